//! The transfer functions of a whole program as data, within one budget: what `traces` and `alias` print.

use bumpalo::Bump;
use mxc_mir::cfg::Cfg;
use mxc_mir::{Block, Compare, Func, Module, Op, Place, Pos};

use super::heap::{Heap, heap, roots};
use super::table::{Line, lines};
use crate::effects::summarize;
use crate::transfer::case::{FUEL, Transfer};
use crate::transfer::case_minimal::{Row, minimize};
use crate::transfer::heap::writes;
use crate::transfer::show::Names;
use crate::transfer::term::{Head, Term};
use crate::transfer::trace::{Tracer, headers};

/// The steps that one survey may take, and what each transfer function is charged beside its own.
const MAX_WORK: usize = 4 * FUEL;
const OVERHEAD: usize = MAX_WORK / 1000;
/// The cases of one transfer function that get a graph.
const MAX_DRAWN: usize = 16;

/// The entry of a function, or one of its loops.
pub struct Start<T> {
    pub function: String,
    pub pos: Pos,
    pub is_loop: bool,
    /// `None` past the budget.
    pub found: Option<T>,
}

/// The transfer function from a loop's header to the next loop or the end.
pub struct Segment {
    pub rounds: Vec<Line>,
    pub exits: Vec<Line>,
    pub faults: Vec<Line>,
}

/// The cases that do not fault, the first of them with their graphs unless those are too large.
pub struct Sharing {
    pub drawn: Vec<(Line, Option<Heap>)>,
    pub left_out: usize,
}

/// The segment of each loop that the user wrote.
pub fn segments(module: &Module) -> Vec<Start<Segment>> {
    survey(module, false, |tracer, func, header| {
        let lines = lines(tracer, func, header, &tracer.segment(func, header));
        let (faults, rest): (Vec<_>, _) = lines.into_iter().partition(Line::is_fault);
        let (rounds, exits) = rest.into_iter().partition(|line| line.label() == Some(header));
        (Some(Segment { rounds, exits, faults }), 0)
    })
}

/// The sharing cases of each function and loop that compares references or writes to an object that it is given.
pub fn sharing(module: &Module) -> Vec<Start<Sharing>> {
    survey(module, true, |tracer, func, label| {
        let transfer = tracer.traces(func, label);
        (cases(tracer, func, label, &transfer), transfer.work)
    })
}

/// `study` gives its finding, if there is one worth showing, and the work that the tracer has not counted.
fn survey<T>(
    module: &Module,
    with_entries: bool,
    study: impl Fn(&Tracer, Func, Block) -> (Option<T>, usize),
) -> Vec<Start<T>> {
    let summaries = summarize(module);
    let (mut starts, mut work) = (Vec::new(), 0);
    for (func, function) in module.functions.iter().filter(|(_, function)| !function.library) {
        let arena = Bump::new();
        let tracer = (work < MAX_WORK).then(|| Tracer::new(&arena, module, &summaries, &[func]));
        let cfg = Cfg::new(function);
        for label in with_entries.then_some(function.entry).into_iter().chain(headers(&cfg)) {
            let is_loop = label != function.entry;
            let pos = if is_loop { function[label].pos } else { function.pos };
            let start = |found| Start { function: function.name.clone(), pos, is_loop, found };
            let Some(tracer) = tracer.as_ref().filter(|tracer| work + tracer.work() < MAX_WORK) else {
                starts.push(start(None));
                continue;
            };
            let (found, more) = study(tracer, func, label);
            starts.extend(found.map(Some).map(start));
            work += more + OVERHEAD;
        }
        work += tracer.map_or(0, |tracer| tracer.work() + OVERHEAD / 4);
    }
    starts
}

fn cases<'a>(tracer: &Tracer<'a>, func: Func, label: Block, transfer: &Transfer<'a>) -> Option<Sharing> {
    let start = tracer.identity(func, label);
    let names = Names::new(tracer.module, func, start.variables());
    let goal = (label != tracer.module.functions[func].entry).then_some(label);
    let rows = minimize(tracer.terms(), transfer).into_iter().map(|row| (Line::new(tracer, func, &names, &row), row));
    let mut rows: Vec<(Line, Row)> =
        rows.filter(|(line, _)| line.is_unknown() || (!line.is_fault() && line.label() == goal)).collect();
    if !rows.iter().any(|(line, row)| !line.is_unknown() && touches_heap(row)) {
        return None;
    }
    let left_out = rows.len().saturating_sub(MAX_DRAWN);
    rows.truncate(MAX_DRAWN);
    let mentioned: Vec<Term> =
        rows.iter().flat_map(|row| roots(&row.1)).flat_map(|root| root.subterms(|_| true)).collect();
    let mut variables = tracer.arguments(func);
    variables.extend(start.variables().iter().map(|variable| variable.0));
    variables.retain(|variable| variable.ty.is_reference() && mentioned.contains(variable));
    let draw = |(line, row): (Line, Row<'a>)| {
        let heap = (!line.is_unknown()).then(|| heap(tracer, &names, &variables, &row)).flatten();
        (line, heap)
    };
    Some(Sharing { drawn: rows.into_iter().map(draw).collect(), left_out })
}

fn touches_heap(row: &Row) -> bool {
    let is_sharing = |condition: &Term| {
        matches!(condition.head, Head::Op(Op::Compare(Compare::Eq | Compare::Ne)))
            && condition.args.iter().all(|side| side.ty.is_reference() && side.as_constant().is_none())
    };
    let classes = row.outcome.state.heap.classes.iter().filter(|class| !matches!(class.0, Place::Global(_)));
    let mut written = classes.flat_map(|class| writes(class.1)).filter_map(|(location, _)| location.object);
    row.conditions.iter().any(is_sharing) || written.any(|object| object.age == 0)
}
