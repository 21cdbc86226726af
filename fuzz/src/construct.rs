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
    FastMath = "--fast-math",
    Export = "export called from C",
    SameBuffer = "the same buffer twice",
    ReadOverlap = "overlap that is only read",
    RefusedOverlap = "overlap that is refused",
}
