//! Builds the fast copy of a loop for `alias` and `invariant`: the same blocks, less what the plan takes out.

use mxc_mir::{Block, Builder, Edge, Function, Inst, Op, Terminator, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::edit::Copies;
use crate::nest::emit::Emitter;
use crate::prove::Invariant;
use crate::symbolic::body::{Body, Passage};
use crate::symbolic::site::Site;
use crate::symbolic::step::{Held, Mode, Visit};
use crate::symbolic::term::Term;

/// How the copy differs from the loop. Branches that the body has decided become jumps.
#[derive(Default)]
pub struct Changes<'a> {
    /// Instructions that are left out. Where one has a result, that is computed before the loop if it is needed.
    pub removed: FxHashSet<Value>,
    /// The blocks whose guards always pass.
    pub passing: FxHashSet<Block>,
    /// Conditions to test at the top of every iteration. The original loop takes over once one fails.
    pub recurring: Vec<Term<'a>>,
}

/// Emits a guard at the start of a proposal.
pub fn emit_guard<'a>(function: &mut Function, site: &Site, entry: &mut Emitter<'_, 'a>, conditions: &[Term<'a>]) {
    let fallback = site.fallback(function).unwrap_or_else(|| site.entry_edge(function));
    for &condition in conditions {
        entry.guard(function, condition, &fallback);
    }
}

/// Copies the loop, ends `entry` with a jump to the copy, and notes the copy in `witness`, whose held locations it
/// keeps in registers. Gives the new header.
pub fn copy_loop<'a>(
    function: &mut Function,
    site: &Site,
    entry: Emitter<'_, 'a>,
    body: &Body<'a>,
    changes: &Changes<'a>,
    witness: &mut Invariant<'a>,
) -> Block {
    let held = &witness.held;
    let mut copier = Copier { entry, body, changes, held, copies: Copies::default(), registers: FxHashMap::default() };
    let initial = copier.entry.operands(function, body.entry.state.held.iter().copied());
    for passage in &body.passages {
        copier.add_block(function, passage, &initial);
    }
    let header = copier.copies.block(site.header);
    for passage in &body.passages {
        let mut block = copier.copies.block(passage.block);
        if block == header && !changes.recurring.is_empty() {
            block = copier.test_each_iteration(function, passage);
        }
        copier.fill(function, passage, block);
        witness.working.insert(block);
    }
    let mut edge = Edge { block: header, ..site.entry_edge(function) };
    edge.args.extend(copier.changing(&initial));
    function[copier.entry.block].terminator = Terminator::Jump(edge);
    witness.headers.push(header);
    header
}

struct Copier<'c, 's, 'a> {
    entry: Emitter<'s, 'a>,
    body: &'c Body<'a>,
    changes: &'c Changes<'a>,
    held: &'c [Held<'a>],
    copies: Copies,
    /// The contents of the held locations at the start of each old block.
    registers: FxHashMap<Block, Vec<Value>>,
}

impl<'c, 'a> Copier<'c, '_, 'a> {
    /// Those of the registers that are passed as parameters.
    fn changing<'v>(&self, registers: &'v [Value]) -> impl Iterator<Item = Value> + use<'v, 'c, 'a> {
        registers.iter().zip(self.held).filter(|(_, held)| held.mode != Mode::Constant).map(|(&value, _)| value)
    }

    fn add_block(&mut self, function: &mut Function, passage: &Passage<'a>, initial: &[Value]) {
        let block = function.add_block(function[passage.block].pos);
        function[block].role = function[passage.block].role;
        self.copies.blocks.insert(passage.block, block);
        for param in function[passage.block].params.clone() {
            self.copies.values.insert(param, function.add_param_like(block, param));
        }
        // Every block takes the registers as parameters, which keeps the inner loops closed.
        let register = |(held, &initial): (&Held, &Value)| match held.mode {
            Mode::Constant => initial,
            _ => function.add_param(block, held.ty),
        };
        self.registers.insert(passage.block, self.held.iter().zip(initial).map(register).collect());
    }

    /// Emits the recurring tests in the new header, and gives the block after them.
    fn test_each_iteration(&mut self, function: &mut Function, header: &Passage<'a>) -> Block {
        let block = self.copies.block(header.block);
        let params = function[block].params[..header.start.args.len()].to_vec();
        let registers = self.registers[&header.block].clone();
        for condition in &self.changes.recurring {
            for part in condition.subterms(|part| !part.is_invariant()) {
                if part.is_invariant() && part.ty != mxc_mir::Type::Void {
                    self.entry.value(function, part);
                }
            }
        }
        let mut top = Emitter { block, ..self.entry.clone() };
        top.known.extend(header.start.args.iter().copied().zip(params.iter().copied()));
        for &condition in &self.changes.recurring {
            let resume = self.leave(function, Edge::new(header.block, &params), &registers);
            top.guard(function, condition, &resume);
        }
        top.block
    }

    fn fill(&mut self, function: &mut Function, passage: &Passage<'a>, block: Block) {
        let mut registers = self.registers[&passage.block].clone();
        let slot = |visit: &Visit<'a>| self.held.iter().position(|held| visit.location() == Some(held.location));
        let slots: FxHashMap<Value, usize> =
            self.body.visits_in(passage).iter().filter_map(|visit| Some((visit.value, slot(visit)?))).collect();
        for value in
            function[passage.block].insts.clone().into_iter().filter(|value| !self.changes.removed.contains(value))
        {
            let slot = slots.get(&value).copied();
            let old = function[value].clone();
            if let (Op::Load(_), Some(slot)) = (old.op, slot) {
                self.copies.values.insert(value, registers[slot]);
                continue;
            }
            let args: mxc_mir::Args = old.args.iter().map(|&arg| self.value(function, arg)).collect();
            if let Some(slot) = slot {
                registers[slot] = args[args.len() - 1];
                if self.held[slot].mode == Mode::Sunk {
                    continue;
                }
            }
            self.copies.values.insert(value, function.append(block, Inst { args, ..old }));
        }

        let mut terminator = function[passage.block].terminator.clone();
        if passage.edges.len() == 1 || self.changes.passing.contains(&passage.block) {
            terminator = Terminator::Jump(terminator.edges()[passage.edges[0].0].clone());
        }
        terminator.map_uses(|value| self.value(function, value));
        for edge in terminator.edges_mut() {
            if self.body.passage(edge.block).is_none() {
                *edge = self.leave(function, edge.clone(), &registers);
                continue;
            }
            edge.args.extend(self.changing(&registers));
            edge.block = self.copies.block(edge.block);
        }
        function[block].terminator = terminator;
    }

    fn value(&mut self, function: &mut Function, value: Value) -> Value {
        if self.changes.removed.contains(&value) {
            return self.entry.value(function, self.body.values.0[&value]);
        }
        self.copies.value(value)
    }

    /// An edge out of the loop, through a block that writes the sunk locations back if there are any.
    fn leave(&mut self, function: &mut Function, edge: Edge, registers: &[Value]) -> Edge {
        let sunk: Vec<_> = self.held.iter().zip(registers).filter(|(held, _)| held.mode == Mode::Sunk).collect();
        if sunk.is_empty() {
            return edge;
        }
        // The values pass through parameters, so that the loop stays closed.
        let block = function.add_block(self.entry.pos);
        let args: Vec<Value> = edge.args.iter().copied().chain(sunk.iter().map(|sunk| *sunk.1)).collect();
        let params: Vec<Value> = args.iter().map(|&arg| function.add_param_like(block, arg)).collect();
        let (passed, contents) = params.split_at(edge.args.len());
        for ((held, _), &value) in sunk.into_iter().zip(contents) {
            let operands = self.entry.operands(function, held.location.operands());
            Builder::at(function, block).store(held.location.place, &operands, value);
        }
        Builder::at(function, block).jump(edge.block, passed);
        Edge::new(block, &args)
    }
}
