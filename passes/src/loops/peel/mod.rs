//! Peels the few iterations at each end of a loop in which it treats the border of its arrays specially.
//!
//! ```text
//! for i in 0..n { b[i] = a[max(i - 1, 0)] + a[(i + 1) % n] }
//!   =>   for i in 0..1 { … }; for i in 1..n - 1 { b[i] = a[i - 1] + a[i + 1] }; for i in n - 1..n { … }
//! ```
//!
//! The original loop takes the last iterations, and all of them if the guard fails. `turn` takes the loops whose special
//! iterations are not few.

mod border;
mod turn;

use mxc_mir::{Binary, Block, Builder, Compare, Edge, Function, Inst, Op, Role, Terminator, Type, Value};

use super::{Verdict, count, form, rewrite_loops, size};
use crate::context::Context;
use crate::edit::copy_blocks;
use crate::nest::counted::{Counted, install};
use crate::scalar::simplify;
use crate::symbolic::site::Site;
use crate::symbolic::step::Scope;
use border::{Form, Iterations};

const MAX_SIZE: usize = 240;
/// The peeled iterations keep their checks, so a loop of constant length must be this many times as long as they are.
const MIN_SHARE: i64 = 6;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let (_, loops) = form::analyse(function);
    let is_promising = |&id: &_| {
        loops[id].children.is_empty()
            && size(function, &loops[id].blocks) <= MAX_SIZE
            && !border::candidates(function, &loops, id).is_empty()
    };
    let headers: Vec<Block> = loops.iter().filter(is_promising).map(|id| loops[id].header).collect();
    let changed = !headers.is_empty()
        && rewrite_loops(
            function,
            context,
            |loops, id| headers.contains(&loops[id].header),
            |function, site, scope, _| peel(function, site, scope).unwrap_or(Verdict::Passed),
        );
    if changed {
        simplify::run(function, context);
    }
    changed
}

fn peel(function: &mut Function, site: &Site, scope: &Scope) -> Option<Verdict> {
    let counted = Counted::new(function, site, scope).ok().filter(|counted| counted.step.abs() == 1)?;
    let (mut planner, mut spans) = counted.planner(1).ok()?;
    let span = spans.swap_remove(0)?;
    let spare = span.far.minus(&span.first)?.scaled(counted.step)?;
    let ends = [span.first, span.far].map(|end| end.to_term(&scope.terms, Type::I32));
    let iterations = Iterations { counted: &counted, ends };
    let candidates = border::candidates(function, site.loops, site.id);
    let (results, needs) = iterations.decide(function, &candidates);
    let border = [0, 1].map(|end| needs.iter().map(|need| need.border[end]).max().unwrap_or(0));
    let peeled = border[0] + border[1];
    if peeled == 0 {
        return turn::split(function, site, (&iterations, planner), &candidates);
    }
    // The last value of the counter in the first loop, and in the middle one.
    let lasts = [iterations.counter(0, border[0] - 1), iterations.counter(1, border[1])];
    let mut tests = needs.iter().flat_map(|need| iterations.tests(need, border));
    let is_planned = spare.as_constant().is_none_or(|spare| spare >= MIN_SHARE * peeled)
        && planner.secure_inequality(&spare.offset(-peeled)?)
        && tests.all(|test| test.is_invariant() && planner.assume(counted.context, test))
        && lasts.iter().all(|&last| planner.admit(counted.context, last));
    let decided = count(results.len(), "operation").filter(|_| is_planned)?;

    let (start, mut entry) = counted.open(function, site, &planner);
    let lasts = lasts.map(|last| entry.value(function, last));
    let middle = copy_blocks(function, site.blocks());
    results.into_iter().for_each(|(value, result)| replace(function, middle.value(value), result));
    let mut first = middle.block(site.header);
    if border[1] > 0 {
        end_early(function, site, &counted, middle.block(counted.latch), (lasts[1], site.header));
    }
    if border[0] > 0 {
        let head = copy_blocks(function, site.blocks());
        end_early(function, site, &counted, head.block(counted.latch), (lasts[0], first));
        first = head.block(site.header);
        function[first].role = Role::Fallback;
    }
    function[entry.block].terminator = Terminator::Jump(Edge { block: first, ..site.entry_edge(function) });
    install(function, site, start);
    function[site.header].role = Role::Fallback;
    let what =
        format!("decided {decided} in all but the first {} and the last {} of its iterations", border[0], border[1]);
    Some(Verdict::Applied(what, vec![middle.block(site.header)]))
}

fn replace(function: &mut Function, value: Value, result: Form) {
    let inst = function[value].clone();
    let (op, args) = match result {
        Form::X => (Op::Copy, &inst.args[..1]),
        Form::Y => (Op::Copy, &inst.args[1..]),
        Form::Difference => (Op::Binary(Binary::Sub), &inst.args[..]),
        Form::Constant(bits) => (Op::Copy, &[function.constant(inst.ty, bits)][..]),
    };
    function[value] = Inst { op, args: args.iter().copied().collect(), ..inst };
}

/// Has the copy with this latch stop after the iteration whose counter is `last`, and go on in the loop at `next`.
fn end_early(function: &mut Function, site: &Site, counted: &Counted, latch: Block, (last, next): (Value, Block)) {
    let exits_first = function[counted.latch].terminator.edges()[0].block != site.header;
    let back = function[latch].terminator.edges()[usize::from(exits_first)].clone();
    let position = function[site.header].params.iter().take_while(|&&param| param != counted.counter).count();
    let (x, y) = if counted.step > 0 { (back.args[position], last) } else { (last, back.args[position]) };
    let mut builder = Builder::at(function, latch);
    let remains = builder.compare(Compare::Le, x, y);
    builder.terminate(Terminator::Branch(remains, [back.clone(), Edge { block: next, ..back }]));
}
