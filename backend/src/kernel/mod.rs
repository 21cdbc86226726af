//! The second emitter for x86-64, which writes the loop nests that hold vectors with AVX2 or AVX-512.
//!
//! Such a nest becomes a *kernel*: a function that calls nothing but libm and the report of a fault, so the collector
//! never runs within it. A function without calls is one kernel as a whole. In any other, Cranelift keeps the rest.
//!
//! | Phase | Does |
//! |---|---|
//! | `outline` | Takes the nests out of their function |
//! | `select`, `vector` | Choose instructions, through the `builder`. If they refuse an operation, the nest stays where it was |
//! | `tidy` | Drops unused instructions, and saves moves and loads |
//! | `allocate` | Gives out registers |
//! | `emit` | Writes the bytes, through `encode` |

mod allocate;
mod builder;
mod convention;
mod emit;
mod encode;
mod graph;
mod inst;
mod order;
mod outline;
mod select;
mod tidy;
mod vector;

use mxc_mir::vector::Width;
use mxc_mir::{Func, Function, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Error;
use crate::origin::Origin;
use crate::program::Program;
use crate::routine::Routine;
use crate::symbol::Symbol;
use convention::Results;
pub use convention::{Place, Signature};
pub use emit::{Account, Emitted};
use graph::Graph;
use inst::Kind;
pub use outline::Origins;
use outline::{Outline, Scope};
use select::{Failure, Source};

/// A kernel whose instructions are chosen.
pub struct Kernel {
    pub symbol: Symbol,
    graph: Graph,
}

/// How a function is shared between Cranelift and this emitter.
#[derive(Default)]
pub struct Division {
    pub kernels: Vec<Kernel>,
    pub rest: Rest,
}

/// What is left for Cranelift.
#[derive(Default)]
pub enum Rest {
    #[default]
    All,
    Nothing,
    Caller(Box<Caller>),
}

/// A function with calls in the place of its nests.
pub struct Caller {
    pub function: Function,
    pub origins: Origins,
    pub calls: Calls,
}

/// The instructions that call kernels. The results of each are read by the [`mxc_mir::Op::Get`]s that follow it.
pub type Calls = FxHashMap<Value, (Symbol, Signature)>;

pub fn divide(program: &Program, id: Func) -> Result<Division, Error> {
    let function = &program.module.functions[id];
    let scope = if program.outlines_all { Scope::Everything } else { Scope::Vectors };
    if program.width(id) == Width::Bits128 || !scope.applies_to(function) {
        return Ok(Division::default());
    }
    if scope.takes_whole(function) {
        let source = Source { id, function, results: &Results::of_type(function.result), locate: &Origin::location };
        let whole = select_kernel(program, Symbol::Function(id), &source)?;
        return Ok(
            whole.map_or_else(Division::default, |whole| Division { kernels: vec![whole.0], rest: Rest::Nothing })
        );
    }
    // Outlining copies vectors for the sake of its regions, so it starts afresh if one of them is refused.
    let mut refused = FxHashSet::default();
    for _ in 0..2 {
        if let Some(division) = outline_regions(program, id, Outline::new(function, scope, &refused), &mut refused)? {
            return Ok(division);
        }
    }
    Ok(Division::default())
}

/// `None` if the blocks of some region had to be added to `refused`.
fn outline_regions(
    program: &Program,
    id: Func,
    mut outline: Outline,
    refused: &mut FxHashSet<mxc_mir::Block>,
) -> Result<Option<Division>, Error> {
    let mut accepted = Vec::new();
    for (index, region) in outline.regions().iter().enumerate() {
        let mut selected = None;
        if let Some(extracted) = outline.extract(index) {
            let locate = |origin| match origin {
                Origin::Value(value) => extracted.values[value],
                Origin::Block(block) => extracted.blocks[block],
                Origin::Statement(_) | Origin::Pause(_) => origin.location(),
            };
            let (function, results) = (&extracted.function, &Results::of(&extracted.function));
            let symbol = Symbol::Kernel(id, index as u32);
            selected = select_kernel(program, symbol, &Source { id, function, results, locate: &locate })?
                .map(|selected| (extracted, selected));
        }
        match selected {
            Some(selected) => accepted.push(selected),
            None => refused.extend(&region.blocks),
        }
    }
    if accepted.is_empty() {
        return Ok(Some(Division::default()));
    }
    if accepted.len() < outline.regions().len() {
        return Ok(None);
    }
    let (mut kernels, mut calls) = (Vec::new(), Calls::default());
    for (index, (extracted, (kernel, signature))) in accepted.into_iter().enumerate() {
        calls.insert(outline.replace(index, &extracted, id), (kernel.symbol, signature));
        kernels.push(kernel);
    }
    let caller = Caller { function: outline.function, origins: outline.origins, calls };
    Ok(Some(Division { kernels, rest: Rest::Caller(Box::new(caller)) }))
}

/// `None` if selection refuses the function.
fn select_kernel(program: &Program, symbol: Symbol, source: &Source) -> Result<Option<(Kernel, Signature)>, Error> {
    let select::Selected { mut graph, mut arguments } = match select::select(program, source) {
        Ok(selected) => selected,
        Err(Failure::Invalid(inst)) if checks(program) => {
            return Err(failed(program, symbol, format!("the CPU has no instruction {inst:?}")));
        }
        Err(Failure::Refused | Failure::Invalid(_)) => return Ok(None),
    };
    let is_used = tidy::prune::run(&mut graph);
    if matches!(symbol, Symbol::Kernel(..)) {
        arguments.retain(|argument| is_used[argument.reg.index()] || argument.source.is_none());
    }
    convention::receive(&mut graph, &arguments, |reg| is_used[reg.index()]);
    let arguments = arguments.iter().filter_map(|argument| argument.source).collect();
    Ok(Some((Kernel { symbol, graph }, Signature { arguments, results: source.results.clone() })))
}

impl Kernel {
    /// The routines of the run-time support that it calls.
    pub fn imports(&self, program: &Program) -> Vec<Symbol> {
        let mut insts = self.graph.blocks.values().flat_map(|block| &block.insts);
        let may_fault = insts.any(|inst| matches!(inst.kind, Kind::Check(..)));
        let routines = [Some(Routine::Fault), program.is_mixed().then_some(Routine::Claim)];
        routines.into_iter().flatten().filter(|_| may_fault).map(Symbol::from).collect()
    }

    pub fn compile(self, program: &Program) -> Result<Emitted, Error> {
        let Kernel { symbol, mut graph } = self;
        vector::improve(&mut graph);
        let order = order::blocks(&graph);
        tidy::run(&mut graph, &order);
        allocate::run(&mut graph, &order, checks(program))
            .and_then(|()| emit::run(program, &graph, &order))
            .map_err(|cause| failed(program, symbol, cause))
    }
}

/// Whether the emitter checks its own work.
fn checks(program: &Program) -> bool {
    program.verifies || cfg!(debug_assertions)
}

fn failed(program: &Program, symbol: Symbol, cause: String) -> Error {
    Error::Internal(format!("in `{}`: {cause}", symbol.name(program.module)))
}
