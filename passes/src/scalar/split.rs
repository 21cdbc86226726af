//! Moves stretches of a huge function into functions of their own. Register allocation takes more than linear time in
//! the size of a function, and the parts can be compiled in parallel.
//!
//! ```text
//! …; y = g(x); if (y) goto a; goto b     =>     exit = f.part1(x); y = load slot; if (exit == 0) goto a; goto b
//! ```
//!
//! A part has one entry and holds whole loops, so only a loop that is huge itself gains calls. What it reads from outside
//! are its parameters. Its results pass through globals, which are written last and read at once, so recursion is safe.
//! What an export reaches stays whole: those globals would make its calls take turns, and might hold an array of C's.

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{
    Block, Compare, Declarations, Edge, Func, Function, Global, Inst, Module, Op, Place, Terminator, Type, Value, ssa,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::operands;
use crate::analysis::shape::{Item, Shape};
use crate::context::ModuleContext;

/// Sizes count instructions and blocks. A function or a loop up to this size stays whole.
const MAX_WHOLE: usize = 6000;
/// A part ends once it has this size.
const PART: usize = 600;
/// A smaller stretch stays where it is.
const MIN_PART: usize = 100;

/// The globals that carry results, by type. All parts share them.
type Slots = FxHashMap<Type, Vec<Global>>;

pub(crate) fn run(module: &mut Module, context: &mut ModuleContext) {
    let mut slots = Slots::default();
    let exported = module.reached_from(module.decls.exports.iter().map(|export| export.func));
    for func in module.functions.keys().filter(|func| exported.binary_search(func).is_err()) {
        let function = &mut module.functions[func];
        if function.values.len() + function.blocks.len() <= MAX_WHOLE
            || size(function, &reverse_postorder(function)) <= MAX_WHOLE
        {
            continue;
        }
        normalize(function);
        let shape = Shape::new(function, &context.flows[func]);
        let mut stretches = Vec::new();
        choose(function, &shape, &shape.top, &mut stretches);
        let results = results(function, &shape, &stretches);
        for (blocks, results) in stretches.iter().zip(results) {
            let callee = module.functions.next_key();
            let part = outline(&mut module.functions[func], blocks, results, callee, &mut module.decls, &mut slots);
            module.functions.push(part);
        }
        let function = &mut module.functions[func];
        function.compact();
        if !stretches.is_empty() {
            context.remarks.applied(function, function.pos, || format!("split into {} parts", stretches.len()));
        }
    }
}

fn size(function: &Function, blocks: &[Block]) -> usize {
    blocks.iter().map(|&block| function[block].insts.len() + 1).sum()
}

/// Cuts long blocks, and leaves the entry and the one return in empty blocks of their own.
fn normalize(function: &mut Function) {
    let last = function.add_block(function.pos);
    let result = (function.result != Type::Void).then(|| function.add_param(last, function.result));
    function[last].terminator = Terminator::Return(result);
    for block in reverse_postorder(function) {
        if let Terminator::Return(value) = function[block].terminator {
            function[block].terminator = Terminator::Jump(Edge::new(last, value.as_slice()));
        }
        let kept = if block == function.entry { 0 } else { PART };
        for start in (kept..function[block].insts.len()).step_by(PART).rev() {
            let rest = function.add_block(function[block].pos);
            function[rest].insts = function[block].insts.split_off(start);
            function[rest].terminator =
                std::mem::replace(&mut function[block].terminator, Terminator::Jump(Edge::new(rest, &[])));
        }
    }
}

/// Finds runs of `items` that are entered only at their first block. The shape's depth bounds the recursion.
fn choose(function: &Function, shape: &Shape, items: &[Item], stretches: &mut Vec<Vec<Block>>) {
    let (mut stretch, mut inside, mut total) = (Vec::new(), FxHashSet::<Block>::default(), 0);
    for item in items {
        let blocks = match item {
            Item::Block(block) => std::slice::from_ref(block),
            Item::Loop(id) => &shape.loops[*id].blocks,
        };
        let (first, added) = (blocks[0], size(function, blocks));
        let stays =
            added > MAX_WHOLE || first == function.entry || matches!(function[first].terminator, Terminator::Return(_));
        let is_inside =
            |pred: &Block| inside.contains(pred) || matches!(*item, Item::Loop(id) if shape.loops.contains(id, *pred));
        if stays || total >= PART || !shape.cfg.preds(first).iter().all(is_inside) {
            stretches.extend(Some(std::mem::take(&mut stretch)).filter(|_| total >= MIN_PART));
            (inside, total) = (FxHashSet::default(), 0);
        }
        if !stays {
            stretch.extend(blocks);
            inside.extend(blocks);
            total += added;
        } else if let Item::Loop(id) = *item {
            choose(function, shape, &shape.bodies[id], stretches);
        }
    }
    stretches.extend((total >= MIN_PART).then_some(stretch));
}

/// For each stretch, its values that are used outside it.
fn results(function: &Function, shape: &Shape, stretches: &[Vec<Block>]) -> Vec<Vec<Value>> {
    let mut owners = SecondaryMap::<Block, Option<usize>>::new();
    for (index, blocks) in stretches.iter().enumerate() {
        blocks.iter().for_each(|&block| owners[block] = Some(index));
    }
    let (mut results, mut seen) = (vec![Vec::new(); stretches.len()], EntitySet::new());
    for &block in &shape.cfg.order {
        for value in operands(function, block) {
            let owner = shape.homes[value].expand().and_then(|home| owners[home]);
            if let Some(owner) = owner.filter(|_| owner != owners[block] && seen.insert(value)) {
                results[owner].push(value);
            }
        }
    }
    results
}

/// Gives the part, which is to be `callee`, and leaves a call of it in the first of `blocks`.
fn outline(
    function: &mut Function,
    blocks: &[Block],
    results: Vec<Value>,
    callee: Func,
    decls: &mut Declarations,
    slots: &mut Slots,
) -> Function {
    let mut part = Function::new(format!("{}.part{}", function.name, callee.as_u32()), &[], Type::I32);
    (part.pos, part.library) = (function[blocks[0]].pos, function.library);
    part.inlined = function.inlined.clone();
    let copy = copy_blocks(function, blocks, &mut part);

    // Each result is a variable of the part, and so is each parameter of a block that it leaves for.
    let mut carried = Vec::new();
    let mut carry = |part: &mut Function, value: Value| {
        let variable = part.add_variable("", function[value].ty);
        carried.push((value, variable));
        variable
    };
    let homes = part.homes(&part.blocks.keys().collect::<Vec<_>>());
    for &value in &results {
        let (set, inner) = (Op::Set(carry(&mut part, value)), copy.values[&value]);
        part.append(
            homes[inner].expect("a result is defined in its part"),
            Inst::new(set, Type::Void, &[inner], part.pos),
        );
    }
    let last = part.add_block(part.pos);
    let exit = part.add_param(last, Type::I32);
    let (mut targets, mut exits) = (Vec::new(), FxHashMap::default());
    for block in blocks.iter().map(|block| copy.blocks[block]) {
        let mut terminator = std::mem::take(&mut part[block].terminator);
        for edge in terminator.edges_mut() {
            let target = edge.block;
            edge.block = copy.blocks.get(&target).copied().unwrap_or_else(|| {
                *exits.entry(target).or_insert_with(|| {
                    let stub = part.add_block(part.pos);
                    for &param in &function[target].params {
                        let (set, arg) = (Op::Set(carry(&mut part, param)), part.add_param(stub, function[param].ty));
                        part.append(stub, Inst::new(set, Type::Void, &[arg], part.pos));
                    }
                    let number = part.constant(Type::I32, targets.len() as i64);
                    part[stub].terminator = Terminator::Jump(Edge::new(last, &[number]));
                    targets.push(target);
                    stub
                })
            });
        }
        part[block].terminator = terminator;
    }

    // The first block keeps new parameters, since an old one may be a result, which is now a load.
    let (first, pos) = (blocks[0], part.pos);
    let params = std::mem::take(&mut function[first].params);
    let mut args: Vec<Value> = params.into_iter().map(|param| function.add_param_like(first, param)).collect();
    args.extend(copy.inputs);
    function[first].insts.clear();
    let taken = function.append(first, Inst::new(Op::Call(callee), Type::I32, &args, pos));
    let (mut used, mut passed) = (FxHashMap::<Type, usize>::default(), Vec::new());
    for (index, &(value, variable)) in carried.iter().enumerate() {
        let ty = function[value].ty;
        let (slots, next) = (slots.entry(ty).or_default(), used.entry(ty).or_default());
        if *next == slots.len() {
            slots.push(decls.add_global(format!("part.result{}", decls.globals.len()), ty));
        }
        let place = Place::Global(slots[*next]);
        *next += 1;
        let held = part.append(last, Inst::new(Op::Get(variable), ty, &[], pos));
        part.append(last, Inst::new(Op::Store(place), Type::Void, &[held], pos));
        let load = Inst::new(Op::Load(place), ty, &[], pos);
        if index < results.len() {
            function[value] = load;
            function[first].insts.push(value);
        } else {
            passed.push(function.append(first, load));
        }
    }
    part[last].terminator = Terminator::Return(Some(exit));
    ssa::promote(&mut part);
    dispatch(function, first, taken, &targets, &passed);
    part
}

struct Copied {
    blocks: FxHashMap<Block, Block>,
    values: FxHashMap<Value, Value>,
    /// What the part's parameters stand for, after those of its first block.
    inputs: Vec<Value>,
}

/// Copies the blocks into an empty function. Their edges still name the old blocks.
fn copy_blocks(function: &Function, blocks: &[Block], part: &mut Function) -> Copied {
    let mut copy = Copied { blocks: FxHashMap::default(), values: FxHashMap::default(), inputs: Vec::new() };
    let mut variables = FxHashMap::default();
    for &block in blocks {
        let mut data = function[block].clone();
        for value in data.params.iter_mut().chain(&mut data.insts) {
            let mut inst = function[*value].clone();
            let rename =
                |old| *variables.entry(old).or_insert_with(|| part.variables.push(function.variables[old].clone()));
            inst.variable = inst.variable.map(rename).into();
            let new = part.values.push(inst);
            copy.values.insert(std::mem::replace(value, new), new);
        }
        copy.blocks.insert(block, part.blocks.push(data));
    }
    let entry = part.entry;
    let args = function[blocks[0]].params.iter().map(|&param| part.add_param(entry, function[param].ty)).collect();
    part[entry].terminator = Terminator::Jump(Edge { block: copy.blocks[&blocks[0]], args });
    for &block in blocks {
        for value in operands(function, block) {
            copy.values.entry(value).or_insert_with(|| match function.as_constant(value) {
                Some(bits) => part.constant(function[value].ty, bits),
                None => {
                    copy.inputs.push(value);
                    part.add_param(entry, function[value].ty)
                }
            });
        }
        part.map_uses(copy.blocks[&block], |value| copy.values[&value]);
    }
    copy
}

/// Ends `block` by going to the target with number `taken`. `passed` are the arguments of all targets in turn.
fn dispatch(function: &mut Function, mut block: Block, taken: Value, targets: &[Block], mut passed: &[Value]) {
    function[block].terminator = Terminator::Unreachable;
    for (number, &target) in targets.iter().enumerate() {
        let args;
        (args, passed) = passed.split_at(function[target].params.len());
        if number + 1 == targets.len() {
            function[block].terminator = Terminator::Jump(Edge::new(target, args));
            break;
        }
        let (pos, number) = (function[block].pos, function.constant(Type::I32, number as i64));
        let is_taken = function.append(block, Inst::new(Op::Compare(Compare::Eq), Type::Bool, &[taken, number], pos));
        let next = function.add_block(pos);
        function[block].terminator = Terminator::Branch(is_taken, [Edge::new(target, args), Edge::new(next, &[])]);
        block = next;
    }
}
