//! The text form of MIR, which prints and parses back.
//!
//! ```
//! let module = mxc_mir::text::parse(
//!     r#"mir 1
//!     record Node { next: ref, value: i32 }
//!     global total: i64 = 0
//!
//!     function sum(a: array, p: ref) -> i32 {
//!         n: i32 = length a
//!         jump head(0, 0)
//!     head(i: i32, s: i32):                ; a label, with its block's parameters
//!         v1: bool = lt i, n               ; `v` and digits: a value that belongs to no variable
//!         branch v1, body, done
//!     body:
//!         check index a, i @3:9            ; a source position
//!         v2: i32 = load element[i32] a, i
//!         s.1: i32 = add s, v2             ; another value of the variable `s`
//!         i.1: i32 = add i, 1
//!         jump head(i.1, s.1)
//!     done:
//!         store field[Node.value] p, s
//!         store global[total] 1:i64        ; a literal is an i32, f64, bool or ref unless it says otherwise
//!         return s
//!     }"#,
//! )?;
//! assert!(mxc_mir::text::print(&module).contains("function sum(a.0: array, p.1: ref) -> i32 {"));
//! # Ok::<(), mxc_mir::text::Error>(())
//! ```
//!
//! Every instruction is one line of the form `[name: type =] operation[immediates] operands [@position]`.

mod body;
mod lex;
mod literal;
mod parse;
mod print;

use std::fmt;

pub use parse::parse;
pub use print::{print, print_function};

/// The number on the opening `mir` line.
const VERSION: u32 = 1;

/// Why a text was refused. Lines and columns count from 1, and columns count characters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    pub line: u32,
    pub column: u32,
    pub message: String,
    pub help: Option<String>,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: {}", self.line, self.column, self.message)?;
        self.help.iter().try_for_each(|help| write!(f, "; {help}"))
    }
}

impl std::error::Error for Error {}
