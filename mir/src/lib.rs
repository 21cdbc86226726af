//! The mid-level IR of mxc: SSA with block parameters, typed memory and explicit checks.
//!
//! A [`Module`] holds [`Function`]s, and a function holds blocks of instructions. An instruction and its result share
//! one handle, a [`Value`]. [`Op`] says what each instruction means.

pub mod boundary;
mod builder;
pub mod bulk;
pub mod cfg;
pub mod eval;
mod function;
pub mod interp;
pub mod lending;
pub mod loops;
mod module;
mod op;
mod pos;
pub mod ssa;
mod suggest;
pub mod text;
mod types;
pub mod vector;
pub mod verify;
pub mod views;

pub use boundary::{Export, Extern, Parameter, Prototype};
pub use builder::Builder;
pub use function::{Args, Block, BlockData, Edge, Function, Inst, Role, Terminator, Value, Variable, VariableData};
pub use module::{Data, Declarations, Field, FieldData, Func, Global, GlobalData, Module, Record, RecordData};
pub use op::{Binary, Check, Compare, Intrinsic, Op, Place, Region, Unary, row_stride};
pub use pos::{Inlined, InlinedCall, Pos};
pub use suggest::suggestion;
pub use types::Type;
