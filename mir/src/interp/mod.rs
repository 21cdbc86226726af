//! The reference interpreter: what it does with a module is what the module means.
//!
//! Every value is an `i64`: a number in the form that [`Type`] describes, or the number of an object, where 0 is null.
//! Objects are numbered in the order they are made and are never freed. Calls use a stack of the machine's own, so
//! their depth does not depend on the host's.
//!
//! A broken precondition stops the machine: `heap` checks each access, `derived` computed rows and views, and `ledger`
//! regions.

mod decode;
mod derived;
mod execute;
mod heap;
mod intrinsics;
mod ledger;
mod observe;
mod wide;

use std::fmt;
use std::io::{self, Read, Write};

use cranelift_entity::{PrimaryMap, SecondaryMap};

use crate::{Field, Func, Global, Module, Pos, Record, Type};
use decode::Decoded;
use derived::ViewTable;
use heap::Heap;
use intrinsics::Streams;
use ledger::Ledger;
pub use ledger::Touch;
pub use observe::{Event, Observer, View};

/// The exit status of a program that faults.
pub const FAULT_STATUS: u8 = 101;

/// A module with its heap and globals, which last from call to call.
pub struct Machine<'a> {
    code: PrimaryMap<Func, Decoded>,
    state: State<'a>,
}

struct State<'a> {
    module: &'a Module,
    heap: Heap,
    views: ViewTable,
    ledger: Ledger,
    globals: SecondaryMap<Global, i64>,
    streams: Streams<'a>,
    steps: u64,
    /// The count of steps past which the fuel has run out.
    last_step: u64,
}

/// Why a call did not return.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    /// A check failed, or memory or stack ran out.
    Fault {
        pos: Pos,
        message: String,
    },
    /// A precondition was broken: the MIR is wrong, and native code could have done anything.
    Invalid {
        function: String,
        pos: Pos,
        message: String,
    },
    OutOfFuel,
    /// Reading the input or writing the output failed.
    Io(io::ErrorKind),
}

/// A [`Stop`] that does not know its place yet.
#[derive(Debug)]
enum Trap {
    Fault(String),
    Invalid(&'static str),
    OutOfFuel,
    Io(io::ErrorKind),
}

impl<'a> Machine<'a> {
    /// The module must pass [`crate::verify::module`].
    pub fn new(module: &'a Module, input: &'a mut dyn Read, output: &'a mut dyn Write) -> Self {
        let mut globals = SecondaryMap::new();
        for (global, data) in module.decls.globals.iter() {
            globals[global] = data.init;
        }
        let (heap, streams) = (Heap::new(&module.decls), Streams::new(input, output));
        let code: PrimaryMap<Func, Decoded> = module.functions.values().map(decode::function).collect();
        let (views, ledger) = (ViewTable::default(), Ledger::new(code.values().any(|code| code.has_regions)));
        Machine { code, state: State { module, heap, views, ledger, globals, streams, steps: 0, last_step: u64::MAX } }
    }

    /// Runs the entry function, and gives its result.
    pub fn run(&mut self) -> Result<i64, Stop> {
        match self.state.module.entry {
            Some(entry) => self.call(entry, &[]),
            None => Err(invalid("", "the module has no entry function")),
        }
    }

    /// Runs a function, and gives its result, or 0 if it has none. However it ends, the output is flushed.
    pub fn call(&mut self, func: Func, args: &[i64]) -> Result<i64, Stop> {
        self.observe(func, args, &mut ())
    }

    /// Like [`call`](Self::call), and tells the observer all that happens.
    pub fn observe(&mut self, func: Func, args: &[i64], observer: &mut impl Observer) -> Result<i64, Stop> {
        let function = &self.state.module.functions[func];
        if args.len() != function.params().len() {
            return Err(invalid(&function.name, "it is called with the wrong number of arguments"));
        }
        let args = function.params().iter().zip(args).map(|(&param, &arg)| function[param].ty.wrap(arg));
        let result = execute::call(&self.code, &mut self.state, func, args.collect(), observer);
        let flushed = self.state.streams.flush();
        result.and_then(|value| flushed.map(|()| value).map_err(|error| Stop::Io(error.kind())))
    }

    /// Allows this many more [steps](Self::steps). A new machine has no limit.
    pub fn set_fuel(&mut self, fuel: u64) {
        self.state.last_step = self.state.steps.saturating_add(fuel);
    }

    /// The instructions and terminators of all the blocks entered so far.
    pub fn steps(&self) -> u64 {
        self.state.steps
    }
}

/// Access from outside the program. Like indexing, these panic on an object or index that does not exist.
impl Machine<'_> {
    pub fn new_record(&mut self, record: Record) -> i64 {
        self.state.heap.new_record(record).unwrap()
    }

    pub fn new_array(&mut self, element: Type, elements: &[i64]) -> i64 {
        let array = self.state.heap.new_array(element, elements.len() as i64).unwrap();
        for (index, &value) in elements.iter().enumerate() {
            self.set_element(array, index, value);
        }
        array
    }

    /// Makes an array that stands for a buffer of C's. It must stay in region 0, and its [touches](Self::touches) are
    /// recorded.
    pub fn lend_array(&mut self, element: Type, elements: &[i64]) -> i64 {
        let array = self.new_array(element, elements);
        self.state.ledger.lend(array);
        array
    }

    /// What the program's loads, stores, fills and moves have done to each element of a lent array.
    pub fn touches(&self, array: i64) -> Vec<Touch> {
        (0..self.length(array)).map(|index| self.state.ledger.touch(array, index)).collect()
    }

    pub fn field(&self, record: i64, field: Field) -> i64 {
        self.state.heap.field(record, field).unwrap()
    }

    pub fn set_field(&mut self, record: i64, field: Field, value: i64) {
        let value = self.state.module.decls.fields[field].ty.wrap(value);
        self.state.heap.set_field(record, field, value).unwrap();
    }

    pub fn length(&self, array: i64) -> usize {
        self.state.heap.length(array).unwrap() as usize
    }

    pub fn element(&self, array: i64, index: usize) -> i64 {
        self.state.heap.element(self.state.heap.element_type(array), array, index as i64).unwrap()
    }

    pub fn elements(&self, array: i64) -> Vec<i64> {
        (0..self.length(array)).map(|index| self.element(array, index)).collect()
    }

    pub fn set_element(&mut self, array: i64, index: usize, value: i64) {
        let ty = self.state.heap.element_type(array);
        self.state.heap.set_element(ty, array, index as i64, ty.wrap(value)).unwrap();
    }

    pub fn global(&self, global: Global) -> i64 {
        self.state.globals[global]
    }

    pub fn set_global(&mut self, global: Global, value: i64) {
        self.state.globals[global] = self.state.module.decls.globals[global].ty.wrap(value);
    }

    /// The number that the next object will get.
    pub fn next_object(&self) -> i64 {
        self.state.heap.next_object()
    }
}

fn invalid(function: &str, message: &str) -> Stop {
    Stop::Invalid { function: function.to_owned(), pos: Pos::default(), message: message.to_owned() }
}

impl Stop {
    /// The line for standard error. That of a fault is the one that native code prints.
    pub fn report(&self, module: &Module) -> String {
        match self {
            Stop::Fault { pos, .. } | Stop::Invalid { pos, .. } => format!("{}: {self}", module.decls.locate(*pos)),
            Stop::OutOfFuel | Stop::Io(_) => self.to_string(),
        }
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Stop::Fault { message, .. } => f.write_str(message),
            Stop::Invalid { function, message, .. } if function.is_empty() => f.write_str(message),
            Stop::Invalid { function, message, .. } => write!(f, "invalid MIR in `{function}`: {message}"),
            Stop::OutOfFuel => f.write_str("out of fuel"),
            Stop::Io(kind) => write!(f, "input or output failed: {kind}"),
        }
    }
}

impl std::error::Error for Stop {}
