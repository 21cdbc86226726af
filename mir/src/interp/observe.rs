//! Watching a run from outside. The machine is compiled once for each observer, so a run with none pays nothing.

use super::State;
use crate::{Block, Field, Func, Global, Value};

#[derive(Clone, Copy, Debug)]
pub enum Event<'e> {
    /// A call starts, with these arguments. Its entry block is not announced.
    Call(Func, &'e [i64]),
    Block(Block),
    /// An instruction, or a parameter of a block other than the entry, has its result.
    Value(Value, i64),
    Return(i64),
}

pub trait Observer {
    const IS_WATCHING: bool = true;

    fn see(&mut self, event: Event, view: View);
}

impl Observer for () {
    const IS_WATCHING: bool = false;

    fn see(&mut self, _: Event, _: View) {}
}

/// The machine at an event. What cannot be read, as through null, is 0.
#[derive(Clone, Copy)]
pub struct View<'v, 'a>(pub(super) &'v State<'a>);

impl View<'_, '_> {
    pub fn steps(self) -> u64 {
        self.0.steps
    }

    pub fn global(self, global: Global) -> i64 {
        self.0.globals[global]
    }

    pub fn field(self, record: i64, field: Field) -> i64 {
        self.0.heap.field(record, field).unwrap_or(0)
    }

    pub fn length(self, array: i64) -> i64 {
        self.0.heap.length(array).unwrap_or(0)
    }

    pub fn element(self, array: i64, index: i64) -> i64 {
        self.0.heap.element(self.0.heap.element_type(array), array, index).unwrap_or(0)
    }
}
