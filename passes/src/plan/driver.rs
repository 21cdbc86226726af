//! Takes the loops of a function down the road, for one row of the table of passes.
//!
//! A row is a *round*, in which the plans of one proposer may be installed. Outer loops go first, and a loop that a step
//! makes is offered too. A plan is taken if it beats leaving the nest alone, and beats what the round's rival, whose own
//! round comes later, has planned for this loop or the one around it.
//!
//! Some plans pay only through their sequel, as flattening does through lanes. After the round, the driver asks the
//! rival whether it would take the new loop. If it would not, the round is done again without that plan.

use bumpalo::Bump;
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Block, Function, Pos, Role};
use rustc_hash::FxHashSet;

use super::steps::{Emitted, Next, Step};
use super::{Declined, Plan, Proposed, cost};
use crate::context::{Context, outcome};
use crate::nest::{Nest, form, is_tractable};
use crate::prove::{self, Question, Rewrite, Transcript};
use crate::scalar::simplify;
use crate::symbolic::body::tangled_blocks;
use crate::symbolic::site::Site;
use crate::symbolic::step::Scope;

/// A proposer that keeps no state.
pub type Proposer = for<'s, 'a> fn(&Function, &'s Nest<'s, 'a>, &Context) -> Proposed<'s, 'a>;

/// Whether a loop has the shape that a proposer looks for. It is asked of every loop, so it builds no terms.
pub type Wants<'w> = &'w dyn Fn(&Function, &Cfg, &Loops, Loop) -> bool;

#[derive(Clone, Copy)]
pub struct Round<'r> {
    pub wants: Wants<'r>,
    /// Loops are offered whose role is at most this.
    pub role: Role,
    /// The proposer of lanes, if its plans compete with this round's or are their sequels.
    pub rival: Option<Proposer>,
    /// Cleans up after a round that has installed something.
    pub tidy: Option<fn(&mut Function, &mut Context) -> bool>,
}

/// One pass over the loops.
struct Attempt<'t, 'r, P> {
    round: Round<'r>,
    propose: &'t mut P,
    /// The loops whose sequels have turned out not to be had.
    barred: &'t [Pos],
    /// For each installed plan that needs its sequel: its own loop, and the sequel's.
    promises: Vec<[Pos; 2]>,
}

impl<'r> Round<'r> {
    pub fn new(wants: Wants<'r>) -> Self {
        Round { wants, role: Role::Plain, rival: None, tidy: None }
    }

    /// Says whether the function changed.
    pub fn run(
        self,
        function: &mut Function,
        context: &mut Context,
        mut propose: impl for<'s, 'a> FnMut(&Function, &'s Nest<'s, 'a>, &Context) -> Proposed<'s, 'a>,
    ) -> bool {
        if !function.has_only_whole_arrays() {
            return false;
        }
        let mut barred = Vec::new();
        loop {
            let (cfg, loops) = context.flow.loops(function);
            if !loops.iter().any(|id| self.offers(function, &cfg, &loops, id)) {
                return false;
            }
            let (untouched, mark) = (function.clone(), context.mark());
            let mut attempt = Attempt { round: self, propose: &mut propose, barred: &barred, promises: Vec::new() };
            if !attempt.run(function, context) {
                // Going back costs far less than cleaning up after the loop form.
                *function = untouched;
                return false;
            }
            if let Some(tidy) = self.tidy {
                tidy(function, context);
            }
            let broken = self.broken_promises(function, context, attempt.promises);
            if broken.is_empty() {
                return true;
            }
            barred.extend(broken);
            *function = untouched;
            context.go_back(mark);
        }
    }

    fn offers(&self, function: &Function, cfg: &Cfg, loops: &Loops, id: Loop) -> bool {
        function[loops[id].header].role <= self.role && (self.wants)(function, cfg, loops, id)
    }

    /// The loops whose sequels the rival would not plan, once the function has been simplified as it is between rounds.
    fn broken_promises(&self, function: &Function, context: &mut Context, mut promises: Vec<[Pos; 2]>) -> Vec<Pos> {
        if let Some(rival) = self.rival.filter(|_| !promises.is_empty()) {
            let (mut trial, mark) = (function.clone(), context.mark());
            simplify::run(&mut trial, context);
            context.go_back(mark);
            form::prepare(&mut trial, Role::Plain, context.flow);
            let (cfg, loops) = context.flow.loops(&trial);
            for site in loops.iter().filter_map(|id| plain_site(&trial, &cfg, &loops, id, Role::Plain)) {
                if promises.iter().any(|&[_, at]| at == site.pos) && speedup_of(rival, &trial, site, context).is_some()
                {
                    promises.retain(|&[_, at]| at != site.pos);
                }
            }
        }
        promises.into_iter().map(|[own, _]| own).collect()
    }
}

impl<P> Attempt<'_, '_, P>
where
    P: for<'s, 'a> FnMut(&Function, &'s Nest<'s, 'a>, &Context) -> Proposed<'s, 'a>,
{
    /// Says whether anything was installed.
    fn run(&mut self, function: &mut Function, context: &mut Context) -> bool {
        let Round { role, .. } = self.round;
        form::prepare(function, role, context.flow);
        let (mut cfg, mut loops) = context.flow.loops(function);
        let (mut done, mut arena, mut has_installed) = (FxHashSet::<Block>::default(), Bump::new(), false);
        loop {
            let is_open =
                |&id: &Loop| !done.contains(&loops[id].header) && self.round.offers(function, &cfg, &loops, id);
            let open: FxHashSet<Loop> = loops.iter().filter(is_open).collect();
            if open.is_empty() {
                return has_installed;
            }
            // These are disjoint, and later loops go first, so what dominates each one is still as `cfg` has it.
            let is_outermost =
                |id: &Loop| open.contains(id) && !loops.ancestors(*id).skip(1).any(|id| open.contains(&id));
            let mut is_changed = false;
            for id in loops.iter().filter(is_outermost) {
                done.insert(loops[id].header);
                let Some(site) = plain_site(function, &cfg, &loops, id, role) else { continue };
                arena.reset();
                let scope = Scope::new(&arena, context.summaries);
                match self.rewrite(function, &Nest::new(site, &scope, context.is_unchecked()), context) {
                    Err(Declined::Passed) => continue,
                    Err(Declined::Missed(reason)) => {
                        context.remarks.missed(function, site.pos, || reason);
                        continue;
                    }
                    Ok(Next::Skip(headers)) => done.extend(headers),
                    Ok(Next::Again) => _ = done.remove(&site.header),
                }
                is_changed = true;
            }
            if !is_changed {
                continue;
            }
            has_installed = true;
            (cfg, loops) = context.flow.loops(function);
            let is_left = |id: Loop| !done.contains(&loops[id].header) && self.round.offers(function, &cfg, &loops, id);
            // Every proof takes its loop to be closed, and none shows that the new loops are.
            if loops.iter().any(is_left) {
                form::prepare(function, role, context.flow);
                (cfg, loops) = context.flow.loops(function);
            }
        }
    }

    fn rewrite<'s, 'a>(
        &mut self,
        function: &mut Function,
        nest: &'s Nest<'s, 'a>,
        context: &mut Context,
    ) -> Result<Next, Declined> {
        if let Some(reason) = obstacle(function, &nest.site) {
            return Err(reason.into());
        }
        let plan = (self.propose)(function, nest, context)?;
        let promise = self.weigh(function, nest, &plan, context)?;
        let next = carry_out(function, nest, &plan, context)?;
        if matches!(plan.step, Step::Vectorize(_)) {
            self.promises.retain(|&[_, at]| at != nest.site.pos);
        }
        self.promises.extend(promise.map(|at| [nest.site.pos, at]));
        Ok(next)
    }

    /// Declines a plan that is not the cheapest. Gives the loop of its sequel if it does not pay without that.
    fn weigh<'s, 'a>(
        &self,
        function: &Function,
        nest: &'s Nest<'s, 'a>,
        plan: &Plan<'s, 'a>,
        context: &Context,
    ) -> Result<Option<Pos>, Declined> {
        let Site { cfg, loops, id, pos, .. } = nest.site;
        let alone = cost::speedup(function, nest, &plan.step, context.machine());
        let sequel = plan.sequel.filter(|_| !self.barred.contains(&pos));
        let speedup = alone * sequel.map_or(1.0, |sequel| cost::speedup_of_sequel(sequel, context.machine()));
        let needs_sequel = alone <= 1.0 || plan.sequel.is_some_and(|sequel| sequel.is_needed);
        if speedup <= 1.0 || (needs_sequel && sequel.is_none()) {
            return Err(match plan.sequel {
                Some(_) => "it would be no quicker, since it could not be vectorized afterwards".into(),
                None => "it would be no quicker".into(),
            });
        }
        if let Some(rival) = self.round.rival.filter(|_| plan.step.excludes_lanes()) {
            let mut sites =
                loops.ancestors(id).take(2).filter_map(|id| plain_site(function, cfg, loops, id, Role::Plain));
            if sites.any(|site| speedup_of(rival, function, site, context).is_some_and(|other| other >= speedup)) {
                return Err("vectors would gain more".into());
            }
        }
        Ok(sequel.filter(|_| needs_sequel).map(|sequel| sequel.at))
    }
}

/// Emits a plan, has it proved and installs it.
fn carry_out<'s, 'a>(
    function: &mut Function,
    nest: &'s Nest<'s, 'a>,
    plan: &Plan<'s, 'a>,
    context: &mut Context,
) -> Result<Next, Declined> {
    let (site, settings) = (&nest.site, context.settings);
    let (from, pos) = plan.step.anchor(function, site);
    let (candidate, emitted) = prove::draft(function, |draft| plan.step.emit(draft, nest, &plan.guard));
    let Emitted { witness, old_role, next, hot } = emitted?;
    cost::confirm(candidate.function(), site, &plan.step, &hot, context.machine())?;

    let (fast_math, auditor) = (settings.fast_math, settings.auditor.as_deref());
    let question = Question { scope: nest.scope, decls: context.decls, site, from, fast_math, auditor };
    let mut transcript = Transcript { is_kept: context.outline.is_some(), ..Transcript::default() };
    let verdict = candidate.prove(question, &witness, &mut transcript).map(|proved| proved.install(old_role));

    context.proofs.proposed += 1;
    context.proofs.proved += usize::from(verdict.is_ok());
    if let Some(module) = context.outline {
        context.rewrites.push(Rewrite {
            pass: context.remarks.pass,
            summary: outcome(verdict, &plan.remark),
            timetable: plan.step.timetable((module, function, site), nest.scope, context.machine()),
            ..Rewrite::new((module, function, site), nest.scope, &witness, &transcript, verdict)
        });
    }
    context.remarks.rewrite(function, pos, verdict, &plan.remark);
    verdict.map(|()| next).map_err(|_| Declined::Passed)
}

/// The loop in its surroundings, unless it has a higher role or stands in a fallback.
fn plain_site<'r>(function: &Function, cfg: &'r Cfg, loops: &'r Loops, id: Loop, role: Role) -> Option<Site<'r>> {
    let role_of = |id: Loop| function[loops[id].header].role;
    let is_plain = role_of(id) <= role && loops.ancestors(id).all(|id| role_of(id) != Role::Fallback);
    Site::new(function, cfg, loops, id).filter(|_| is_plain)
}

/// Why no proposer may see this loop.
fn obstacle(function: &Function, site: &Site) -> Option<&'static str> {
    if !is_tractable(function, site.loops, site.id) {
        return Some("the loop is too large");
    }
    (!tangled_blocks(site.extent(function)).is_empty()).then_some("it holds a cycle with several entries")
}

/// What a proposer's plan for a loop would gain, if it has one that gains.
fn speedup_of(propose: Proposer, function: &Function, site: Site, context: &Context) -> Option<f64> {
    if obstacle(function, &site).is_some() {
        return None;
    }
    let arena = Bump::new();
    let scope = Scope::new(&arena, context.summaries);
    let nest = Nest::new(site, &scope, false);
    let plan = propose(function, &nest, context).ok()?;
    let sequel = plan.sequel.map_or(1.0, |sequel| cost::speedup_of_sequel(sequel, context.machine()));
    Some(sequel * cost::speedup(function, &nest, &plan.step, context.machine())).filter(|&speedup| speedup > 1.0)
}
