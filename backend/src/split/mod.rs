//! Rewrites vectors of any size as vectors of 128 bits, which are all that Cranelift has.

use std::borrow::Cow;

use mxc_mir::Function;

use crate::program::Program;

/// The function as Cranelift's lowering takes it.
pub fn function<'f>(_program: &Program, function: &'f Function) -> Cow<'f, Function> {
    Cow::Borrowed(function)
}
