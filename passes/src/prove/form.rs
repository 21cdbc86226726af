//! Checks that new code is well formed. Every prover relies on that, so the gate checks it first.
//!
//! - The new blocks define only new values, each once.
//! - An operand is a constant, a new value whose definition dominates the use, or an old value whose definition
//!   dominates the end of `case.from`. So new code never names a value of an iteration that it has replaced.
//! - Instructions, conditions and edges are well typed, and every block ends in an edge.
//! - An edge into old code leads to an exit of the old loop, to its shared fallback, or to one of its blocks that needs
//!   no value beyond those at hand in `case.from`. If `from` is the preheader, only the header is such a block.
//!
//! New blocks that the entry does not reach mean nothing, and are not looked at.

use mxc_mir::cfg::Cfg;
use mxc_mir::{Block, Edge, Function, Op, Terminator, Type, Value, verify};
use smallvec::SmallVec;

use super::{ProofCase, Proposal, Refusal, require};

/// The control-flow graph of the new blocks alone.
pub struct DraftGraph {
    proposal: Proposal,
    /// Its block 0 is the proposal's entry.
    cfg: Cfg,
}

impl DraftGraph {
    /// Every edge must lead to a block that exists.
    fn new(function: &Function, proposal: Proposal) -> DraftGraph {
        let first = proposal.entry.as_u32();
        let mut skeleton = Function::new("", &[], Type::Void);
        skeleton.blocks.clear();
        for data in function.blocks.values().skip(first as usize) {
            let inward = data.terminator.edges().iter().filter(|edge| proposal.contains(edge.block));
            let mut edges = inward.map(|edge| Edge::new(Block::from_u32(edge.block.as_u32() - first), &[]));
            let block = skeleton.add_block(data.pos);
            skeleton[block].terminator = match (edges.next(), edges.next(), data.terminator.operand()) {
                (Some(yes), Some(no), Some(condition)) => Terminator::Branch(condition, [yes, no]),
                (Some(edge), ..) => Terminator::Jump(edge),
                (None, ..) => Terminator::Unreachable,
            };
        }
        DraftGraph { proposal, cfg: Cfg::new(&skeleton) }
    }

    /// The blocks that the entry reaches, in reverse postorder.
    pub fn order(&self) -> impl Iterator<Item = Block> {
        self.cfg.order.iter().map(|&block| self.outer(block))
    }

    /// The position of a block in [`order`](Self::order).
    pub fn rank(&self, block: Block) -> usize {
        self.cfg.rank(self.inner(block))
    }

    /// Whether every path from the entry to `b` passes `a`.
    pub fn dominates(&self, a: Block, b: Block) -> bool {
        self.cfg.dominates(self.inner(a), self.inner(b))
    }

    /// Whether an edge leads back to the block. Every cycle has such a block.
    pub fn is_header(&self, block: Block) -> bool {
        self.cfg.preds(self.inner(block)).iter().any(|&pred| self.cfg.rank(pred) >= self.rank(block))
    }

    fn inner(&self, block: Block) -> Block {
        Block::from_u32(block.as_u32() - self.proposal.entry.as_u32())
    }

    fn outer(&self, block: Block) -> Block {
        Block::from_u32(block.as_u32() + self.proposal.entry.as_u32())
    }
}

pub fn check(case: &ProofCase) -> Result<DraftGraph, Refusal> {
    let (function, entry) = (case.function, case.proposal.entry);
    let has_entry = function.blocks.get(entry).is_some_and(|data| data.params.is_empty());
    require(has_entry, "form: the entry is missing, or has parameters")?;
    let mut edges = function.blocks.values().skip(entry.as_u32() as usize).flat_map(|data| data.terminator.edges());
    require(edges.all(|edge| function.blocks.is_valid(edge.block)), "form: an edge leads to no block")?;

    let graph = DraftGraph::new(function, case.proposal);
    let homes = vec![None; function.values.len() - case.proposal.first_value.as_u32() as usize];
    let mut reader = FormReader { case, graph: &graph, homes, borrowed: SmallVec::new() };
    graph.order().try_for_each(|block| reader.read(block))?;
    require(are_at_hand(case, reader.borrowed), "form: an old value is used where it is not at hand")?;
    Ok(graph)
}

type OldValues = SmallVec<[Value; 16]>;

/// Reads the new blocks in reverse postorder, and so meets each definition before the uses that it dominates.
struct FormReader<'r, 'c, 'a> {
    case: &'r ProofCase<'c, 'a>,
    graph: &'r DraftGraph,
    /// For each new value that has been defined so far, its block.
    homes: Vec<Option<Block>>,
    /// The old values that have been used, but for constants.
    borrowed: OldValues,
}

impl FormReader<'_, '_, '_> {
    fn read(&mut self, block: Block) -> Result<(), Refusal> {
        let function = self.case.function;
        let data = &function[block];
        for &param in &data.params {
            self.define(param, block)?;
            require(function[param].op == Op::Param && function[param].ty != Type::Void, "form: it is no parameter")?;
        }
        for &value in &data.insts {
            let inst = function.values.get(value).ok_or("form: a value does not exist")?;
            inst.args.iter().try_for_each(|&arg| self.note_use(arg, block))?;
            let is_typed = verify::is_well_typed(self.case.decls, function, inst)
                && (!matches!(inst.op, Op::Call(_)) || is_like_an_old_call(self.case, value));
            require(is_typed, "form: an instruction is ill typed")?;
            self.define(value, block)?;
        }
        data.terminator.uses().try_for_each(|value| self.note_use(value, block))?;
        require(!data.terminator.edges().is_empty(), "form: the new code stops short")?;
        let is_boolean = data.terminator.operand().is_none_or(|condition| function[condition].ty == Type::Bool);
        require(is_boolean, "form: a condition is no boolean")?;
        for edge in data.terminator.edges() {
            require(is_open(self.case, edge.block), "form: an edge goes astray")?;
            require(have_same_types(function, &edge.args, &function[edge.block].params), "form: an edge is ill typed")?;
        }
        Ok(())
    }

    /// Where a new value is in `homes`.
    fn slot(&self, value: Value) -> Option<usize> {
        value.as_u32().checked_sub(self.case.proposal.first_value.as_u32()).map(|slot| slot as usize)
    }

    fn define(&mut self, value: Value, block: Block) -> Result<(), Refusal> {
        let home = self.slot(value).and_then(|slot| self.homes.get_mut(slot));
        require(home.is_some_and(|home| home.replace(block).is_none()), "form: a value is defined again")
    }

    fn note_use(&mut self, value: Value, block: Block) -> Result<(), Refusal> {
        let inst = self.case.function.values.get(value).filter(|inst| inst.ty != Type::Void);
        let inst = inst.ok_or("form: an operand gives no value")?;
        match (inst.op, self.slot(value)) {
            (Op::Const(bits), _) => require(verify::is_constant(inst.ty, bits), "form: a constant is ill typed"),
            (_, Some(slot)) => {
                let is_defined = self.homes[slot].is_some_and(|home| self.graph.dominates(home, block));
                require(is_defined, "form: a use is not dominated by its definition")
            }
            (_, None) => {
                self.borrowed.push(value);
                Ok(())
            }
        }
    }
}

fn have_same_types(function: &Function, these: &[Value], those: &[Value]) -> bool {
    let ty = |&value: &Value| function.values.get(value).map(|inst| inst.ty);
    these.iter().map(ty).eq(those.iter().map(ty))
}

/// The callee is not at hand, so a call takes its types from one in the old loop.
fn is_like_an_old_call(case: &ProofCase, call: Value) -> bool {
    let (function, new) = (case.function, &case.function[call]);
    let mut insts = case.site.blocks().iter().flat_map(|&block| &function[block].insts).map(|&value| &function[value]);
    insts.any(|old| old.op == new.op && old.ty == new.ty && have_same_types(function, &old.args, &new.args))
}

/// Whether new code may lead to this block.
fn is_open(case: &ProofCase, target: Block) -> bool {
    let (function, site) = (case.function, case.site);
    if case.proposal.contains(target) {
        return target != case.proposal.entry;
    }
    if site.loops.contains(site.id, target) {
        return site.cfg.idom(target).is_some_and(|above| site.cfg.dominates(above, case.from));
    }
    let mut edges = site.blocks().iter().flat_map(|&block| function[block].terminator.edges());
    edges.any(|edge| edge.block == target) || site.fallback(function).is_some_and(|edge| edge.block == target)
}

/// Whether each of these old values is defined in a block that dominates `case.from`.
fn are_at_hand(case: &ProofCase, mut values: OldValues) -> bool {
    let function = case.function;
    values.retain(|value| !function.params().contains(value));
    values.sort_unstable();
    values.dedup();
    let dominators = std::iter::successors(Some(case.from), |&block| case.site.cfg.idom(block));
    let defined = dominators.flat_map(|block| function[block].values());
    defined.filter(|value| values.binary_search(value).is_ok()).take(values.len()).count() == values.len()
}
