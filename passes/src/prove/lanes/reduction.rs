//! Reductions: each lane accumulates a partial result, and the code after the loop combines them.
//!
//! The old loop must compute `next = param ⊕ e`, where nothing else sees `param` or what is computed from it. While the
//! round is checked, `param` in iteration k then means lane k's partial result. Each lane starts with the identity of ⊕,
//! or with the initial value if `x ⊕ x = x`. The total combines the initial value and every lane, each once.
//!
//! | ⊕ | May change its order |
//! |---|---|
//! | `+ * & \| ^`, `min` and `max` of integers and booleans | Always |
//! | `+ *`, `min` and `max` of floats | Under `--fast-math` |
//! | `min` and `max` of floats, with the running value first, so that a NaN is skipped | If the total is not zero, or if nothing that is accumulated has a sign |

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Compare, Op, Type, Value, eval};
use rustc_hash::FxHashSet;

use super::OldLoop;
use super::project::{Lane, width};
use super::round::Projector;
use super::spelling::agreement;
use super::witness::When;
use crate::prove::{ProofCase, Refusal, require};
use crate::symbolic::magnitude::is_magnitude;
use crate::symbolic::term::Terms;

/// How far a float is followed to show that it has no sign.
const MAX_MAGNITUDE_DEPTH: u32 = 6;
/// The most steps in the walk over a total, for each lane.
const MAX_STEPS_PER_LANE: u32 = 8;

pub struct Accumulator {
    pub param: Value,
    pub next: Value,
    start: Value,
    op: Binary,
    ty: Type,
    /// Whether a total of zero may have the wrong sign.
    pub doubts_zero: bool,
}

impl Accumulator {
    pub(super) fn new(case: &ProofCase, old: &OldLoop, param: Value) -> Result<Self, Refusal> {
        use Binary::*;
        const SEEN: Refusal = "a partial result is seen, or is not accumulated by one operation";
        let ProofCase { function, site, .. } = *case;
        let at = function[site.header].params.iter().position(|&other| other == param).ok_or(SEEN)?;
        let (next, start, ty) = (old.back.args[at], site.entry_edge(function).args[at], function[param].ty);
        let mut chain = FxHashSet::from_iter([param]);
        let (mut kind, mut is_first, mut has_sign) = (None, true, false);
        for &value in site.blocks().iter().flat_map(|&block| &function[block].insts) {
            let inst = &function[value];
            let inside: Vec<bool> = inst.args.iter().map(|arg| chain.contains(arg)).collect();
            let op = match (inst.op, &*inside) {
                _ if !inside.contains(&true) => continue,
                (Op::Binary(op @ (Add | Mul | Min | Max | And | Or | Xor)), [true, false] | [false, true]) => Some(op),
                (Op::Binary(Sub), [true, false]) => Some(Add),
                (Op::Select, [false, true, true]) => None,
                _ => return Err(SEEN),
            };
            if let Some(op) = op {
                require(*kind.get_or_insert(op) == op, SEEN)?;
                is_first &= inside[0];
                has_sign |= !is_magnitude(function, inst.args[usize::from(inside[0])], MAX_MAGNITUDE_DEPTH);
            }
            chain.insert(value);
        }
        let uses = site.blocks().iter().flat_map(|&block| function[block].terminator.uses());
        let allowed = 1 + old.exit.args.iter().filter(|&&arg| arg == next).count();
        require(chain.contains(&next) && uses.filter(|used| chain.contains(used)).count() == allowed, SEEN)?;

        let op = kind.filter(|_| ty.is_int() || ty.is_float() || ty == Type::Bool).ok_or(SEEN)?;
        let is_exact_float = ty.is_float() && !case.fast_math;
        require(!is_exact_float || (matches!(op, Min | Max) && is_first), "floats are accumulated in another order")?;
        Ok(Accumulator { param, next, start, op, ty, doubts_zero: is_exact_float && has_sign })
    }

    /// Whether a lane of a `ty` may start so. `is_start` says whether it has the initial value.
    pub fn may_start_with<'a>(&self, terms: &Terms<'a>, lane: Option<Lane<'a>>, ty: Type, is_start: bool) -> bool {
        let identity = match self.op {
            Binary::Add if self.ty.is_float() => eval::from_float(self.ty, -0.0),
            Binary::Mul if self.ty.is_float() => eval::from_float(self.ty, 1.0),
            Binary::Add | Binary::Xor => 0,
            Binary::Mul => 1,
            _ => return is_start,
        };
        let right = |lane: Lane<'a>| agreement(terms, ty, lane.bits.term, terms.constant(self.ty, identity));
        lane.is_some_and(|lane| right(lane).is_some_and(|bits| bits.min(lane.bits.right) == width(ty)))
    }

    /// Whether a value of this type holds whole partial results.
    fn is_held_by(&self, ty: Type) -> bool {
        let is_mask = self.ty == Type::Bool && ty.is_vector() && !ty.lane().is_float();
        is_mask || ty == self.ty || Some(ty) == self.ty.vector()
    }
}

impl Projector<'_, '_> {
    /// The new header must have one partial result of each reduction for each iteration.
    pub(super) fn check_partial_results(&self) -> Result<(), Refusal> {
        let ProofCase { function, site, .. } = *self.case;
        for accumulator in self.accumulators {
            let mut lanes = vec![0; self.witness.count as usize];
            for &param in &function[self.witness.blocks[&site.header]].params {
                if self.witness.meanings.get(&param).is_some_and(|meaning| meaning.0 == accumulator.param) {
                    require(accumulator.is_held_by(function[param].ty), "loop: a partial result is cut short")?;
                    for when in self.promises(param, site.header) {
                        let Some(When::In(iteration)) = when else { return Err("loop: a lane has no iteration") };
                        lanes[iteration as usize] += 1;
                    }
                }
            }
            let is_counted = self.inductions.contains_key(&accumulator.param);
            require(
                !is_counted && lanes.iter().all(|&count| count == 1),
                "loop: the partial results are not one each",
            )?;
        }
        Ok(())
    }

    /// Whether a new scalar combines the initial value and the partial results after a round, each once.
    pub(super) fn is_total(&mut self, total: Value, accumulator: &Accumulator) -> bool {
        let (function, count) = (self.case.function, self.witness.count);
        // How often each iteration's partial result is taken, and at the end, the initial value.
        let mut taken = vec![0; count as usize + 1];
        let mut work = vec![(total, 0)];
        for _ in 0..MAX_STEPS_PER_LANE * (count + 1) {
            let Some((value, index)) = work.pop() else { break };
            let inst = &function[value];
            let is_partial = self.witness.meanings.get(&value).is_some_and(|meaning| meaning.0 == accumulator.next);
            match (inst.op, &*inst.args) {
                _ if !accumulator.is_held_by(inst.ty) => return false,
                _ if value == accumulator.start => taken[count as usize] += 1,
                _ if is_partial => match self.iteration_of(value, index, accumulator.next) {
                    Some(iteration) => taken[iteration as usize] += 1,
                    None => return false,
                },
                (Op::Binary(op) | Op::Vector(Vector::Binary(op)), &[x, y]) if op == accumulator.op => {
                    work.extend([(x, index), (y, index)])
                }
                (Op::Vector(Vector::Extract(index)), &[vector]) => work.push((vector, index)),
                (Op::Compare(Compare::Ne), &[flag, zero]) if function.as_constant(zero) == Some(0) => {
                    let Op::Vector(Vector::Extract(index)) = function[flag].op else { return false };
                    work.push((function[flag].args[0], index));
                }
                _ => return false,
            }
        }
        work.is_empty() && function[total].ty == accumulator.ty && taken.iter().all(|&times| times == 1)
    }

    /// The iteration in which an old value is what a lane of a new one holds.
    fn iteration_of(&mut self, value: Value, index: u32, old: Value) -> Option<u32> {
        let ty = self.shape(value);
        let lane = (*self.shaped(value, ty).get(index as usize)?)?;
        let When::In(iteration) = lane.when else { return None };
        self.is_all_of(Some(lane), ty, old, lane.when).then_some(iteration)
    }
}
