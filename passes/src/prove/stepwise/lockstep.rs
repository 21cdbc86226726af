//! Runs the instructions of a new block, and those of the old block that it stands for.
//!
//! An *action* is an instruction that is more than total arithmetic: an access, a division, a row, a check, a call or an
//! allocation. A copy must do its original's actions in their order, on equal operands. Each then meets its precondition
//! because the old one does, and has the same result, for which one unknown stands in both programs.

use std::collections::VecDeque;

use mxc_mir::{Block, Inst, Op, Place, Type, Value};
use smallvec::SmallVec;

use super::Stepwise;
use super::order::Comparer;
use super::views::MovedAccess;
use crate::prove::{ProofCase, Refusal, require};
use crate::symbolic::facts::Facts;
use crate::symbolic::heap::{Heap, Location};
use crate::symbolic::outcome::rules;
use crate::symbolic::step::{TermList, Values, requirement};
use crate::symbolic::term::{Head, Term};

/// An action of the old loop that the copy has yet to do.
struct Owed<'a> {
    value: Value,
    args: TermList<'a>,
    result: Term<'a>,
}

pub struct Runner<'s, 'c, 'a> {
    case: &'s ProofCase<'c, 'a>,
    witness: &'s Stepwise<'a>,
    pub old: Values<'a>,
    pub new: Values<'a>,
    /// The accesses that name their element otherwise than the old ones, in the order of the walk.
    pub moved: Vec<MovedAccess<'a>>,
    owed: VecDeque<Owed<'a>>,
    /// How many old blocks have been run. It tells apart the unknowns of one instruction's runs.
    runs: u32,
    /// The classes that the old loop stores to, and so the new code too. `None` if it may write in other ways.
    written: Option<SmallVec<[Place; 4]>>,
    may_collect: bool,
    /// Memory on the way into the loop.
    initial: Heap<'a>,
}

impl<'s, 'c, 'a> Runner<'s, 'c, 'a> {
    pub fn new(case: &'s ProofCase<'c, 'a>, witness: &'s Stepwise<'a>) -> Self {
        let insts = case.site.blocks().iter().flat_map(|&block| &case.function[block].insts);
        let may_collect = insts.clone().any(|&value| mxc_mir::views::ends_views(case.function[value].op));
        let changes = insts.map(|&value| case.function[value].op).filter_map(|op| match op {
            Op::Store(place) => Some(Some(place)),
            _ => (op.is_opaque() || op.is_allocation()).then_some(None),
        });
        let (written, initial) = (changes.collect(), case.scope.initial(Facts::default(), []).heap);
        let (old, new, moved, owed) = Default::default();
        Runner { case, witness, old, new, moved, owed, runs: 0, written, may_collect, initial }
    }

    /// Runs `block` for its copy, which owes its actions from then on.
    pub fn run_old(
        &mut self,
        (copy, block): (Block, Block),
        args: &[Term<'a>],
        facts: Facts<'a>,
        order: &mut Comparer<'_, '_, 'a>,
    ) -> Result<(), Refusal> {
        let ProofCase { scope, function, .. } = self.case;
        self.runs += 1;
        self.old.bind(&function[block].params, args);
        for &value in &function[block].insts {
            let (inst, args) = (&function[value], self.old.list(scope, function, &function[value].args));
            let result = if let Some(&rule) = self.witness.decided.get(&(copy, value)) {
                apply_rule(inst, &args, rule, facts, order).ok_or("loop: an operation may have another result")?
            } else if let Some(result) = self.total(inst, &args) {
                result
            } else {
                let result = self.result(value, &args);
                self.owed.push_back(Owed { value, args, result });
                result
            };
            self.old.0.insert(value, result);
        }
        Ok(())
    }

    pub fn run_copy(&mut self, copy: Block) -> Result<(), Refusal> {
        let ProofCase { scope, function, .. } = self.case;
        for &value in &function[copy].insts {
            let (inst, args) = (&function[value], self.new.list(scope, function, &function[value].args));
            let result = match self.total_of_new(inst, &args)? {
                Some(result) => result,
                None => self.repay(copy, inst, &args)?,
            };
            self.new.0.insert(value, result);
        }
        require(self.owed.is_empty(), "loop: an access, a check or a call is lost")
    }

    pub fn run_bridge(
        &mut self,
        block: Block,
        facts: Facts<'a>,
        order: &mut Comparer<'_, '_, 'a>,
    ) -> Result<(), Refusal> {
        let ProofCase { scope, function, .. } = self.case;
        for &value in &function[block].insts {
            let (inst, args) = (&function[value], self.new.list(scope, function, &function[value].args));
            let result = match self.total_of_new(inst, &args)? {
                Some(result) => result,
                None => {
                    require(inst.op.is_pure() || matches!(inst.op, Op::Load(_)), "loop: the new code does more")?;
                    let needed = requirement(&scope.terms, inst.op, inst.ty, &args);
                    let is_safe = needed.is_some_and(|needed| order.shows(facts, needed));
                    require(is_safe, "an access or a division is not guarded")?;
                    self.result(value, &args)
                }
            };
            self.new.0.insert(value, result);
        }
        Ok(())
    }

    /// Matches an action of the copy with the next one that it owes, and gives their result.
    fn repay(&mut self, copy: Block, inst: &Inst, args: &[Term<'a>]) -> Result<Term<'a>, Refusal> {
        let owed = self.owed.pop_front().ok_or("loop: the new code does more")?;
        let old = &self.case.function[owed.value];
        require(inst.op == old.op && inst.ty == old.ty && inst.pos == old.pos, "loop: the actions differ")?;
        if *args != *owed.args {
            let Some(Place::Element(element, _)) = inst.op.place() else { return Err("loop: the operands differ") };
            // Only a 64-bit index may go into a view, or lead from one row into another.
            require(args[1].ty == Type::I64 && args[2..] == owed.args[2..], "loop: the operands differ")?;
            let (old, new) = ([owed.args[0], owed.args[1]], [args[0], args[1]]);
            self.moved.push(MovedAccess { block: copy, element, old, new });
        }
        Ok(owed.result)
    }

    /// A view keeps nothing alive, so the new code may make one only if the collector cannot run.
    fn total_of_new(&self, inst: &Inst, args: &[Term<'a>]) -> Result<Option<Term<'a>>, Refusal> {
        require(!self.may_collect || !matches!(inst.op, Op::Offset(_)), "loop: a view may outlive its array")?;
        Ok(self.total(inst, args))
    }

    /// The result of an instruction that is no action.
    fn total(&self, inst: &Inst, args: &[Term<'a>]) -> Option<Term<'a>> {
        let terms = &self.case.scope.terms;
        match inst.op {
            Op::Prefetch(_) => Some(terms.node(Head::Op(inst.op), inst.ty, &[])),
            Op::Row(_) => None,
            op if op.needs_divisor(inst.ty) && args[1].as_constant().is_none_or(|divisor| divisor == 0) => None,
            op => op.is_pure().then(|| terms.apply_varying(op, inst.ty, args)),
        }
    }

    /// The result of an action. A load from a class that never changes is a function of its operands.
    fn result(&self, value: Value, args: &[Term<'a>]) -> Term<'a> {
        let (terms, inst) = (&self.case.scope.terms, &self.case.function[value]);
        match inst.op {
            Op::Load(place) if self.written.as_ref().is_some_and(|written| !written.contains(&place)) => {
                Location::new(place, args).contents(terms, inst.ty, self.initial.memory(terms, place))
            }
            op if op.is_pure() => terms.apply(op, inst.ty, args),
            _ => terms.node(Head::Value(value), inst.ty, &[terms.point(1, self.runs)]),
        }
    }
}

/// The result that a rule gives an instruction, if the rule's inequalities hold.
fn apply_rule<'a>(
    inst: &Inst,
    args: &[Term<'a>],
    rule: usize,
    facts: Facts<'a>,
    order: &mut Comparer<'_, '_, 'a>,
) -> Option<Term<'a>> {
    let (terms, operands) = (order.terms(), <[Term; 2]>::try_from(args).ok()?);
    let (result, inequalities) = rules(inst.op, operands[0].ty).get(rule)?;
    let applies = inequalities.iter().all(|&(left, op, right)| {
        let [left, right] = [left, right].map(|side| side.term(terms, Type::I32, operands));
        order.shows_throughout(facts, op, [left, right])
    });
    applies.then(|| result.term(terms, inst.ty, operands))
}
