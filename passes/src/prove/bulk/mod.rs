//! Fills and moves: one operation on a run of elements does the work of a loop.
//!
//! The old loop is one block. It stores to an invariant array at an index that moves by 1 or -1, and does nothing else
//! but, for a move, load the stored value in the same way. Three lemmas say what the new code must be.
//!
//! - *The run.* The loop makes exactly n iterations ([`run`]). Each of its accesses is valid, so no index wraps, and the
//!   elements form a run of n within the array. That is the precondition of a fill or a move, which therefore also
//!   writes no element that the loop leaves alone.
//! - *A fill.* If the stored value is invariant, the order of the stores does not matter. If it is zero, and the array
//!   has not been written since it was made, they change nothing.
//! - *A move* reads the whole run first. So does the loop, in effect, unless an iteration reads what an earlier one
//!   wrote. That happens just when the arrays are the same and the store is 1 to n - 1 elements ahead of the load.
//!
//! The new code must then take the loop's exit with the values of the last iteration.

mod run;

use mxc_mir::bulk::{Bulk, is_uniform};
use mxc_mir::{Block, Compare, Op, Terminator, Type, Value};

use super::approach::{Approach, require_harmless};
use super::{Claim, Part, ProofCase, Refusal, Transcript, require, run_block};
use crate::symbolic::body::{Arrival, Body};
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::poly::Poly;
use crate::symbolic::solver::Solver;
use crate::symbolic::step::Visit;
use crate::symbolic::term::{Head, Term};
use run::{ElementRun, UnitLoop};

/// How many instructions and blocks before a loop are searched for the allocation of its array.
pub const MAX_ALLOCATION_DISTANCE: usize = 64;

pub struct BulkBlock {
    /// The block that fills or moves the run, if anything is left to do, and then takes the loop's exit.
    pub block: Block,
}

pub fn prove<'a>(
    case: &ProofCase<'_, 'a>,
    witness: &BulkBlock,
    transcript: &mut Transcript<'a>,
) -> Result<(), Refusal> {
    let (scope, function, site) = (case.scope, case.function, case.site);
    require(case.from == site.preheader && site.blocks().len() == 1, "loop: it is not one block")?;
    let entry = site.entry(scope, function, site.context(scope, function), &[]);
    let original = site.entry_edge(function);
    let Approach { arrival, mut values, mut solver } =
        Approach::follow(case, entry.state, witness.block, |edge| *edge == original, transcript)?;
    let facts = arrival.state.facts;

    // 1. What the old loop does.
    transcript.part = Part::Loop;
    let entry = Arrival { block: site.header, args: entry.args, state: arrival.state.clone() };
    let body = Body::walk(scope, site.extent(function), entry, &[], &mut |_, _, _| None);
    let iterations = UnitLoop::new(&mut solver, &body)?;
    let (load, store) = match &body.visits[..] {
        [store] if store.is_store() => (None, store),
        [load, store] if matches!(load.op, Op::Load(_)) && store.is_store() => (Some(load), store),
        _ => return Err("loop: it is neither a fill nor a move"),
    };
    let written = iterations.run_of(&scope.terms, store)?;
    let mut operands = vec![written.array, written.lowest, iterations.count];
    let expected = match load {
        None => {
            require(is_fill_value(store.term), "loop: the value cannot be filled in")?;
            operands.push(store.term);
            Bulk::Fill(written.element, written.region)
        }
        Some(load) => {
            let read = iterations.run_of(&scope.terms, load)?;
            require(store.term == load.term && read.direction == written.direction, "loop: it is not a move")?;
            let is_safe = reads_nothing_written(&mut solver, facts, &iterations, [&read, &written], transcript);
            require(is_safe, "loop: an iteration may read what an earlier one wrote")?;
            operands.extend([read.array, read.lowest]);
            Bulk::Move(written.element, written.region, read.region)
        }
    };

    // 2. The new block does the same.
    let (mut visits, _) = run_block(scope, function, &mut values, arrival, &[], &mut |_| None);
    match visits.pop_if(|visit| matches!(visit.op, Op::Bulk(_))) {
        Some(bulk) => require(bulk.op == Op::Bulk(expected) && bulk.args == operands, "loop: memory differs")?,
        None => require(load.is_none() && zeroes_new_array(case, store), "loop: its stores are lost")?,
    }
    visits.iter().try_for_each(|visit| require_harmless(&mut solver, visit))?;

    // 3. It leaves as the last iteration does.
    transcript.part = Part::Exit;
    let Terminator::Jump(exit) = &function[witness.block].terminator else { return Err("exit: a branch differs") };
    require(exit.block == iterations.exit.block, "exit: a branch differs")?;
    let results = iterations.exit.args.iter().map(|&result| iterations.at_last(&scope.terms, result));
    require(values.list(scope, function, &exit.args).into_iter().eq(results), "exit: the values differ")
}

/// Whether a value is the same in each iteration, and in each of its bytes.
fn is_fill_value(value: Term) -> bool {
    value.is_invariant() && (value.ty.size() == 1 || value.as_constant().is_some_and(|bits| is_uniform(value.ty, bits)))
}

/// Whether the arrays differ, or the store is not 1 to n - 1 elements ahead of the load.
fn reads_nothing_written<'a>(
    solver: &mut Solver<'a>,
    facts: Facts<'a>,
    iterations: &UnitLoop<'a>,
    [read, written]: [&ElementRun<'a>; 2],
    transcript: &mut Transcript<'a>,
) -> bool {
    if read.region != written.region {
        return true;
    }
    let terms = solver.terms.clone();
    let int = |value: i64| terms.constant(Type::I32, value);
    let lead = terms.mul(terms.sub(written.lowest, read.lowest), int(written.direction));
    let out_of_reach = terms.compare(Compare::ULe, terms.sub(iterations.count, int(1)), terms.sub(lead, int(1)));
    let apart = terms.or(terms.compare(Compare::Ne, read.array, written.array), out_of_reach);
    transcript.note(|| [Claim::Apart(apart)]);
    if solver.proves(facts, apart) {
        return true;
    }
    // The lead is this polynomial modulo 2³², so it is out of reach if that lies in n..=2³² or in n - 2³²..=0.
    // That matters only if the arrays are the same, which for two rows says that their indices are equal.
    let is_same = terms.compare(Compare::Eq, read.array, written.array);
    let query = &mut solver.query(facts.with(&terms, is_same, Source::Sharing));
    let lead = solver.expand(query, lead);
    [0, 1 << 32].into_iter().filter_map(|wrap| lead.offset(wrap)).any(|lead| {
        let bounds = [lead.minus(&iterations.exact_count), Poly::constant(1 << 32).minus(&lead)];
        bounds.iter().all(|bound| bound.as_ref().is_some_and(|bound| solver.establish(query, bound)))
    })
}

/// Whether the store writes zero to an array that is made on the only way to the loop, with nothing in between that could
/// write its class.
fn zeroes_new_array(case: &ProofCase, store: &Visit) -> bool {
    let (function, cfg) = (case.function, case.site.cfg);
    let Head::Object(array) = store.args[0].head else { return false };
    let only_pred = |&block: &Block| <[Block; 1]>::try_from(cfg.preds(block)).ok().map(|[pred]| pred);
    let blocks = std::iter::successors(Some(case.from), only_pred).take(MAX_ALLOCATION_DISTANCE);
    let earlier = blocks.flat_map(|block| function[block].insts.iter().rev().copied()).take(MAX_ALLOCATION_DISTANCE);
    let may_write = |value: Value| function[value].op == store.op || function[value].op.is_opaque();
    store.term.as_constant() == Some(0)
        && matches!(function[array].op, Op::NewArray(_))
        && earlier.take_while(|&value| !may_write(value)).any(|value| value == array)
}
