//! The loop passes. Each reads a loop's transfer function, builds a new loop beside the old one, and commits it only
//! if the prover agrees.
//!
//! All of them make one shape: guard → fast loop → the original loop. The guard tests what the fast loop assumes. The
//! original loop takes whatever the fast one does not, so any fault happens there, just as the source says.

pub mod address;
pub mod alias;
pub mod bulk;
pub mod checks;
mod copy;
pub mod flatten;
mod forward;
pub mod invariant;
pub mod jam;
pub mod nest;
pub mod peel;
pub mod pipeline;
pub mod repeat;
pub mod unroll;
pub mod vectorize;

use bumpalo::Bump;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Block, Edge, Function, Role, Terminator};
use rustc_hash::FxHashSet;

use crate::context::Context;
use crate::nest::{form, is_tractable, size};
use crate::prove::{Proposal, Transcript, Witness, prove_invariant, prove_shift};
use crate::report::Rewrite;
use crate::symbolic::body::tangled_blocks;
use crate::symbolic::site::Site;
use crate::symbolic::step::Scope;

/// What a pass did with a loop.
enum Verdict {
    /// It was left as it is, for this reason.
    Missed(String),
    /// It is not this pass's kind of loop.
    Passed,
    /// It was changed in preparation, and is to be offered again.
    Reshaped,
    /// It was replaced as described. The pass need not see the loops with these headers.
    Applied(String, Vec<Block>),
}

/// Offers each loop to `rewrite`, outer loops first, and reports what became of it. A loop that a rewrite makes is
/// offered too. Says whether the function changed.
fn rewrite_loops(
    function: &mut Function,
    context: &mut Context,
    wanted: impl Fn(&Loops, Loop) -> bool,
    rewrite: impl for<'a> FnMut(&mut Function, &Site, &Scope<'a>, &mut Context) -> Verdict,
) -> bool {
    rewrite_loops_up_to(function, context, Role::Plain, wanted, rewrite)
}

/// Likewise, for the loops whose role is at most `role`.
fn rewrite_loops_up_to(
    function: &mut Function,
    context: &mut Context,
    role: Role,
    wanted: impl Fn(&Loops, Loop) -> bool,
    mut rewrite: impl for<'a> FnMut(&mut Function, &Site, &Scope<'a>, &mut Context) -> Verdict,
) -> bool {
    if !function.has_only_whole_arrays() {
        return false;
    }
    let (cfg, loops) = form::analyse(function);
    if !loops.iter().any(|id| function[loops[id].header].role <= role && wanted(&loops, id)) {
        return false;
    }
    // Going back to this costs far less than cleaning up after the loop form.
    let mut untouched = Some(function.clone());
    let (mut cfg, mut loops) = form::prepare(function, role, cfg, loops);
    let mut done = FxHashSet::default();
    let mut arena = Bump::new();
    loop {
        let is_open = |id: Loop| wanted(&loops, id) && !done.contains(&loops[id].header);
        let is_next = |id: Loop| is_open(id) && !loops.ancestors(id).skip(1).any(is_open);
        // These are disjoint, and later loops go first, so what dominates each one is still as `cfg` has it.
        let round: Vec<Loop> = loops.iter().filter(|&id| is_next(id)).collect();
        if round.is_empty() {
            return untouched.map(|untouched| *function = untouched).is_none();
        }
        let (mut changed, mut reshaped) = (false, false);
        for id in round {
            done.insert(loops[id].header);
            let role_of = |id: Loop| function[loops[id].header].role;
            let is_plain = role_of(id) <= role && loops.ancestors(id).all(|id| role_of(id) != Role::Fallback);
            let Some(site) = Site::new(function, &cfg, &loops, id).filter(|_| is_plain) else { continue };
            let proposed = context.rewrites.len();
            let verdict = if !is_tractable(function, &loops, id) {
                Verdict::Missed("the loop is too large".into())
            } else if !tangled_blocks(site.extent(function)).is_empty() {
                Verdict::Missed("it holds a cycle with several entries".into())
            } else {
                arena.reset();
                rewrite(function, &site, &Scope::new(&arena, context.summaries), context)
            };
            if let (Verdict::Applied(text, _) | Verdict::Missed(text), Some(rewrite)) =
                (&verdict, context.rewrites.get_mut(proposed))
            {
                rewrite.summary.clone_from(text);
            }
            match verdict {
                Verdict::Missed(reason) => context.remarks.missed(function, site.pos, || reason),
                Verdict::Passed => {}
                Verdict::Reshaped => {
                    done.remove(&site.header);
                    (changed, reshaped) = (true, true);
                }
                Verdict::Applied(what, finished) => {
                    context.remarks.applied(function, site.pos, || what);
                    done.extend(finished);
                    changed = true;
                    reshaped |= site.blocks().len() > 1;
                }
            }
        }
        if changed {
            untouched = None;
            (cfg, loops) = form::analyse(function);
        }
        // A copy of several blocks need not be closed: registers flow out of its inner loops, and a decided branch can
        // cut blocks off from its cycle.
        let is_left = |header: Block| function[header].role <= role && !done.contains(&header);
        if reshaped && loops.iter().any(|id| is_left(loops[id].header)) {
            (cfg, loops) = form::prepare(function, role, cfg, loops);
        }
    }
}

/// Whether a loop may be entered more than once, so that more code for it can pay.
fn is_hot(loops: &Loops, id: Loop, context: &Context) -> bool {
    loops[id].parent.is_some() || !context.is_entry
}

/// Puts a proposal to the prover and, if it holds, sends the preheader there. What is left of the old loop takes `role`.
fn commit<'a>(
    function: &mut Function,
    site: &Site,
    scope: &Scope<'a>,
    context: &mut Context,
    (proposal, role): (Proposal, Role),
    witness: Witness<'_, 'a>,
) -> Result<(), String> {
    let mut transcript = Transcript { is_kept: context.outline.is_some(), ..Transcript::default() };
    let mut prove = |function: &Function| match witness {
        Witness::Shift(shift) => prove_shift(scope, function, site, proposal, shift, &mut transcript),
        Witness::Invariant(invariant) => prove_invariant(scope, function, site, proposal, invariant, &mut transcript),
    };
    let verdict = match &context.settings.auditor {
        Some(auditor) => auditor.audit(function, proposal.entry, Box::new(prove)),
        None => prove(function),
    };
    if let Some(module) = context.outline {
        let rewrite = Rewrite::new((module, function, site), scope, witness, &transcript, verdict);
        context.rewrites.push(Rewrite { pass: context.remarks.pass, ..rewrite });
    }
    context.proofs.proposed += 1;
    verdict.map_err(|equation| format!("the prover refused the rewrite ({equation})"))?;
    context.proofs.proved += 1;
    function[site.preheader].terminator = Terminator::Jump(Edge::new(proposal.entry, &[]));
    for &block in site.blocks() {
        if site.loops.headed_by(block).is_some() {
            function[block].role = role;
        }
        // A fallback needs no fast loops of its own.
        if let (Role::Fallback, Terminator::Guard(_, [_, slow])) = (role, &function[block].terminator) {
            function[block].terminator = Terminator::Jump(slow.clone());
        }
    }
    Ok(())
}

/// "1 check", "2 checks", or nothing for none.
fn count(number: usize, noun: &str) -> Option<String> {
    (number > 0).then(|| format!("{number} {noun}{}", if number == 1 { "" } else { "s" }))
}
