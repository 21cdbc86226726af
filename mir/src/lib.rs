//! The mid-level IR of mxc: SSA with block parameters, typed memory and explicit checks.
//!
//! A [`Module`] holds [`Function`]s, and a function holds blocks of instructions. An instruction and its result share
//! one handle, a [`Value`]. [`Op`] says what each instruction means.

pub mod access;
pub mod boundary;
mod builder;
pub mod bulk;
pub mod cfg;
mod code;
mod defect;
mod entity;
pub mod eval;
mod function;
pub mod interp;
pub mod lending;
pub mod loops;
mod module;
mod op;
mod operator;
mod place;
mod pos;
pub mod ssa;
mod suggest;
pub mod text;
mod types;
pub mod vector;
pub mod verify;
pub mod views;

pub use boundary::{Export, Parameter, Prototype};
pub use builder::Builder;
pub use code::Code;
pub use entity::{Block, Data, Extern, Field, Func, Global, Record, Value, Variable};
pub use function::{Args, BlockData, Edge, Function, Inst, Role, Terminator, VariableData};
pub use module::{Declarations, FieldData, GlobalData, Module, RecordData};
pub use op::{Check, Op};
pub use operator::{Binary, Compare, Intrinsic, Unary};
pub use place::{Place, Region, row_stride};
pub use pos::{Inlined, InlinedCall, Pos};
pub use suggest::suggestion;
pub use types::{Lane, MAX_LANES, Type};
