//! The segments of a whole program as data, within one budget.

use bumpalo::Bump;
use mxc_mir::cfg::Cfg;
use mxc_mir::{Block, Compare, Func, Module, Op, Place, Pos};

use super::heap::{HeapPicture, heap, roots};
use super::table::Line;
use crate::analysis::effects::summarize;
use crate::symbolic::case::FUEL;
use crate::symbolic::heap::writes;
use crate::symbolic::minimal::{Row, minimize};
use crate::symbolic::show::Names;
use crate::symbolic::term::{Head, Term};
use crate::symbolic::trace::{Tracer, headers};

/// The steps after which no further segment is begun, in the program and in one function.
const MAX_WORK: usize = 6 * FUEL;
const MAX_FUNCTION_WORK: usize = 2 * FUEL;
/// What a segment is charged beside its own steps, and each of its cases, for being shortened and written out.
const SEGMENT_COST: usize = 2000;
const CASE_COST: usize = 200;
/// The cases of one segment that get a graph.
const MAX_DRAWN: usize = 16;

/// The entry of a function, or one of its loops.
pub struct Start {
    pub function: String,
    pub pos: Pos,
    pub is_loop: bool,
    /// `None` past the budget.
    pub segment: Option<Segment>,
}

/// The transfer function from there to the next loop or the end.
pub struct Segment {
    pub rounds: Vec<Line>,
    pub exits: Vec<Line>,
    pub faults: Vec<Line>,
    /// The rounds if any of them compares references or writes through one, and likewise the exits. Each has its graph,
    /// unless that is too large.
    pub sharing: Vec<(Line, Option<HeapPicture>)>,
    /// How many more such cases there are.
    pub left_out: usize,
}

/// The starts of the functions that the user wrote, in source order.
pub fn survey(module: &Module) -> Vec<Start> {
    let summaries = summarize(module);
    let (mut starts, mut room) = (Vec::new(), MAX_WORK);
    let written = module.functions.iter().filter(|(_, function)| !function.library);
    let mut written: Vec<_> =
        written.map(|(func, function)| (func, function, headers(&Cfg::new(function)).collect::<Vec<_>>())).collect();
    // Functions with loops have the first claim on the budget.
    written.sort_by_key(|(.., headers)| headers.is_empty());
    for (func, function, headers) in written {
        let arena = Bump::new();
        let tracer = (room > 0).then(|| Tracer::new(&arena, module, &summaries, &[func]));
        let mut charged = 0;
        for label in std::iter::once(function.entry).chain(headers) {
            let affordable = tracer.as_ref().filter(|tracer| charged + tracer.work() < room.min(MAX_FUNCTION_WORK));
            let segment = affordable.map(|tracer| {
                charged += SEGMENT_COST + CASE_COST * tracer.segment(func, label).cases.len();
                segment(tracer, func, label)
            });
            let is_loop = label != function.entry;
            let pos = if is_loop { function[label].pos } else { function.pos };
            starts.push(Start { function: function.name.clone(), pos, is_loop, segment });
        }
        room = room.saturating_sub(charged + tracer.map_or(0, |tracer| tracer.work()));
    }
    starts.sort_by_key(|start| start.pos);
    starts
}

fn segment(tracer: &Tracer, func: Func, label: Block) -> Segment {
    let start = tracer.identity(func, label);
    let names = Names::new(tracer.module, func, start.variables());
    let (mut rounds, mut exits, mut faults) = (Vec::new(), Vec::new(), Vec::new());
    for row in minimize(tracer.terms(), &tracer.segment(func, label)) {
        let line = Line::new(tracer, func, &names, &row);
        match line.label() {
            _ if line.is_fault() => faults.push(line),
            Some(next) if next == label => rounds.push((line, row)),
            _ => exits.push((line, row)),
        }
    }
    let is_telling = |cases: &&Vec<(Line, Row)>| cases.iter().any(|case| touches_heap(&case.1));
    let mut cases: Vec<&(Line, Row)> = [&rounds, &exits].into_iter().filter(is_telling).flatten().collect();
    // The case that stands for all the unknown ones is the last exit.
    let unknown =
        exits.last().filter(|last| last.0.is_unknown() && cases.last().is_some_and(|case| !case.0.is_unknown()));
    cases.extend(unknown);
    let left_out = cases.len().saturating_sub(MAX_DRAWN);
    cases.truncate(MAX_DRAWN);

    let mentioned: Vec<Term> =
        cases.iter().flat_map(|case| roots(&case.1)).flat_map(|root| root.subterms(|_| true)).collect();
    let mut variables = tracer.arguments(func);
    variables.extend(start.variables().iter().map(|variable| variable.0));
    variables.retain(|variable| variable.ty.is_reference() && mentioned.contains(variable));
    let graphs = cases.into_iter().map(|(line, row)| {
        (line.clone(), (!line.is_unknown()).then(|| heap(tracer, &names, &variables, row)).flatten())
    });
    let sharing = graphs.collect();
    let [rounds, exits] = [rounds, exits].map(|cases| cases.into_iter().map(|case| case.0).collect());
    Segment { rounds, exits, faults, sharing, left_out }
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
