//! SSA construction: turns [`Op::Get`] and [`Op::Set`] into values and block parameters.
//!
//! Front ends use it through the builder. Passes use it to repair SSA after copying code, as [`merge_copies`] does: set a
//! variable at each definition, get it at each use, and promote once for the whole function.

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;

use crate::cfg::Cfg;
use crate::{Block, Function, Inst, Op, Terminator, Type, Value, Variable};

type Lists<K, V> = SecondaryMap<K, Vec<V>>;

/// Removes every `Get` and `Set`, and empties the unreachable blocks. Adds only parameters that something reads.
pub fn promote(function: &mut Function) {
    promote_in(function, &Cfg::new(function));
}

/// Like [`promote`], for a caller that has the function's graph. The reachable edges stay as they are.
pub fn promote_in(function: &mut Function, cfg: &Cfg) {
    for (block, data) in function.blocks.iter_mut() {
        if !cfg.is_reachable(block) {
            data.insts.clear();
            data.terminator = Terminator::Unreachable;
        }
    }
    let first_new = function.values.next_key();
    let joins = place_params(function, cfg);
    rename(function, cfg, &joins);
    if joins.values().any(|variables| !variables.is_empty()) {
        remove_unread_params(function, cfg, |param| param >= first_new);
    }
}

/// Repairs SSA after copies of some values have been put into other blocks. A pair has the original first. A use of it
/// outside its own block then sees whichever ran last before that block, the original or one of its copies.
pub fn merge_copies(function: &mut Function, cfg: &Cfg, copies: &[(Value, Value)]) {
    let homes = function.homes(&cfg.order);
    let is_foreign = |value: Value, block: Block| homes[value] != block.into();
    let mut escapes = SecondaryMap::<Value, bool>::with_capacity(function.values.len());
    for &block in &cfg.order {
        let operands = function[block].insts.iter().flat_map(|&value| function[value].args.iter().copied());
        operands.chain(function[block].terminator.uses()).for_each(|value| escapes[value] |= is_foreign(value, block));
    }

    let mut variables = SecondaryMap::<Value, PackedOption<Variable>>::new();
    let mut sets = Vec::new();
    for &(original, copy) in copies.iter().filter(|pair| escapes[pair.0]) {
        let variable = variables[original].expand().unwrap_or_else(|| {
            let name = function.name_of(original).unwrap_or_default().to_owned();
            let variable = function.add_variable(name, function[original].ty);
            sets.push((variable, original));
            variable
        });
        variables[original] = variable.into();
        sets.push((variable, copy));
    }
    if sets.is_empty() {
        return;
    }

    for &block in &cfg.order {
        let (first, mut read) = (function.values.len(), Vec::new());
        function.map_uses(block, |value| match variables[value].expand().filter(|_| is_foreign(value, block)) {
            Some(variable) => {
                read.push(variable);
                Value::from_u32((first + read.len() - 1) as u32)
            }
            None => value,
        });
        let pos = function[block].pos;
        let get =
            |variable| function.values.push(Inst::new(Op::Get(variable), function.variables[variable].ty, &[], pos));
        let gets: Vec<Value> = read.into_iter().map(get).collect();
        function[block].insts.splice(..0, gets);
    }
    for (variable, value) in sets {
        if let Some(block) = homes[value].expand() {
            function.append(block, Inst::new(Op::Set(variable), Type::Void, &[value], function[block].pos));
        }
    }
    promote_in(function, cfg);
}

/// Appends a parameter for each variable to the blocks of its iterated dominance frontier, and lists them by block.
fn place_params(function: &mut Function, cfg: &Cfg) -> Lists<Block, Variable> {
    let mut sets = Lists::<Variable, Block>::new();
    let mut crosses_blocks = SecondaryMap::<Variable, bool>::new();
    for &block in &cfg.order {
        for &value in &function[block].insts {
            match function[value].op {
                Op::Set(variable) if sets[variable].last() != Some(&block) => sets[variable].push(block),
                Op::Get(variable) if sets[variable].last() != Some(&block) => crosses_blocks[variable] = true,
                _ => {}
            }
        }
    }
    let frontiers = dominance_frontiers(cfg);
    let mut joins = Lists::<Block, Variable>::new();
    for (variable, work) in sets.iter_mut().filter(|(variable, _)| crosses_blocks[*variable]) {
        while let Some(block) = work.pop() {
            for &join in &frontiers[block] {
                if joins[join].last() != Some(&variable) {
                    joins[join].push(variable);
                    let param = function.add_param(join, function.variables[variable].ty);
                    function[param].variable = variable.into();
                    work.push(join);
                }
            }
        }
    }
    joins
}

fn dominance_frontiers(cfg: &Cfg) -> Lists<Block, Block> {
    let mut frontiers = Lists::<Block, Block>::with_capacity(cfg.order.len());
    for &join in cfg.order.iter().filter(|&&block| cfg.preds(block).len() > 1) {
        for &pred in cfg.preds(join) {
            let mut runner = Some(pred);
            while let Some(block) = runner.filter(|&b| Some(b) != cfg.idom(join) && frontiers[b].last() != Some(&join))
            {
                frontiers[block].push(join);
                runner = cfg.idom(block);
            }
        }
    }
    frontiers
}

fn rename(function: &mut Function, cfg: &Cfg, joins: &Lists<Block, Variable>) {
    let mut current = SecondaryMap::<Variable, PackedOption<Value>>::new();
    let mut replaced = SecondaryMap::<Value, PackedOption<Value>>::new();
    replaced.resize(function.values.len());
    // What to restore on leaving each block's subtree of the dominator tree.
    let mut undo: Vec<(Block, Variable, PackedOption<Value>)> = Vec::new();
    let read = |function: &mut Function, value: PackedOption<Value>, variable: Variable| {
        value.expand().unwrap_or_else(|| function.constant(function.variables[variable].ty, 0))
    };
    for block in cfg.dominator_preorder() {
        while let Some((_, variable, old)) = undo.pop_if(|(owner, ..)| !cfg.dominates(*owner, block)) {
            current[variable] = old;
        }
        for (&variable, &param) in joins[block].iter().rev().zip(function[block].params.iter().rev()) {
            undo.push((block, variable, std::mem::replace(&mut current[variable], param.into())));
        }
        let mut insts = std::mem::take(&mut function[block].insts);
        insts.retain(|&value| {
            for arg in &mut function[value].args {
                *arg = replaced[*arg].expand().unwrap_or(*arg);
            }
            match function[value].op {
                Op::Get(variable) => replaced[value] = read(function, current[variable], variable).into(),
                Op::Set(variable) => {
                    let new = function[value].args[0];
                    if function[new].variable.is_none() && function.as_constant(new).is_none() {
                        function[new].variable = variable.into();
                    }
                    undo.push((block, variable, std::mem::replace(&mut current[variable], new.into())));
                }
                _ => return true,
            }
            false
        });
        function[block].insts = insts;
        let mut terminator = std::mem::take(&mut function[block].terminator);
        terminator.map_uses(|value| replaced[value].expand().unwrap_or(value));
        for edge in terminator.edges_mut() {
            for &variable in &joins[edge.block] {
                edge.args.push(read(function, current[variable], variable));
            }
        }
        function[block].terminator = terminator;
    }
}

/// Removes the block parameters among `candidates` that are passed on to other such parameters at most.
pub fn remove_unread_params(function: &mut Function, cfg: &Cfg, candidates: impl Fn(Value) -> bool) {
    let mut slots = SecondaryMap::<Value, Option<(Block, u32)>>::new();
    slots.resize(function.values.len());
    for &block in &cfg.order[1..] {
        for (index, &param) in function[block].params.iter().enumerate().filter(|(_, param)| candidates(**param)) {
            slots[param] = Some((block, index as u32));
        }
    }
    let mut work: Vec<Value> = Vec::new();
    for &block in &cfg.order {
        let data = &function[block];
        let operands = data.insts.iter().flat_map(|&value| function[value].args.iter().copied());
        let passed = data.terminator.edges().iter().flat_map(|edge| edge.args.iter().zip(&function[edge.block].params));
        let passed = passed.filter(|(_, param)| slots[**param].is_none()).map(|(arg, _)| *arg);
        work.extend(operands.chain(data.terminator.operand()).chain(passed).filter(|&value| slots[value].is_some()));
    }
    while let Some(value) = work.pop() {
        let Some((block, index)) = slots[value].take() else { continue };
        for &pred in cfg.preds(block) {
            let edges = function[pred].terminator.edges().iter().filter(|edge| edge.block == block);
            work.extend(edges.map(|edge| edge.args[index as usize]));
        }
    }
    retain_params(function, &cfg.order, |param| slots[param].is_none());
}

/// Keeps only the parameters that pass `keep`, and their arguments. `blocks` must hold every reachable block, the
/// entry first; its parameters all stay.
pub fn retain_params(function: &mut Function, blocks: &[Block], keep: impl Fn(Value) -> bool) {
    for &block in blocks {
        let mut terminator = std::mem::take(&mut function[block].terminator);
        for edge in terminator.edges_mut() {
            let mut params = function[edge.block].params.iter();
            edge.args.retain(|_| params.next().is_some_and(|&param| keep(param)));
        }
        function[block].terminator = terminator;
    }
    for &block in &blocks[1..] {
        function[block].params.retain(|&param| keep(param));
    }
}
