//! Copies a region into a function of its own.

use cranelift_codegen::ir::SourceLoc;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use mxc_mir::{Block, Edge, Function, Inst, Op, Terminator, Type, Value, Variable};
use rustc_hash::FxHashMap;

use super::Outline;
use super::regions::common_dominator;
use crate::origin::Origin;

/// A region as a function. If there are several exits, it returns the index of the one it takes.
pub struct Kernel {
    pub function: Function,
    /// The caller's value for each parameter. The parameters of the region's entry come first.
    pub inputs: Vec<Value>,
    /// The caller's value that each variable stands for, unless it is passed to an exit.
    pub outputs: PrimaryMap<Variable, Option<Value>>,
    /// The caller's blocks that it leaves to, each with the variables for its parameters.
    pub exits: Vec<(Block, Vec<Variable>)>,
    /// The origins of its values and blocks in the caller.
    pub values: SecondaryMap<Value, SourceLoc>,
    pub blocks: SecondaryMap<Block, SourceLoc>,
}

struct Copier<'a> {
    outline: &'a Outline,
    kernel: Kernel,
    values: FxHashMap<Value, Value>,
    blocks: FxHashMap<Block, Block>,
}

pub fn region(outline: &Outline, index: usize) -> Option<Kernel> {
    let (source, region) = (&outline.function, &outline.regions.list[index].blocks);
    let kernel = Kernel {
        function: Function::new("", &[], Type::Void),
        inputs: Vec::new(),
        outputs: PrimaryMap::new(),
        exits: Vec::new(),
        values: SecondaryMap::new(),
        blocks: SecondaryMap::new(),
    };
    let mut copier = Copier { outline, kernel, values: FxHashMap::default(), blocks: FxHashMap::default() };

    let args = source[region[0]].params.iter().map(|&param| copier.input(param)).collect::<Option<_>>()?;
    for &block in region {
        copier.add_block(block, block);
    }
    let entry = copier.kernel.function.entry;
    copier.kernel.function[entry].terminator = Terminator::Jump(Edge { block: copier.blocks[&region[0]], args });

    // The blocks that the region leaves to, each with the nearest block that dominates all the edges there.
    let mut exits = FxHashMap::<Block, Block>::default();
    for &block in region {
        let targets = source[block].terminator.edges().iter().map(|edge| edge.block);
        for target in targets.filter(|&target| outline.regions.of_block[target] != Some(index)) {
            let dominator = exits.entry(target).or_insert_with(|| {
                copier.add_block(target, block);
                block
            });
            *dominator = common_dominator(&outline.cfg, *dominator, block);
        }
        copier.copy_block(block)?;
    }
    let mut exits: Vec<(Block, Block)> = exits.into_iter().collect();
    exits.sort_unstable_by_key(|exit| outline.cfg.rank(exit.0));
    copier.leave(region, &exits)?;
    Some(copier.kernel)
}

impl Copier<'_> {
    /// Adds a block with the parameters of `block`, and the place of `like`.
    fn add_block(&mut self, block: Block, like: Block) {
        let (source, function) = (&self.outline.function, &mut self.kernel.function);
        let copy = function.add_block(source[like].pos);
        self.kernel.blocks[copy] = self.outline.origins.location(Origin::Block(like));
        self.blocks.insert(block, copy);
        for &param in &source[block].params {
            let param_copy = function.add_param(copy, source[param].ty);
            // The parameter of an exit may be an input as well, from an earlier round of a loop around the region.
            if block == like {
                self.values.insert(param, param_copy);
            }
        }
        function[copy].role = source[block].role;
    }

    fn copy_block(&mut self, block: Block) -> Option<()> {
        let (data, copy) = (&self.outline.function[block], self.blocks[&block]);
        for &value in &data.insts {
            let mut inst = self.outline.function[value].clone();
            for arg in &mut inst.args {
                *arg = self.operand(*arg)?;
            }
            let value_copy = self.kernel.function.append(copy, Inst { variable: None.into(), ..inst });
            self.kernel.values[value_copy] = self.outline.origins.location(Origin::Value(value));
            self.values.insert(value, value_copy);
        }
        let mut terminator = data.terminator.clone();
        data.terminator.uses().try_for_each(|used| self.operand(used).map(drop))?;
        terminator.map_uses(|used| self.values[&used]);
        terminator.edges_mut().iter_mut().for_each(|edge| edge.block = self.blocks[&edge.block]);
        self.kernel.function[copy].terminator = terminator;
        Some(())
    }

    fn operand(&mut self, value: Value) -> Option<Value> {
        if let Some(&copy) = self.values.get(&value) {
            return Some(copy);
        }
        let (inst, function) = (&self.outline.function[value], &mut self.kernel.function);
        let copy = match inst.op {
            Op::Const(bits) => function.constant(inst.ty, bits),
            Op::Data(_) => function.append(function.entry, Inst::new(inst.op, inst.ty, &[], inst.pos)),
            _ => self.input(value)?,
        };
        self.values.insert(value, copy);
        Some(copy)
    }

    fn input(&mut self, value: Value) -> Option<Value> {
        let (ty, function) = (self.outline.function[value].ty, &mut self.kernel.function);
        self.kernel.inputs.push(value);
        (!ty.is_vector()).then(|| function.add_param(function.entry, ty))
    }

    /// Fills in the block of each exit. It sets the variables of its parameters, and of the escaping values that are
    /// defined on every way there.
    fn leave(&mut self, region: &[Block], exits: &[(Block, Block)]) -> Option<()> {
        let (outline, source) = (self.outline, &self.outline.function);
        let mut escaping = Vec::new();
        for &home in region {
            for value in source[home].values().filter(|value| outline.escaping.contains(value)) {
                escaping.push((self.output(source[value].ty, Some(value))?, self.values[&value], home));
            }
        }
        for (number, &(target, dominator)) in (0..).zip(exits) {
            let block = self.blocks[&target];
            let mut passed = Vec::new();
            for param in self.kernel.function[block].params.clone() {
                passed.push((self.output(self.kernel.function[param].ty, None)?, param));
            }
            self.kernel.exits.push((target, passed.iter().map(|set| set.0).collect()));
            let defined = escaping.iter().filter(|&&(_, _, home)| outline.cfg.dominates(home, dominator));
            let function = &mut self.kernel.function;
            for (variable, value) in defined.map(|&(variable, value, _)| (variable, value)).chain(passed) {
                let set =
                    function.append(block, Inst::new(Op::Set(variable), Type::Void, &[value], function[block].pos));
                self.kernel.values[set] = self.kernel.blocks[block];
            }
            let number = (exits.len() > 1).then(|| function.constant(Type::I32, number));
            function.result = if number.is_some() { Type::I32 } else { Type::Void };
            function[block].terminator = Terminator::Return(number);
        }
        Some(())
    }

    fn output(&mut self, ty: Type, escaping: Option<Value>) -> Option<Variable> {
        self.kernel.outputs.push(escaping);
        (!ty.is_vector()).then(|| self.kernel.function.add_variable("", ty))
    }
}
