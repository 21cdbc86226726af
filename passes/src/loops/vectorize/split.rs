//! Splits a loop after the one iteration that stores to an element which every iteration reads.
//!
//! ```text
//! for j in 0..n { a[j] = f(a[k]) }     =>     for j in 0..k + 1 { … }; for j in k + 1..n { … }
//! ```
//!
//! In each part the element is constant until the last iteration, so a guard can let both run in lockstep. The parts
//! are two rounds of a new outer loop, which costs no second copy of the body.

use mxc_mir::{Binary, Builder, Compare, Edge, Function, Role, Terminator, Value};

use super::Plan;
use crate::nest::emit::Emitter;
use crate::nest::guard::Planner;
use crate::symbolic::site::Site;

/// `store` and `load` are the accesses that keep the loop from running in lockstep. Says whether it was split.
pub fn at_hazard(function: &mut Function, site: &Site, plan: &Plan, [store, load]: [Value; 2]) -> bool {
    let counted = &plan.counted;
    let terms = &counted.scope.terms;
    let index = |access: Value| counted.body.visits.iter().find(|visit| visit.value == access)?.location()?.index;
    let (Some(moving), Some(fixed), Some(limit)) = (index(store), index(load), counted.cycles[0].limit) else {
        return false;
    };
    // The value of the counter just after the store hits the element.
    let turn = terms.add(terms.sub(fixed, terms.sub(moving, limit.counter.symbol)), limit.counter.step);
    let Terminator::Branch(test, edges) = function[counted.latch].terminator.clone() else { return false };
    let position = limit.counter.param;
    let is_plain =
        counted.step == 1 && function[test].op == mxc_mir::Op::Compare(Compare::Lt) && edges[0] == counted.back;
    if !is_plain
        || function[test].args[0] != counted.back.args[position]
        || !Planner::new(counted.scope, counted.context, false).admit(counted.context, turn)
    {
        return false;
    }
    let bound = function[test].args[1];
    if counted.body.values.0.contains_key(&bound) {
        return false;
    }

    let mut before = Emitter { block: site.preheader, ..Emitter::new(counted.scope, function, site.pos) };
    let turn = before.value(function, turn);
    let [round, between] = [(); 2].map(|()| function.add_block(site.pos));
    function[round].role = Role::Settled;
    let variables = function[site.header].params.clone();
    let params: Vec<Value> = variables.iter().map(|&param| function.add_param_like(round, param)).collect();
    let mut builder = Builder::at(function, round);
    let (is_ahead, nearer) =
        (builder.compare(Compare::Lt, params[position], turn), builder.binary(Binary::Min, turn, bound));
    let end = builder.select(is_ahead, nearer, bound);
    builder.jump(site.header, &params);
    function[site.preheader].terminator = Terminator::Jump(Edge { block: round, ..site.entry_edge(function) });

    let mut builder = Builder::at(function, counted.latch);
    let within = builder.compare(Compare::Lt, counted.back.args[position], end);
    builder.terminate(Terminator::Branch(within, [counted.back.clone(), Edge::new(between, &[])]));
    let mut builder = Builder::at(function, between);
    let remains = builder.compare(Compare::Lt, counted.back.args[position], bound);
    builder
        .terminate(Terminator::Branch(remains, [Edge { block: round, ..counted.back.clone() }, counted.exit.clone()]));
    true
}
