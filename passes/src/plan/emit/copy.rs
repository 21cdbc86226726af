//! Builds the fast copy of a loop for `alias` and `invariant`: the same blocks, less what the plan takes out.

use mxc_mir::{Block, Builder, Code, Edge, Inst, Op, Terminator, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::terms::Emitter;
use crate::edit::Copies;
use crate::prove::{Draft, Invariant};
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

/// Copies the loop, ends `entry` with a jump to the copy, and notes the copy in `witness`, whose held locations it
/// keeps in registers. Gives the new header.
pub fn copy_loop<'a>(
    draft: &mut Draft,
    site: &Site,
    entry: Emitter<'_, 'a>,
    body: &Body<'a>,
    changes: &Changes<'a>,
    witness: &mut Invariant<'a>,
) -> Block {
    let held = &witness.held;
    let mut copier = Copier { entry, body, changes, held, copies: Copies::default(), registers: FxHashMap::default() };
    let initial = copier.entry.operands(draft, body.entry.state.held.iter().copied());
    for passage in &body.passages {
        copier.add_block(draft, passage, &initial);
    }
    let header = copier.copies.block(site.header);
    for passage in &body.passages {
        let mut block = copier.copies.block(passage.block);
        if block == header && !changes.recurring.is_empty() {
            block = copier.test_each_iteration(draft, passage);
        }
        copier.fill(draft, passage, block);
        witness.working.insert(block);
        witness.forks.extend((draft[block].terminator.edges().len() == 2).then_some((header, passage.block)));
    }
    let mut edge = Edge { block: header, ..site.entry_edge(draft) };
    edge.args.extend(copier.changing(&initial));
    draft[copier.entry.block].terminator = Terminator::Jump(edge);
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

    fn add_block(&mut self, draft: &mut Draft, passage: &Passage<'a>, initial: &[Value]) {
        let block = draft.add_block(draft[passage.block].pos);
        draft[block].role = draft[passage.block].role;
        self.copies.blocks.insert(passage.block, block);
        for param in draft[passage.block].params.clone() {
            self.copies.values.insert(param, draft.add_param_like(block, param));
        }
        // Every block takes the registers as parameters, which keeps the inner loops closed.
        let register = |(held, &initial): (&Held, &Value)| match held.mode {
            Mode::Constant => initial,
            _ => draft.add_param(block, held.ty),
        };
        self.registers.insert(passage.block, self.held.iter().zip(initial).map(register).collect());
    }

    /// Emits the recurring tests in the new header, and gives the block after them.
    fn test_each_iteration(&mut self, draft: &mut Draft, header: &Passage<'a>) -> Block {
        let block = self.copies.block(header.block);
        let params = draft[block].params[..header.start.args.len()].to_vec();
        let registers = self.registers[&header.block].clone();
        for condition in &self.changes.recurring {
            for part in condition.subterms(|part| !part.is_invariant()) {
                if part.is_invariant() && part.ty != mxc_mir::Type::Void {
                    self.entry.value(draft, part);
                }
            }
        }
        let mut top = Emitter { block, ..self.entry.clone() };
        top.known.extend(header.start.args.iter().copied().zip(params.iter().copied()));
        for &condition in &self.changes.recurring {
            let resume = self.leave(draft, Edge::new(header.block, &params), &registers);
            top.guard(draft, condition, &resume);
        }
        top.block
    }

    fn fill(&mut self, draft: &mut Draft, passage: &Passage<'a>, block: Block) {
        let mut registers = self.registers[&passage.block].clone();
        let slot = |visit: &Visit<'a>| self.held.iter().position(|held| visit.location() == Some(held.location));
        let slots: FxHashMap<Value, usize> =
            self.body.visits_in(passage).iter().filter_map(|visit| Some((visit.value, slot(visit)?))).collect();
        for value in
            draft[passage.block].insts.clone().into_iter().filter(|value| !self.changes.removed.contains(value))
        {
            let slot = slots.get(&value).copied();
            let old = draft[value].clone();
            if let (Op::Load(_), Some(slot)) = (old.op, slot) {
                self.copies.values.insert(value, registers[slot]);
                continue;
            }
            let args: mxc_mir::Args = old.args.iter().map(|&arg| self.value(draft, arg)).collect();
            if let Some(slot) = slot {
                registers[slot] = args[args.len() - 1];
                if self.held[slot].mode == Mode::Sunk {
                    continue;
                }
            }
            self.copies.values.insert(value, draft.append(block, Inst { args, ..old }));
        }

        let mut terminator = draft[passage.block].terminator.clone();
        if passage.edges.len() == 1 || self.changes.passing.contains(&passage.block) {
            terminator = Terminator::Jump(terminator.edges()[passage.edges[0].0].clone());
        }
        terminator.map_uses(|value| self.value(draft, value));
        for edge in terminator.edges_mut() {
            if self.body.passage(edge.block).is_none() {
                *edge = self.leave(draft, edge.clone(), &registers);
                continue;
            }
            edge.args.extend(self.changing(&registers));
            edge.block = self.copies.block(edge.block);
        }
        draft[block].terminator = terminator;
    }

    fn value(&mut self, draft: &mut Draft, value: Value) -> Value {
        if self.changes.removed.contains(&value) {
            return self.entry.value(draft, self.body.values.0[&value]);
        }
        self.copies.value(value)
    }

    /// An edge out of the loop, through a block that writes the sunk locations back if there are any.
    fn leave(&mut self, draft: &mut Draft, edge: Edge, registers: &[Value]) -> Edge {
        let sunk: Vec<_> = self.held.iter().zip(registers).filter(|(held, _)| held.mode == Mode::Sunk).collect();
        if sunk.is_empty() {
            return edge;
        }
        // The values pass through parameters, so that the loop stays closed.
        let block = draft.add_block(self.entry.pos);
        let args: Vec<Value> = edge.args.iter().copied().chain(sunk.iter().map(|sunk| *sunk.1)).collect();
        let params: Vec<Value> = args.iter().map(|&arg| draft.add_param_like(block, arg)).collect();
        let (passed, contents) = params.split_at(edge.args.len());
        for ((held, _), &value) in sunk.into_iter().zip(contents) {
            let operands = self.entry.operands(draft, held.location.operands());
            Builder::at(draft, block).store(held.location.place, &operands, value);
        }
        Builder::at(draft, block).jump(edge.block, passed);
        Edge::new(block, &args)
    }
}
