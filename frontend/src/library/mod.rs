//! The string and I/O library, written in MX.
//!
//! It is a program of its own, whose names the user's program cannot see. Besides the language it has the private
//! built-in functions of the checker. Its code is trusted: it is lowered without checks, so each function states what
//! its callers must ensure. Its globals have no initializers, and so cost nothing until they are used.

use bumpalo::Bump;

use crate::check::{self, Declarations};
use crate::diagnostic::Reporter;
use crate::parser;
use crate::typed::Body;

const FILES: [&str; 7] = [
    include_str!("string.mx"),
    include_str!("integer.mx"),
    include_str!("float.mx"),
    include_str!("buffer.mx"),
    include_str!("input.mx"),
    include_str!("missing.mx"),
    include_str!("table.mx"),
];

pub fn declarations(arena: &Bump) -> Declarations<'_> {
    trusted(|reporter| {
        let items = parser::parse(FILES.into_iter(), arena, reporter).unwrap_or_default();
        Declarations::collect(&items, true, reporter)
    })
}

pub fn body<'a>(declarations: &Declarations<'a>, function: usize, arena: &'a Bump) -> Body<'a> {
    trusted(|reporter| check::function(declarations, function, arena, reporter))
}

fn trusted<T>(step: impl FnOnce(&mut Reporter) -> T) -> T {
    let mut reporter = Reporter::default();
    let result = step(&mut reporter);
    let diagnostics = reporter.finish();
    assert!(diagnostics.is_empty(), "the library is valid MX: {diagnostics:?}");
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_function_checks_and_no_global_has_an_initializer() {
        let arena = Bump::new();
        let library = declarations(&arena);
        for function in 0..library.functions.len() {
            assert!(!body(&library, function, &arena).statements.is_empty());
        }
        assert!(library.globals.iter().all(|global| global.value.is_none()));
    }
}
