//! Splits a loop where a branch on its counter turns, or where an index wraps round.
//!
//! ```text
//! for j in 0..n { if j >= w { … } else { … } }     =>     for j in 0..w { … }; for j in w..n { … }
//! ```
//!
//! The guard shows that the moving side does not wrap, so the condition changes at most once. Either part may be empty.

use mxc_mir::{Binary, Block, Builder, Compare, Edge, Function, Op, Role, Terminator, Type, Value};

use super::border::{Form, Iterations};
use super::{end_early, replace};
use crate::edit::copy_blocks;
use crate::loops::Verdict;
use crate::nest::counted::install;
use crate::nest::guard::Planner;
use crate::symbolic::site::Site;
use crate::symbolic::term::Term;

/// A loop that is known to be shorter gains too little.
const MIN_TRIPS: i64 = 32;

struct Turn<'a> {
    value: Value,
    /// The condition is `x < y`, or `x <= y`.
    sides: [Term<'a>; 2],
    is_strict: bool,
    holds_first: bool,
    /// What the value is in each part, and what the guard must test for that.
    results: [Form; 2],
    tests: Vec<Term<'a>>,
}

fn find<'a>(function: &Function, site: &Site, iterations: &Iterations<'_, '_, 'a>, value: Value) -> Option<Turn<'a>> {
    let (counted, inst) = (iterations.counted, &function[value]);
    let (terms, sides) = (&counted.scope.terms, [0, 1].map(|arg| counted.term(function, inst.args[arg])));
    let (side, grows) = iterations.motion(sides)?;
    let holds_first = grows == (side == 0);
    let mut tests = vec![iterations.never_wraps(sides[side], grows, [0, 0])];
    let decides = |&block: &Block| matches!(function[block].terminator, Terminator::Branch(test, _) if test == value);
    let results = match inst.op {
        Op::Compare(Compare::Lt | Compare::Le)
            if site.blocks().iter().filter(|&&b| b != counted.latch).any(decides) =>
        {
            [holds_first, !holds_first].map(|holds| Form::Constant(holds.into()))
        }
        // An index goes round at most once if the divisor is about the number of iterations.
        Op::Binary(Binary::Rem | Binary::URem) if side == 0 && grows => {
            let ([first, last], divisor) = ([0, 1].map(|end| iterations.at(sides[0], end, 0)), sides[1]);
            terms.sub(divisor, terms.sub(last, first)).as_constant().filter(|&spare| spare > 0)?;
            let zero = terms.constant(Type::I32, 0);
            let bounds = [(zero, divisor), (terms.sub(last, divisor), divisor)];
            tests.extend(bounds.map(|(x, y)| terms.compare(Compare::Lt, x, y)));
            tests.push(terms.compare(Compare::Le, zero, first));
            [Form::X, Form::Difference]
        }
        _ => return None,
    };
    Some(Turn { value, sides, is_strict: inst.op != Op::Compare(Compare::Le), holds_first, results, tests })
}

/// Leaves a loop with several turns alone: those are the ends of a short window.
pub fn split<'s, 'a>(
    function: &mut Function,
    site: &Site,
    (iterations, mut planner): (&Iterations<'_, 's, 'a>, Planner<'s, 'a>),
    candidates: &[Value],
) -> Option<Verdict> {
    let counted = iterations.counted;
    let turns: Vec<Turn> = candidates.iter().filter_map(|&value| find(function, site, iterations, value)).collect();
    let [turn] = &turns[..] else { return None };
    let ([x, y], [first, last]) = (turn.sides.map(|side| iterations.at(side, 0, 0)), iterations.ends);
    let is_planned = counted.scope.terms.sub(last, first).as_constant().is_none_or(|span| span.abs() >= MIN_TRIPS)
        && turn.tests.iter().all(|&test| test.is_invariant() && planner.assume(counted.context, test))
        && [x, y, first, last].iter().all(|&term| planner.admit(counted.context, term));
    is_planned.then_some(())?;

    let (start, mut entry) = counted.open(function, site, &planner);
    let narrow = [x, y, first, last].map(|term| entry.value(function, term));
    let mut b = entry.builder(function);
    let [x, y, first, last] = narrow.map(|value| b.convert(Type::I64, value));
    let room = b.binary(Binary::Sub, y, x);
    let room = b.binary_with(Binary::Add, room, -i64::from(turn.is_strict));
    // Counted from 0, the last iteration before the turn and the last of all. The condition holds where `room >= 0`.
    let before = if turn.holds_first { room } else { b.binary_with(Binary::Xor, room, -1) };
    let all = b.binary(Binary::Sub, last, first);
    let all = b.binary_with(Binary::Mul, all, counted.step);
    let zero = b.constant(Type::I64, 0);
    let (has_first, has_second) = (b.compare(Compare::Le, zero, before), b.compare(Compare::Lt, before, all));
    let distance = b.binary(Binary::Min, before, all);
    let distance = b.binary_with(Binary::Mul, distance, counted.step);
    let end = b.binary(Binary::Add, first, distance);
    let end = b.convert(Type::I32, end);

    let parts = turn.results.map(|result| {
        let part = copy_blocks(function, site.blocks());
        replace(function, part.value(turn.value), result);
        part
    });
    let headers = parts.each_ref().map(|part| part.block(site.header));
    let ways = headers.map(|block| Edge { block, ..site.entry_edge(function) });
    function[entry.block].terminator = Terminator::Branch(has_first, ways);
    let (between, variables) = (function.add_block(site.pos), function[site.header].params.clone());
    let params: Vec<Value> = variables.iter().map(|&param| function.add_param_like(between, param)).collect();
    end_early(function, site, counted, parts[0].block(counted.latch), (end, between));
    let exit =
        Edge { block: counted.exit.block, args: counted.exit.args.iter().map(|&arg| parts[0].value(arg)).collect() };
    Builder::at(function, between).terminate(Terminator::Branch(has_second, [Edge::new(headers[1], &params), exit]));
    install(function, site, start);
    function[site.header].role = Role::Fallback;
    let line = function[turn.value].pos.line;
    Some(Verdict::Applied(format!("split in two, where the operation at line {line} turns"), headers.into()))
}
