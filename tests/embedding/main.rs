//! mxc's code within other programs.

mod c;
mod kernels;
mod random;
mod refusals;
mod rust;
#[path = "../support/mod.rs"]
mod support;

use support::scratch::Scratch;
