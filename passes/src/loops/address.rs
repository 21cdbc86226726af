//! Lowers the addresses of innermost loops: widens the counter, and takes what is invariant out of each index.
//!
//! ```text
//! do { … a[i * n + k] … b[k][j] … } while (++k < n)
//!   =>   p = a + i * n; q = b[k] + j; do { … p[k] … q[0] …; q += row } while (++k < n)
//! ```
//!
//! An index is computed in 32 bits and wraps, and an address in 64. The prover can show that they agree only for an access
//! that every iteration makes (`prove/stepwise/views.rs`). This is the last loop pass: it makes views.

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Function, Op, Place, Role, Type, views};
use rustc_hash::FxHashSet;

use crate::context::{Context, count};
use crate::nest::Nest;
use crate::plan::driver::Round;
use crate::plan::steps::Step;
use crate::plan::steps::address::{Address, MAX_DISPLACEMENT, Stream, StreamAccess};
use crate::plan::{Declined, Plan, Proposed};
use crate::symbolic::body::Body;
use crate::symbolic::cycle::{Induction, cycles};
use crate::symbolic::term::Term;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let is_unchecked = context.is_unchecked();
    let wants = |function: &Function, _: &Cfg, loops: &Loops, id: Loop| {
        let ops = || loops[id].blocks.iter().flat_map(|&block| &function[block].insts).map(|&value| function[value].op);
        // What lanes leave of a search is an iteration or two, which would not repay the making of its views.
        let edges = loops[id].blocks.iter().flat_map(|&block| function[block].terminator.edges());
        let is_search = edges.filter(|edge| !loops.contains(id, edge.block)).count() > 1;
        let is_rest = is_search && function[loops[id].header].role == Role::Settled;
        loops[id].children.is_empty()
            && !is_rest
            && ops().any(is_access)
            && (is_unchecked || !ops().any(views::ends_views))
    };
    Round { role: Role::Settled, ..Round::new(&wants) }.run(function, context, propose)
}

fn is_access(op: Op) -> bool {
    matches!(op.place(), Some(Place::Element(..)))
}

fn propose<'s, 'a>(function: &Function, nest: &'s Nest<'s, 'a>, _: &Context) -> Proposed<'s, 'a> {
    let (site, scope) = (&nest.site, nest.scope);
    // What holds on the way in would tell nothing here, and takes time to find.
    let (terms, facts) = (&scope.terms, Default::default());
    let body =
        Body::walk(scope, site.extent(function), site.entry(scope, function, facts, &[]), &[], &mut |_, _, _| None);
    let cycle = cycles(terms, &body).pop().ok_or(Declined::Passed)?;
    let is_steady = |induction: &Induction| induction.symbol.ty == Type::I32 && induction.step.as_constant().is_some();
    let counter =
        cycle.limit.map(|limit| limit.counter).into_iter().chain(cycle.inductions.iter().copied()).find(is_steady);
    let (mut planner, mut accesses) = (nest.planner(facts, false), Vec::new());
    for (passage, visit) in body.placed_visits().filter(|(passage, visit)| {
        is_access(visit.op) && nest.requires(site.always_runs(passage.block), "its index may wrap").is_ok()
    }) {
        let (Some(Place::Element(element, _)), &[object, index, ..]) = (visit.op.place(), visit.args) else { continue };
        let (array, row) = match object.operands_of(Op::Row(element)).filter(|_| !object.is_invariant()) {
            Some(&[first, row, _]) => (first, Some(row)),
            _ => (object, None),
        };
        let constant =
            Some(index.addends().0).filter(|constant| constant.unsigned_abs() <= MAX_DISPLACEMENT).unwrap_or(0);
        let stream = Stream { element, array, row, index: terms.sub(index, terms.constant(Type::I32, constant)) };
        let mut is_affine = |term: Term<'a>| {
            cycle
                .stride(terms, term)
                .is_some_and(|stride| planner.admit(facts, stride) && planner.admit(facts, cycle.at_first(terms, term)))
        };
        if (row.is_some() || !index.is_invariant())
            && row.into_iter().chain([index]).all(&mut is_affine)
            && planner.admit(facts, array)
        {
            accesses.push(StreamAccess { block: passage.block, value: visit.value, stream, constant });
        }
    }
    let streams: FxHashSet<Stream> = accesses.iter().map(|access| access.stream).collect();
    let what = format!("addressed {} from invariant bases", count(streams.len(), "stream").ok_or(Declined::Passed)?);
    Ok(Plan::new(Step::Address(Address { cycle, counter, accesses }), Vec::new(), what))
}
