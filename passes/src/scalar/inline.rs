//! Inlining, from the leaves of the call graph up.
//!
//! ```text
//! …; y = call f(x); …   =>   …; jump f.entry(x)      each `return r` of f becomes `jump after(r)`
//!                            after(y): …
//! ```
//!
//! A function is simplified as soon as its own calls are inlined, so its callers judge it by its final size. Recursive
//! functions are never inlined. Functions that no root reaches are dropped, both before and after.

use std::cmp::Reverse;
use std::sync::Arc;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use mxc_mir::loops::Loop;
use mxc_mir::{
    Block, BlockData, Edge, Func, Function, Inlined, InlinedCall, Inst, Module, Op, Pos, Terminator, Type, Value,
    Variable,
};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::calls;
use super::simplify::{GlobalFacts, simplify};
use crate::analysis::calls::{Callees, components};
use crate::analysis::cost::constant_trips;
use crate::analysis::flow::FlowCache;
use crate::context::{ModuleContext, Remarks};

/// Sizes count instructions and blocks. A callee this small costs no more than calling it.
const TINY: usize = 10;
/// The largest callee for a call outside loops, in a loop, and in a nest of loops.
const LIMITS: [usize; 3] = [35, 80, 120];
/// Loops do not count while they start at most this many iterations in all. The last start only fails the test.
const MAX_COLD_TRIPS: u64 = 3;
/// What each constant argument adds to the limit.
const CONSTANT_BONUS: usize = 10;
/// A caller may grow by its own size and this much more.
const GROWTH: usize = 500;
/// The size up to which a caller takes in the functions that only it calls.
const MAX_CALLER: usize = 4000;
/// How many times code may move up into a sole caller. Each move simplifies it again.
const MAX_NESTING: u32 = 8;
/// How deep a debugger sees inlined calls nested. A deeper one takes the place of its caller.
const MAX_FRAMES: u32 = 32;

#[derive(Clone, Default)]
struct Profile {
    /// How many calls name it, counting one for a root.
    sites: usize,
    recursive: bool,
    /// Whether it seems to run at most once, as `main` does.
    once: bool,
    /// The rest is known once the function is finished.
    size: usize,
    /// How deep the inlined bodies in it are nested.
    nesting: u32,
    /// Whether it has no loop, call or intrinsic.
    plain: bool,
}

type Profiles = SecondaryMap<Func, Profile>;

struct CallSite {
    call: Value,
    callee: Func,
    /// How many loops are around it, leaving out the briefest.
    loop_depth: usize,
}

pub(crate) fn run(module: &mut Module, context: &mut ModuleContext) {
    calls::drop_unreachable(module);
    let functions = module.functions.values().as_slice().par_iter().zip(context.flows.values().as_slice());
    let sites: Vec<Vec<CallSite>> = functions.map(|(function, flow)| call_sites(function, flow)).collect();
    let (mut summaries, levels) = plan(module, &sites);
    for level in levels {
        let take = |id| (id, std::mem::replace(&mut module.functions[id], Function::new("", &[], Type::Void)));
        let callers: Vec<(Func, Function)> = level.into_iter().map(take).collect();
        let finish = |(id, mut function): (Func, Function)| {
            let mut remarks = Remarks::new("inline", context.settings);
            let chosen = choose(module, &summaries, id, &function, &sites[id.as_u32() as usize], &mut remarks);
            let nesting = chosen.iter().map(|site| summaries[site.callee].nesting + 1).max().unwrap_or(0);
            expand(&mut function, &chosen.iter().map(|site| site.call).collect(), |callee| &module.functions[callee]);
            function.library &= chosen.iter().all(|site| module.functions[site.callee].library);
            simplify(&mut function, &context.flows[id], &module.decls, &GlobalFacts::new());
            function.compact();
            let summary = Profile { size: size(&function), nesting, plain: is_plain(&function), ..summaries[id] };
            (id, function, summary, remarks.list)
        };
        for (id, function, summary, remarks) in callers.into_par_iter().map(finish).collect::<Vec<_>>() {
            module.functions[id] = function;
            summaries[id] = summary;
            context.remarks.list.extend(remarks);
        }
    }
    calls::drop_unreachable(module);
}

/// The calls of a function, those in the deepest loops first.
fn call_sites(function: &Function, flow: &FlowCache) -> Vec<CallSite> {
    if !function.values.values().any(|inst| matches!(inst.op, Op::Call(_))) {
        return Vec::new();
    }
    let (cfg, loops) = flow.loops(function);
    let mut trips = SecondaryMap::<Loop, Option<u64>>::new();
    let mut depth = |block: Block| {
        let mut runs = 1u64;
        let is_brief = |&id: &Loop| {
            let own = trips[id].get_or_insert_with(|| constant_trips(function, &cfg, &loops, id).unwrap_or(u64::MAX));
            runs = runs.saturating_mul(*own);
            runs <= MAX_COLD_TRIPS
        };
        let around = loops.innermost(block).into_iter().flat_map(|id| loops.ancestors(id));
        loops.depth(block) as usize - around.take_while(is_brief).count()
    };
    let mut sites = Vec::new();
    for &block in &cfg.order {
        for &call in &function[block].insts {
            if let Op::Call(callee) = function[call].op {
                sites.push(CallSite { call, callee, loop_depth: depth(block) });
            }
        }
    }
    sites.sort_by_key(|site| Reverse(site.loop_depth));
    sites
}

/// What the call graph says of each function, and the functions in groups that inline only from earlier groups.
fn plan(module: &Module, sites: &[Vec<CallSite>]) -> (Profiles, Vec<Vec<Func>>) {
    let mut summaries = Profiles::new();
    let mut callees = Callees::new();
    for (id, sites) in module.functions.keys().zip(sites) {
        callees[id] = sites.iter().map(|site| site.callee).collect();
        sites.iter().for_each(|site| summaries[site.callee].sites += 1);
    }
    for root in module.roots() {
        summaries[root].sites += 1;
        summaries[root].once = module.entry == Some(root);
    }
    let components = components(module.functions.keys(), &callees);
    let mut levels: Vec<Vec<Func>> = Vec::new();
    // One more than the index of each function's level, and 0 for a function that is never inlined.
    let mut heights = SecondaryMap::<Func, usize>::new();
    for component in &components {
        for &id in component {
            let level = callees[id].iter().map(|&callee| heights[callee]).max().unwrap_or(0);
            levels.resize(levels.len().max(level + 1), Vec::new());
            levels[level].push(id);
            summaries[id].recursive = component.len() > 1 || callees[id].contains(&id);
            heights[id] = if summaries[id].recursive { 0 } else { level + 1 };
        }
    }
    for &id in components.iter().rev().flatten() {
        for site in &sites[id.as_u32() as usize] {
            summaries[site.callee].once =
                summaries[id].once && site.loop_depth == 0 && summaries[site.callee].sites == 1;
        }
    }
    (summaries, levels)
}

fn choose<'s>(
    module: &Module,
    summaries: &Profiles,
    id: Func,
    caller: &Function,
    sites: &'s [CallSite],
    remarks: &mut Remarks,
) -> Vec<&'s CallSite> {
    let own_size = size(caller);
    let (mut total, mut growth) = (own_size, 0);
    let mut chosen = Vec::new();
    for site in sites {
        let (summary, call) = (&summaries[site.callee], &caller[site.call]);
        if summary.recursive {
            remarks.missed(caller, call.pos, || "the callee is recursive".into());
            continue;
        }
        let callee = &module.functions[site.callee];
        let support = callee.library && !caller.library;
        // A large body would give a recursive caller a large frame.
        let room = if summaries[id].recursive { own_size + LIMITS[2] } else { MAX_CALLER };
        let moves = summary.sites == 1
            && !support
            && summary.nesting < MAX_NESTING
            && (total + summary.size <= room || (module.entry == Some(id) && total <= summary.size));
        let cold = (site.loop_depth == 0 && summaries[id].once) || (callee.library && !summary.plain);
        let constants = call.args.iter().filter(|&&arg| caller.as_constant(arg).is_some()).count();
        let limit = LIMITS[site.loop_depth.min(2)] + CONSTANT_BONUS * constants;
        let refusal = match summary.size {
            size if moves || size <= TINY => None,
            _ if cold => Some("the call runs only once"),
            size if size > limit => Some("the callee is too large"),
            size if growth + size > own_size + GROWTH => Some("the caller has grown too much"),
            size => {
                growth += size;
                None
            }
        };
        match refusal {
            _ if callee.library => {}
            None => remarks.applied(caller, call.pos, || format!("inlined `{}`", callee.name)),
            Some(reason) => remarks.missed(caller, call.pos, || format!("`{}`: {reason}", callee.name)),
        }
        if refusal.is_none() {
            total += summary.size;
            chosen.push(site);
        }
    }
    chosen
}

pub(super) fn size(function: &Function) -> usize {
    let counts = |&&value: &&Value| function[value].op != Op::Copy;
    function.blocks.values().map(|data| 1 + data.insts.iter().filter(counts).count()).sum()
}

/// Takes a compact function, whose blocks are in reverse postorder.
fn is_plain(function: &Function) -> bool {
    function.values.values().all(|inst| !matches!(inst.op, Op::Call(_) | Op::Extern(_) | Op::Intrinsic(_)))
        && function.blocks.iter().all(|(block, data)| data.terminator.edges().iter().all(|edge| edge.block > block))
}

/// Splits the caller's blocks at the chosen calls, and puts a copy of the callee in each gap.
pub(super) fn expand<'f>(caller: &mut Function, chosen: &FxHashSet<Value>, body: impl Fn(Func) -> &'f Function) {
    for mut block in caller.blocks.keys() {
        if !caller[block].insts.iter().any(|value| chosen.contains(value)) {
            continue;
        }
        let terminator = std::mem::take(&mut caller[block].terminator);
        for value in std::mem::take(&mut caller[block].insts) {
            let (Op::Call(callee), true) = (caller[value].op, chosen.contains(&value)) else {
                caller[block].insts.push(value);
                continue;
            };
            let pos = caller[value].pos;
            let after = caller.add_block(pos);
            let start = copy_body(caller, body(callee), after, pos);
            let args = std::mem::take(&mut caller[value].args);
            caller[block].terminator = Terminator::Jump(Edge { block: start, args });
            caller[value].op = Op::Param;
            if caller[value].ty != Type::Void {
                caller[after].params.push(value);
            }
            block = after;
        }
        caller[block].terminator = terminator;
    }
}

/// Copies a compact function into `caller`, returning to `after`, and gives the copy of its entry.
fn copy_body(caller: &mut Function, callee: &Function, after: Block, call: Pos) -> Block {
    let mut frames = Frames { callee, call, own: None, nested: SecondaryMap::new() };
    let mut place = |caller: &mut Function, pos: Pos| frames.place(&mut caller.inlined, pos);
    let mut variables = SecondaryMap::<Variable, Option<Variable>>::new();
    let mut values = Vec::with_capacity(callee.values.len());
    for inst in callee.values.values() {
        let variable = inst
            .variable
            .map(|old| *variables[old].get_or_insert_with(|| caller.variables.push(callee.variables[old].clone())));
        values.push(match inst.op {
            Op::Const(bits) => caller.constant(inst.ty, bits),
            _ => {
                // A fault reports its check's own place, even if that is unknown.
                let is_placeless_check = matches!(inst.op, Op::Check(_)) && !inst.pos.is_known();
                let pos = if is_placeless_check { inst.pos } else { place(caller, inst.pos) };
                caller.values.push(Inst { pos, variable: variable.into(), ..inst.clone() })
            }
        });
    }
    let copy = |value: Value| values[value.as_u32() as usize];
    let first = caller.blocks.next_key().as_u32();
    let copy_block = |block: Block| Block::from_u32(first + block.as_u32());
    for data in callee.blocks.values() {
        let mut terminator = data.terminator.clone();
        terminator.edges_mut().iter_mut().for_each(|edge| edge.block = copy_block(edge.block));
        if let Terminator::Return(result) = terminator {
            terminator = Terminator::Jump(Edge::new(after, result.as_slice()));
        }
        let [params, insts] = [&data.params, &data.insts].map(|values| values.iter().copied().map(copy).collect());
        let pos = place(caller, data.pos);
        let block = caller.blocks.push(BlockData { params, insts, terminator, pos, role: data.role });
        caller.map_uses(block, copy);
    }
    copy_block(callee.entry)
}

/// Records, for debuggers, one inlined call and those in its callee that still have code.
struct Frames<'f> {
    callee: &'f Function,
    call: Pos,
    own: Option<Inlined>,
    nested: SecondaryMap<Inlined, Option<Inlined>>,
}

impl Frames<'_> {
    /// What a position in the callee becomes in the caller, whose inlined calls are `calls`.
    fn place(&mut self, calls: &mut Arc<PrimaryMap<Inlined, InlinedCall>>, pos: Pos) -> Pos {
        if !pos.is_known() {
            return self.call;
        }
        let old = pos.inlined.expand();
        let new = old.map_or(self.own, |old| self.nested[old]).unwrap_or_else(|| {
            let (callee, declared, call) = match old.map(|old| &self.callee.inlined[old]) {
                Some(inner) => (inner.callee.clone(), inner.declared, self.place(calls, inner.call)),
                None => (self.callee.name.as_str().into(), self.callee.pos, self.call),
            };
            let (call, depth) = match call.inlined.expand().map(|around| &calls[around]) {
                Some(around) if around.depth == MAX_FRAMES => (around.call, MAX_FRAMES),
                around => (call, around.map_or(0, |around| around.depth + 1)),
            };
            let new = Arc::make_mut(calls).push(InlinedCall { callee, declared, call, depth });
            *old.map_or(&mut self.own, |old| &mut self.nested[old]) = Some(new);
            new
        });
        Pos { inlined: new.into(), ..pos }
    }
}
