//! How the lanes make each access, in which order, and what shows that they may.

use mxc_mir::access::MAX_STRIDE;
use mxc_mir::vector::Width;
use mxc_mir::{Binary, Block, Function, Op, Place, Value};
use rustc_hash::FxHashMap;

use crate::nest::carried::Carried;
use crate::nest::guard::Planner;
use crate::plan::steps::vectorize::{Layout, Route};
use crate::prove::vectors::Carry;
use crate::symbolic::cycle::Span;
use crate::symbolic::step::Visit;
use crate::target::Machine;

impl<'s, 'a> Layout<'s, 'a> {
    pub(super) fn find_routes(&mut self, function: &Function) -> Result<(), &'static str> {
        let site = self.site();
        let (mut is_worthwhile, mut crosses_rows) = (site.is_innermost(), false);
        for (passage, visit) in self.iterations.body.placed_visits() {
            let Some(place) = visit.op.place() else { continue };
            let route = self.route(function, passage.block, visit.value, place)?;
            self.routes.insert(visit.value, route);
            let own =
                site.loops.innermost(passage.block).filter(|&id| id != site.id && site.loops[id].children.is_empty());
            let is_regular = own.is_some_and(|id| !self.divergence.is_masked(site, id)) && route != Route::Uniform;
            if is_regular && !matches!(route, Route::Run(1 | -1)) {
                return Err("its inner loop's accesses are not side by side");
            }
            is_worthwhile |= is_regular;
            let is_inner = site.loops.innermost(passage.block).is_some_and(|id| id != site.id);
            crosses_rows |= is_inner && route == Route::EachLane;
        }
        // An inner loop that computes on its own for each lane gains even if its loads are shared.
        let computes = |&block: &Block| {
            let is_inner = block != site.header && site.loops.headed_by(block).is_some();
            let is_own = |param: &Value| !self.divergence.is_uniform(*param);
            is_inner
                && (self.divergence.masked_loop(site, block).is_some() || function[block].params.iter().any(is_own))
        };
        if !is_worthwhile && (crosses_rows || !site.blocks().iter().any(computes)) {
            return Err("its inner loop's accesses do not move with it");
        }
        let direction = |route: &Route| match route {
            Route::Uniform => Some(0),
            Route::Run(stride @ (1 | -1)) => Some(*stride),
            _ => None,
        };
        let only_counts = self.carries.iter().all(|&carry| carry == Carry::Induction);
        self.is_flipped = self.routes.values().map(direction).sum::<Option<i64>>().is_some_and(|sum| sum < 0)
            && (only_counts && site.blocks().len() == 1 && self.events(function).is_empty());
        self.group_stores();
        Ok(())
    }

    fn route(&self, function: &Function, block: Block, access: Value, place: Place) -> Result<Route, &'static str> {
        let (inst, divergence) = (&function[access], &self.divergence);
        let (operands, is_store) = (&inst.args[..place.arity()], matches!(inst.op, Op::Store(_)));
        if operands.iter().all(|&operand| divergence.is_uniform(operand)) {
            return if is_store { Err("every iteration stores to one place") } else { Ok(Route::Uniform) };
        }
        if !divergence.is_uniform(operands[0]) || !matches!(place, Place::Element(element, _) if element.is_scalar()) {
            return match self.is_unmasked(function, block) {
                true => Ok(Route::EachLane),
                false => Err("a branch reaches memory through references that differ"),
            };
        }
        if function[operands[1]].ty != mxc_mir::Type::I32 {
            return Err("its indices are already lowered");
        }
        Ok(match divergence.constant_step(operands[1]) {
            Some(stride) if stride == -1 || (1..=MAX_STRIDE.into()).contains(&stride) => Route::Run(stride),
            _ if is_store && let Some(at) = self.counter_of(function, block, operands[1]) => Route::Compress(at),
            _ => Route::Indexed,
        })
    }

    /// The position of the variable that an index follows, if that grows by one just when this block runs.
    fn counter_of(&self, function: &Function, block: Block, index: Value) -> Option<usize> {
        let site = self.site();
        let is_offset =
            function[index].op == Op::Binary(Binary::Add) && function.as_constant(function[index].args[1]).is_some();
        let param = if is_offset { function[index].args[0] } else { index };
        let at = function[site.header].params.iter().position(|&own| own == param)?;
        let Carried::Scan(reduction) = &self.carried[at] else { return None };
        let mut steps = reduction.chain.iter().filter(|&&value| function[value].op != Op::Param);
        let step = *steps.next().filter(|_| steps.next().is_none())?;
        // The step may have been computed further up. What counts is that it is handed on from this block, and from no other.
        let edges = site
            .blocks()
            .iter()
            .flat_map(|&from| function[from].terminator.edges().iter().map(move |edge| (from, edge)));
        let mut handing =
            edges.filter(|(_, edge)| edge.args.contains(&step) && site.loops.contains(site.id, edge.block));
        let (from, _) = handing.next().filter(|_| handing.next().is_none())?;
        let twin = |block| self.divergence.twin(function, site, block);
        let is_only_way =
            function[from].terminator.edges().iter().filter(|it| site.loops.contains(site.id, it.block)).count() == 1;
        let is_one =
            function[step].op == Op::Binary(Binary::Add) && function.as_constant(function[step].args[1]) == Some(1);
        let merges = reduction.chain.iter().filter(|&&value| value != param && function[value].op == Op::Param).count();
        let is_kept = merges == 1 || self.always_hands_on(function, reduction, step);
        (is_one && is_only_way && is_kept && twin(from) == twin(block) && reduction.is_tally(function, site))
            .then_some(at)
    }

    /// Whether every join that follows one which may have got the step hands on what that one has.
    fn always_hands_on(&self, function: &Function, reduction: &crate::nest::reduction::Reduction, step: Value) -> bool {
        let site = self.site();
        let mut stepped: FxHashMap<Block, Value> = FxHashMap::default();
        self.divergence.order.iter().all(|&block| {
            let own = function[block].params.iter().copied().find(|param| reduction.chain.contains(param));
            let inward =
                function[block].terminator.edges().iter().filter(|edge| site.loops.contains(site.id, edge.block));
            let held = stepped.get(&block).map(|&before| own.unwrap_or(before));
            inward.into_iter().all(|edge| {
                let mut passed = edge.args.iter().zip(&function[edge.block].params);
                let arg = passed.find(|(_, param)| reduction.chain.contains(param)).map(|(&arg, _)| arg);
                stepped.extend(held.or(arg.filter(|&arg| arg == step)).map(|value| (edge.block, value)));
                held.is_none() || arg.is_none() || arg == held
            })
        })
    }

    /// Joins the stores of a block that fill the elements between each other's.
    fn group_stores(&mut self) {
        let (terms, body) = (&self.iterations.scope.terms, self.iterations.body);
        for passage in &body.passages {
            let mut groups: Vec<Vec<(&Visit, i64)>> = Vec::new();
            for store in body.visits_in(passage).iter().filter(|visit| visit.is_store()) {
                let route @ Route::Run(stride @ 2..) = self.routes[&store.value] else { continue };
                let offset_in = |group: &[(&Visit<'a>, i64)]| {
                    let (first, is_alike) =
                        (group[0].0, self.routes[&group[0].0.value] == route && group[0].0.op == store.op);
                    let offset = terms
                        .sub(store.args[1], first.args[1])
                        .as_constant()
                        .filter(|_| first.args[0] == store.args[0])?;
                    (is_alike && group.iter().all(|member| (1..stride).contains(&(member.1 - offset).abs())))
                        .then_some(offset)
                };
                match groups.iter_mut().rev().find_map(|group| Some((offset_in(group)?, group))) {
                    Some((offset, group)) => group.push((store, offset)),
                    None => groups.push(vec![(store, 0)]),
                }
            }
            for mut group in groups.into_iter().filter(|group| group.len() > 1) {
                group.sort_by_key(|member| member.1);
                self.groups.push(group.iter().map(|member| (member.0.value, (member.1 - group[0].1) as u8)).collect());
            }
        }
    }

    /// For each access, its place in the old body, and in a round.
    pub(super) fn times(&self, function: &Function) -> FxHashMap<Value, [usize; 2]> {
        let insts = self.divergence.order.iter().flat_map(|&block| &function[block].insts).copied();
        let accesses: Vec<Value> = insts.filter(|value| self.routes.contains_key(value)).collect();
        let time = |(rank, &access): (usize, &Value)| {
            let group = self.groups.iter().find(|group| group.iter().any(|member| member.0 == access));
            let last =
                group.and_then(|group| accesses.iter().rposition(|&own| group.iter().any(|member| member.0 == own)));
            let waits = self.defers_stores && matches!(function[access].op, Op::Store(_));
            (access, [rank, last.unwrap_or(rank) + if waits { accesses.len() } else { 0 }])
        };
        accesses.iter().enumerate().map(time).collect()
    }

    /// Finds the loads that need no mask. And a later lane runs ahead of an earlier one, which may have an event or never leave
    /// an inner loop. Where that can happen, the guard must show that each access is valid, whatever the earlier lanes do.
    pub(super) fn secure_accesses(
        &mut self,
        function: &Function,
        planner: &mut Planner<'s, 'a>,
        spans: &[Option<Span<'a>>],
        machine: &Machine,
    ) -> Result<(), &'static str> {
        let (site, body, terms) = (self.site(), self.iterations.body, &self.iterations.scope.terms);
        let has_events = !self.events(function).is_empty();
        let runs_ahead = has_events || !self.iterations.are_inner_loops_finite(spans);
        for (passage, visit) in body.placed_visits() {
            let Some(needed) = visit.precondition(terms).filter(|_| !function.can_speculate(visit.value)) else {
                continue;
            };
            let (route, is_uniform) = (self.routes.get(&visit.value), self.divergence.is_uniform(visit.value));
            let masked_loop = self.divergence.masked_loop(site, passage.block);
            let anchor = masked_loop.map_or(self.divergence.fork(passage.block), |id| site.loops[id].header);
            let is_unmasked = self.divergence.twin(function, site, passage.block) == anchor;
            let is_run = matches!(route, Some(Route::Run(_))) && !visit.is_store() && masked_loop.is_none();
            if !is_unmasked && is_uniform && self.iterations.writes(visit.op) {
                return Err("a branch loads one place of a kind that the loop writes");
            }
            if (is_uniform || is_run) && (!is_unmasked || (has_events && !self.keeps_checks)) {
                let Some(start) = body.passage(anchor) else { continue };
                let is_sure =
                    !runs_ahead && body.visits_in(start).iter().any(|own| own.precondition(terms) == Some(needed));
                let goal = (start.start.state.facts, needed);
                let is_dear = !is_unmasked && route.is_some() && (is_uniform || machine.vector == Width::Bits128);
                if is_sure || planner.solver.proves(goal.0, goal.1) || (is_dear && planner.secure(&[goal])) {
                    self.speculated.insert(visit.value);
                    continue;
                }
            }
            let is_vector = !is_uniform && route.is_some_and(|&route| route != Route::EachLane);
            let reason = "an access or a division is safe only behind its branch";
            self.iterations
                .nest
                .requires(is_vector || (is_unmasked && (is_uniform || masked_loop.is_none())), reason)?;
            if runs_ahead && (!is_uniform || masked_loop.is_some()) && !planner.secure(&[(visit.facts, needed)]) {
                return Err(if has_events {
                    "it could not read ahead of a check or an exit"
                } else {
                    "an inner loop may never end"
                });
            }
        }
        Ok(())
    }
}
