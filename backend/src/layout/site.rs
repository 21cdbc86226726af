//! The faults, their messages, and how the constants describe a place where one may happen.
//!
//! A *site* is four 32-bit words in the constants: the offsets of two `printf` formats, a line and a column. A fault
//! comes with up to three values. The second format is for when the third value is zero, which is how an index check
//! tells a null array from an empty one.

use mxc_mir::{Check, Declarations, Pos, Prototype};

use crate::Target;

const MAX_VALUES: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Fault {
    Check(Check),
    NullArray,
    OutOfMemory,
    StackOverflow,
    /// Of the export with this index.
    Argument(usize, Misuse),
    SecondThread,
    /// The three ways to lose the globals.
    Spoiled,
    Forked,
    Unloaded,
    LesserCpu,
}

impl Fault {
    /// The `printf` format of the whole report, which takes the line, the column and the values. Of `pos` it depends
    /// only on the file and on whether the place is known.
    pub fn format(self, decls: &Declarations, target: &Target, pos: Pos) -> Vec<u8> {
        let literal = |text: &str| text.replace('%', "%%").replace('\0', "\\0");
        let message = match self {
            Fault::Check(Check::NotNull) => "null reference",
            Fault::Check(Check::Index) => "index %d is out of bounds for length %d",
            Fault::Check(Check::Divisor) => "division by zero",
            Fault::Check(Check::Size) => "negative array size %d",
            Fault::Check(Check::Holds(data)) => {
                let text = literal(&String::from_utf8_lossy(&decls.data[data]));
                // In place of values, it is given the address of the explanation.
                &if text.contains("{}") { text.replacen("{}", "%ld", MAX_VALUES) } else { text + "%s" }
            }
            Fault::NullArray => "null array",
            Fault::OutOfMemory => "out of memory",
            Fault::StackOverflow => "stack overflow",
            Fault::Argument(index, misuse) => {
                let prototype = &decls.exports[index].prototype;
                let cause = misuse.format(|at| literal(&prototype.params[at].name));
                &format!("in a call of `{}`: {cause}", prototype.name)
            }
            Fault::SecondThread => {
                "an export that allocates or uses globals was called while `main` runs on another thread"
            }
            Fault::Spoiled => "an earlier call faulted, and left the globals in no known state",
            Fault::Forked => {
                "the process was forked during a call on another thread, which left the globals in no known state"
            }
            Fault::Unloaded => "an export was called after the destructor of its library had freed the heap",
            Fault::LesserCpu => &format!(
                "this machine cannot run code for the CPU `{}`, which needs {}; build it again with a lesser --cpu",
                target.cpu(),
                target.features()
            ),
        };
        let file = literal(&decls.locate(Pos { file: pos.file, ..Pos::default() }));
        // With a precision of zero, the zeros of an unknown place print as nothing.
        let place = if pos.is_known() { ":%u:%u" } else { "%.0u%.0u" };
        format!("{file}{place}: {message}\n\0").into_bytes()
    }
}

pub fn describe(format: u32, if_null: u32, pos: Pos) -> [[u8; 4]; 4] {
    [format, if_null, pos.line, if pos.is_known() { pos.column } else { 0 }].map(u32::to_le_bytes)
}

/// What can be wrong with an array from C. The numbers are places among the parameters.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Misuse {
    Negative(usize),
    Null(usize),
    /// It lies in the heap, so a global may hold an array that it overlaps.
    Own(usize),
    Overlap(usize, usize),
}

impl Misuse {
    pub fn all(prototype: &Prototype) -> impl Iterator<Item = Misuse> {
        let single = prototype.arrays().flat_map(|(at, _)| [Misuse::Negative(at), Misuse::Null(at), Misuse::Own(at)]);
        single.chain(rivals(prototype).map(|(first, second)| Misuse::Overlap(first, second)))
    }

    /// `name` gives that of a parameter, fit for a `printf` format.
    pub fn format(self, name: impl Fn(usize) -> String) -> String {
        match self {
            Misuse::Negative(at) => format!("negative array size %d for `{}`", name(at)),
            Misuse::Null(at) => format!("null pointer for `{}`, whose length is %d", name(at)),
            Misuse::Own(at) => {
                format!("`{}` is the program's own memory, which may overlap a global's array", name(at))
            }
            Misuse::Overlap(first, second) => format!(
                "the buffers `{}` and `{}` partly overlap; pass the same buffer or separate ones",
                name(first),
                name(second)
            ),
        }
    }
}

/// The pairs of arrays that must be the same or disjoint.
pub fn rivals(prototype: &Prototype) -> impl Iterator<Item = (usize, usize)> {
    prototype.arrays().flat_map(|(second, y)| {
        let earlier = prototype.arrays().take_while(move |&(first, _)| first < second);
        earlier.filter(|(_, x)| !(x.is_read_only && y.is_read_only)).map(move |(first, _)| (first, second))
    })
}
