//! Brings loops into the form that [`Site`] describes: a preheader, one latch, and values that leave only as edge
//! arguments. A loop can then be copied without touching the code after it. Clean-up undoes all of this.

use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Block, Edge, Function, Inst, Op, Role, Terminator, Type, Value, Variable, ssa};
use rustc_hash::{FxHashMap, FxHashSet};

use super::is_tractable;
use crate::analysis::flow::FlowCache;
use crate::symbolic::site::Site;

/// Prepares the loops whose role is at most `role`.
pub fn prepare(function: &mut Function, role: Role, flow: &FlowCache) {
    let (cfg, loops) = flow.loops(function);
    let candidates = |function: &Function, loops: &Loops| -> FxHashSet<Loop> {
        let is_plain = |id: Loop| function[loops[id].header].role <= role;
        loops.iter().filter(|&id| is_plain(id) && is_tractable(function, loops, id)).collect()
    };
    let open = candidates(function, &loops);
    for id in loops.iter().filter(|id| open.contains(id)) {
        separate_exits(function, &cfg, &loops, id);
    }
    let (cfg, loops) = flow.loops(function);
    for id in loops.iter() {
        let header = loops[id].header;
        if function[header].role > role {
            continue;
        }
        let (latches, entries): (Vec<Block>, Vec<Block>) =
            cfg.preds(header).iter().partition(|&&p| loops.contains(id, p));
        if Site::new(function, &cfg, &loops, id).is_none() {
            funnel(function, header, &entries);
        }
        if latches.len() > 1 {
            funnel(function, header, &latches);
        }
    }
    let (cfg, loops) = flow.loops(function);
    close(function, &cfg, &loops, &candidates(function, &loops));
}

/// Puts a new block on an edge.
fn split(function: &mut Function, source: Block, index: usize) {
    let block = function.add_block(function[function[source].terminator.edges()[index].block].pos);
    let edge = std::mem::replace(&mut function[source].terminator.edges_mut()[index], Edge::new(block, &[]));
    function[block].terminator = Terminator::Jump(edge);
}

/// Sends the edges from `sources` to `target` through one new block.
fn funnel(function: &mut Function, target: Block, sources: &[Block]) {
    if let &[source] = sources
        && let Some(index) = function[source].terminator.edges().iter().position(|edge| edge.block == target)
    {
        return split(function, source, index);
    }
    let block = function.add_block(function[target].pos);
    let params = function[target].params.clone();
    let args: Vec<Value> = params.into_iter().map(|param| function.add_param_like(block, param)).collect();
    function[block].terminator = Terminator::Jump(Edge::new(target, &args));
    for &source in sources {
        for edge in function[source].terminator.edges_mut().iter_mut().filter(|edge| edge.block == target) {
            edge.block = block;
        }
    }
}

/// Gives each edge out of the loop a target of its own.
fn separate_exits(function: &mut Function, cfg: &Cfg, loops: &Loops, id: Loop) {
    for &block in &loops[id].blocks {
        for index in 0..function[block].terminator.edges().len() {
            let target = function[block].terminator.edges()[index].block;
            if cfg.preds(target).len() > 1 && !loops.contains(id, target) {
                split(function, block, index);
            }
        }
    }
}

/// Passes each value that is used outside its loop through parameters of the loop's exit blocks.
fn close(function: &mut Function, cfg: &Cfg, loops: &Loops, open: &FxHashSet<Loop>) {
    let homes = function.homes(&cfg.order);
    let mut variables: FxHashMap<Value, Variable> = FxHashMap::default();
    let mut escapes: Vec<(Value, Loop)> = Vec::new();
    let mut reads: Vec<(Block, Vec<Value>)> = Vec::new();
    for &block in &cfg.order {
        let data = &function[block];
        let mut escaped = Vec::new();
        for value in
            data.insts.iter().flat_map(|&inst| function[inst].args.iter().copied()).chain(data.terminator.uses())
        {
            let Some(home) = homes[value].expand().filter(|&home| home != block) else { continue };
            let around = loops.innermost(home).into_iter().flat_map(|id| loops.ancestors(id));
            for id in around.take_while(|&id| !loops.contains(id, block)).filter(|id| open.contains(id)) {
                escapes.push((value, id));
                escaped.push(value);
            }
        }
        escaped.sort();
        escaped.dedup();
        reads.extend((!escaped.is_empty()).then_some((block, escaped)));
    }
    if escapes.is_empty() {
        return;
    }
    escapes.sort();
    escapes.dedup();

    let inst =
        |function: &mut Function, op, ty, args: &[Value]| function.values.push(Inst::new(op, ty, args, function.pos));
    for &(value, _) in &escapes {
        variables.entry(value).or_insert_with(|| {
            let variable = function.add_variable(function.name_of(value).unwrap_or("").to_owned(), function[value].ty);
            let set = inst(function, Op::Set(variable), Type::Void, &[value]);
            function[homes[value].unwrap()].insts.push(set);
            variable
        });
    }
    // What each block starts with: its new parameters are set, and then its uses get.
    let mut openings = SecondaryMap::<Block, Vec<Value>>::new();
    let mut passed = FxHashSet::default();
    let mut exits = Vec::new();
    for &(value, id) in &escapes {
        for &block in loops[id].blocks.iter().filter(|&&block| cfg.dominates(homes[value].unwrap(), block)) {
            let edges = function[block].terminator.edges().iter().enumerate();
            let leaving =
                edges.filter(|(_, edge)| !loops.contains(id, edge.block) && passed.insert((value, edge.block)));
            exits.extend(leaving.map(|(index, edge)| (value, block, index, edge.block)));
        }
    }
    let mut added = FxHashSet::default();
    for &(value, _, _, target) in &exits {
        let param = function.add_param_like(target, value);
        added.insert(param);
        openings[target].push(inst(function, Op::Set(variables[&value]), Type::Void, &[param]));
    }
    for (block, escaped) in reads {
        let get = |value: Value| (value, inst(function, Op::Get(variables[&value]), function[value].ty, &[]));
        let gets: Vec<(Value, Value)> = escaped.into_iter().map(get).collect();
        function.map_uses(block, |value| gets.binary_search_by_key(&value, |get| get.0).map_or(value, |at| gets[at].1));
        openings[block].extend(gets.iter().map(|get| get.1));
    }
    for (value, block, index, _) in exits {
        let get = inst(function, Op::Get(variables[&value]), function[value].ty, &[]);
        function[block].insts.push(get);
        function[block].terminator.edges_mut()[index].args.push(get);
    }
    for (block, opening) in openings.iter_mut().filter(|(_, opening)| !opening.is_empty()) {
        function[block].insts.splice(0..0, opening.drain(..));
    }
    ssa::promote_in(function, cfg);

    // A value has been passed along every exit, of which some may not lead to its uses.
    for data in cfg.order.iter().map(|&block| &function[block]) {
        let operands = data.insts.iter().flat_map(|&inst| function[inst].args.iter().copied());
        operands.chain(data.terminator.uses()).for_each(|used| _ = added.remove(&used));
    }
    if !added.is_empty() {
        ssa::retain_params(function, &cfg.order, |param| !added.contains(&param));
    }
}
