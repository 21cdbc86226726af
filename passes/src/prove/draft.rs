//! The only way by which new code for a loop takes effect: `draft`, then `prove`, then `install`.
//!
//! An emitter gets a [`Draft`], through which it can read the function and add blocks, but change nothing that was there.
//! No old edge leads to a new block, so the function means what it did. Only [`Candidate::prove`] makes a [`Proved`],
//! and that holds the function until it is installed, so that what runs is what was proved.

use std::ops::{Deref, Index, IndexMut};

use mxc_mir::{Block, BlockData, Code, Declarations, Edge, Function, Inst, Op, Pos, Role, Terminator, Type, Value};

use super::{ProofCase, Proposal, Refusal, Rotation, Transcript, Witness, rotation};
use crate::symbolic::site::Site;
use crate::symbolic::step::Scope;

/// Stands between the emitters and the prover, so that the prover itself can be tested.
pub trait Auditor: std::fmt::Debug + Send + Sync {
    /// Gives the verdict on a rewrite that consists of `entry` and all later blocks. It may change them first.
    fn audit(&self, function: &mut Function, entry: Block, prove: Proof) -> Result<(), Refusal>;
}

/// Checks a rewrite, and names the equation that fails.
pub type Proof<'p> = Box<dyn FnOnce(&Function) -> Result<(), Refusal> + 'p>;

/// A function whose old blocks and values are read-only. The first block that is added is the new code's entry.
pub struct Draft {
    function: Function,
    proposal: Proposal,
}

/// New code that awaits its proof. Dropping it leaves blocks that nothing reaches.
pub struct Candidate<'f> {
    function: &'f mut Function,
    proposal: Proposal,
}

/// What the new code is to replace, and under which rules.
#[derive(Clone, Copy)]
pub struct Question<'q, 'a> {
    pub scope: &'q Scope<'a>,
    pub decls: &'q Declarations,
    pub site: &'q Site<'q>,
    /// The old block that is to jump to the new code.
    pub from: Block,
    pub fast_math: bool,
    pub auditor: Option<&'q dyn Auditor>,
}

/// New code that the prover has accepted.
pub struct Proved<'f> {
    function: &'f mut Function,
    entry: Block,
    from: Block,
    old_blocks: &'f [Block],
    old_headers: Vec<Block>,
}

/// Rotations that the prover has accepted.
pub struct ProvedRotations<'f> {
    function: &'f mut Function,
    proposal: Proposal,
    rotations: &'f [Rotation],
}

/// Lets `emit` add code to a function.
pub fn draft<T>(function: &mut Function, emit: impl FnOnce(&mut Draft) -> T) -> (Candidate<'_>, T) {
    let proposal = Proposal { entry: function.blocks.next_key(), first_value: function.values.next_key() };
    let mut draft = Draft { function: std::mem::replace(function, Function::new("", &[], Type::Void)), proposal };
    let result = emit(&mut draft);
    *function = draft.function;
    (Candidate { function, proposal }, result)
}

impl<'f> Candidate<'f> {
    pub fn function(&self) -> &Function {
        self.function
    }

    pub fn prove<'a>(
        self,
        Question { scope, decls, site, from, fast_math, auditor }: Question<'f, 'a>,
        witness: &Witness<'a>,
        transcript: &mut Transcript<'a>,
    ) -> Result<Proved<'f>, Refusal> {
        let Candidate { function, proposal } = self;
        let mut prove = |function: &Function| {
            witness.check(&ProofCase { scope, function, decls, site, from, proposal, fast_math }, transcript)
        };
        match auditor {
            Some(auditor) => auditor.audit(function, proposal.entry, Box::new(prove)),
            None => prove(function),
        }?;
        let old_headers =
            site.blocks().iter().copied().filter(|&block| site.loops.headed_by(block).is_some()).collect();
        Ok(Proved { function, entry: proposal.entry, from, old_blocks: site.blocks(), old_headers })
    }

    /// Like [`prove`](Self::prove), for the rotation of loops that have no preheader yet.
    pub fn prove_rotations(
        self,
        rotations: &'f [Rotation],
        auditor: Option<&dyn Auditor>,
    ) -> Result<ProvedRotations<'f>, Refusal> {
        let Candidate { function, proposal } = self;
        let prove = |function: &Function| rotation::prove(function, proposal, rotations);
        match auditor {
            Some(auditor) => auditor.audit(function, proposal.entry, Box::new(prove)),
            None => prove(function),
        }?;
        Ok(ProvedRotations { function, proposal, rotations })
    }
}

impl ProvedRotations<'_> {
    /// Sends an edge to a header's twin if `goes_back` says so of the old block that the edge leaves and of the header.
    /// Any answer is right.
    pub fn install(self, goes_back: impl Fn(Block, Block) -> bool) {
        rotation::install(self.function, self.proposal, self.rotations, goes_back);
    }
}

impl Proved<'_> {
    /// Sends control to the new code. What is left of the old loops takes at least this role.
    pub fn install(self, role: Role) {
        let Proved { function, entry, from, .. } = self;
        function[from].terminator = Terminator::Jump(Edge::new(entry, &[]));
        for header in self.old_headers {
            function[header].role = function[header].role.max(role);
        }
        // A fallback needs no fast loops of its own, and a guard's second edge is always right.
        for &block in self.old_blocks.iter().filter(|_| role == Role::Fallback) {
            if let Terminator::Guard(_, [_, slow]) = &function[block].terminator {
                function[block].terminator = Terminator::Jump(slow.clone());
            }
        }
    }
}

impl Draft {
    /// The function, for an edit that reaches no further than this block.
    fn at(&mut self, block: Block) -> &mut Function {
        assert!(self.proposal.contains(block), "an emitter changes the old block {block}");
        &mut self.function
    }
}

impl Code for Draft {
    fn function(&self) -> &Function {
        &self.function
    }

    fn add_block(&mut self, pos: Pos) -> Block {
        self.function.add_block(pos)
    }

    fn add_param(&mut self, block: Block, ty: Type) -> Value {
        self.at(block).add_param(block, ty)
    }

    fn add_param_like(&mut self, block: Block, like: Value) -> Value {
        self.at(block).add_param_like(block, like)
    }

    fn add_value(&mut self, inst: Inst) -> Value {
        self.function.add_value(inst)
    }

    fn append(&mut self, block: Block, inst: Inst) -> Value {
        self.at(block).append(block, inst)
    }

    fn constant(&mut self, ty: Type, bits: i64) -> Value {
        self.function.constant(ty, bits)
    }

    fn map_uses(&mut self, block: Block, map: impl FnMut(Value) -> Value) {
        let is_new = |&value: &Value| value >= self.proposal.first_value;
        assert!(self[block].insts.iter().all(is_new), "an emitter has put an old instruction in {block}");
        self.at(block).map_uses(block, map);
    }
}

impl Deref for Draft {
    type Target = Function;
    fn deref(&self) -> &Function {
        &self.function
    }
}

impl Index<Block> for Draft {
    type Output = BlockData;
    fn index(&self, block: Block) -> &BlockData {
        &self.function[block]
    }
}

impl IndexMut<Block> for Draft {
    fn index_mut(&mut self, block: Block) -> &mut BlockData {
        &mut self.at(block)[block]
    }
}

impl Index<Value> for Draft {
    type Output = Inst;
    fn index(&self, value: Value) -> &Inst {
        &self.function[value]
    }
}

impl IndexMut<Value> for Draft {
    fn index_mut(&mut self, value: Value) -> &mut Inst {
        // A constant is shared with the old code, even if it was made after that.
        let is_own = value >= self.proposal.first_value && !matches!(self[value].op, Op::Const(_));
        assert!(is_own, "an emitter changes the old value {value}");
        &mut self.function[value]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn emit(edit: impl FnOnce(&mut Draft, Block)) {
        let mut function = Function::new("f", &[Type::I32], Type::Void);
        draft(&mut function, |draft| {
            let new = draft.add_block(Pos::default());
            edit(draft, new);
        });
    }

    #[test]
    #[should_panic(expected = "changes the old block")]
    fn an_old_block_cannot_be_sent_to_new_code() {
        emit(|draft, new| {
            let entry = draft.entry;
            draft[entry].terminator = Terminator::Jump(Edge::new(new, &[]));
        });
    }

    #[test]
    #[should_panic(expected = "changes the old value")]
    fn an_old_value_cannot_be_changed() {
        emit(|draft, _| {
            let param = draft.params()[0];
            draft[param].ty = Type::I64;
        });
    }

    #[test]
    #[should_panic(expected = "changes the old value")]
    fn a_constant_cannot_be_changed() {
        emit(|draft, _| {
            let one = draft.constant(Type::I32, 1);
            draft[one].op = Op::Const(2);
        });
    }
}
