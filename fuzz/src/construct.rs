//! The constructs that a campaign counts, to show that each is being tested.

macro_rules! constructs {
    ($($variant:ident = $text:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Construct { $($variant,)* }

        impl Construct {
            pub const ALL: &[Construct] = &[$(Construct::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Construct::$variant => $text,)* }
            }
        }
    };
}

impl Construct {
    /// The comment that stands before the loop of a pattern.
    pub fn announcement(self) -> String {
        format!("// {}", self.name())
    }

    /// The construct of the last announcement before a line of a program.
    pub fn announced_before(text: &str, line: usize) -> Option<Construct> {
        let comment = text.lines().take(line).map(str::trim).filter(|line| line.starts_with("//")).last()?;
        Construct::ALL.iter().copied().find(|construct| construct.announcement() == comment)
    }
}

constructs! {
    Triangle = "triangular nest",
    Imperfect = "imperfect nest",
    NearMiss = "access near an earlier one",
    Cursor = "cursor from an outer counter",
    LoadedIndex = "loaded index",
    CarriedIndex = "carried index",
    ComputedRow = "computed row behind a branch",
    StoreBeforeExit = "store before an exit",
    LargeBase = "large base",
    KnownSizes = "constant sizes",
    Scratch = "array of the kernel's own",
    Allocation = "allocation between loops",
    Strings = "strings",
    EarlyExit = "early exit",
    While = "while loop",
    VaryingTrips = "inner loop of varying length",
    MaskedAccess = "access behind a branch",
    Extreme = "index of an extreme or match",
    Reductions = "several reductions",
    PrefixSum = "prefix sum",
    Filter = "filter",
    BothArms = "counter stepped in both arms",
    LookUp = "table look-up",
    Scatter = "scatter",
    Stride = "run-time stride",
    Distance = "short dependence distance",
    Interleaved = "interleaved group",
    Saturation = "difference, average or clamp",
    Widening = "widening product",
    Shift = "varying shift or rotation",
    BitCount = "counting bits",
    LongAndFloat = "long with floats",
    Math = "exp, log, sin, cos or pow",
    Unrolled = "x, y, z or unrolled by hand",
    FastMath = "--fast-math",
    Export = "export called from C",
    SameBuffer = "the same buffer twice",
    ReadOverlap = "overlap that is only read",
    RefusedOverlap = "overlap that is refused",
}
