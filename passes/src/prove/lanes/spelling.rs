//! The other ways in which vector code may spell an old value. Each is a lemma that `tests` holds to the interpreter.
//!
//! | The old value | May be spelled | In |
//! |---|---|---|
//! | An integer `x` | `x & 255`, or `x` through a byte; `x << 16 >> 16` | The low 8 bits; the low 16 |
//! | A condition `c` | The mask `-int(c)` or `c ? -1 : 0`, or a lane of that mask `!= 0` | All bits |
//! | A conversion between integers | Its operand | The bits of both types |
//! | An operation on bytes | The same on `int`s | All bits |
//! | A shift | The same, with its count modulo the width, or through an `int` | All bits |
//! | `c ? x + y : x`, and likewise for `-`, `\|` and `^` | `x + (c ? y : 0)` | All bits |
//! | A quotient or remainder by a constant | See `quotient` | All bits |

use mxc_mir::{Binary, Function, Op, Type, Value};

use super::project::held_in;
use super::quotient::divided;
use super::witness::Reciprocal;
use crate::symbolic::term::{Term, Terms};

pub const ALL_BITS: u32 = 64;

/// In how many low bits `spelled`, which describes a lane of a `ty`, is sure to agree with `term`.
pub fn agreement<'a>(terms: &Terms<'a>, ty: Type, spelled: Term<'a>, term: Term<'a>) -> Option<u32> {
    let term = held_in(terms, ty, term);
    if spelled == term {
        return Some(ALL_BITS);
    }
    let flag = |ty: Type| terms.apply(Op::Select, ty, &[term, terms.constant(ty, -1), terms.constant(ty, 0)]);
    if !ty.is_vector() {
        let is_lane_of_mask = |lane: Type| spelled == terms.nonzero(flag(lane));
        return (term.ty == Type::Bool && [Type::U8, Type::I32, Type::I64].into_iter().any(is_lane_of_mask))
            .then_some(ALL_BITS);
    }
    let number = spelled.ty;
    if !number.is_int() || (term.ty != number && term.ty != Type::Bool) {
        return None;
    }
    let constant = |bits: i64| terms.constant(number, bits);
    if let (Some(a), Some(b)) = (spelled.as_constant(), term.as_constant()) {
        return Some((a ^ if term.ty == Type::Bool { -b } else { b }).trailing_zeros());
    }
    let spellings: &[(&dyn Fn() -> Term<'a>, u32)] = if term.ty == Type::Bool {
        &[
            (&|| terms.sub(constant(0), terms.convert(number, term)), ALL_BITS),
            (&|| flag(number), ALL_BITS),
            (&|| held_in(terms, ty, flag(Type::U8)), 8),
            (&|| terms.apply(Op::Select, number, &[term, constant(255), constant(0)]), 8),
        ]
    } else {
        &[
            (&|| terms.and(term, constant(255)), 8),
            (&|| terms.binary(Binary::Shr, terms.binary(Binary::Shl, term, constant(16)), constant(16)), 16),
            (&|| held_in(terms, ty, terms.convert(Type::U8, term)), 8),
        ]
    };
    spellings.iter().find(|(spell, _)| spell() == spelled).map(|&(_, bits)| bits)
}

/// An old instruction, with the terms of the values around it.
pub struct Spelt<'s, 'a> {
    pub terms: &'s Terms<'a>,
    pub function: &'s Function,
    pub term_of: &'s dyn Fn(Value) -> Term<'a>,
    pub value: Value,
    pub reciprocal: Option<Reciprocal>,
}

impl<'a> Spelt<'_, 'a> {
    /// Terms that agree with the instruction's value, each with the number of low bits in which it does.
    pub fn spellings(&self) -> Vec<(Term<'a>, u32)> {
        let (terms, inst) = (self.terms, &self.function[self.value]);
        let args: Vec<Term> = inst.args.iter().map(|&arg| (self.term_of)(arg)).collect();
        let is_integer = |ty: Type| ty.is_int() || ty == Type::U8;
        let exact = match (inst.op, &*args) {
            (Op::Convert, &[x]) if is_integer(x.ty) && is_integer(inst.ty) => {
                return vec![(x, if inst.ty.size() < x.ty.size() { inst.ty.size() * 8 } else { ALL_BITS })];
            }
            (Op::Convert | Op::Compare(_) | Op::Select, &[.., last]) if last.ty == Type::U8 => {
                let wide: Vec<Term> = args.iter().map(|&arg| held_in(terms, Type::U8x16, arg)).collect();
                vec![terms.apply(inst.op, if inst.ty == Type::U8 { Type::I32 } else { inst.ty }, &wide)]
            }
            (Op::Binary(op @ (Binary::Shl | Binary::Shr | Binary::UShr)), &[x, by]) => {
                let count = match by.as_constant() {
                    Some(count) => terms.constant(x.ty, count & i64::from(x.ty.size() * 8 - 1)),
                    None => terms.convert(x.ty, terms.convert(Type::I32, by)),
                };
                vec![terms.binary(op, x, count)]
            }
            (Op::Select, &[condition, ..]) if inst.ty.is_int() => {
                let [first, second] = [inst.args[1], inst.args[2]];
                let ways = [self.gated(condition, first, second), self.gated(terms.not(condition), second, first)];
                ways.into_iter().flatten().collect()
            }
            (Op::Binary(op), &[x, y]) => Vec::from_iter(self.reciprocal.and_then(|by| divided(terms, op, [x, y], by))),
            _ => Vec::new(),
        };
        exact.into_iter().map(|term| (term, ALL_BITS)).collect()
    }

    /// `condition ? arm : x`, where `arm` changes `x` by an operation for which zero changes nothing.
    fn gated(&self, condition: Term<'a>, arm: Value, x: Value) -> Option<Term<'a>> {
        use Binary::{Add, Or, Sub, Xor};
        let (terms, arm) = (self.terms, &self.function[arm]);
        let (Op::Binary(op @ (Add | Sub | Or | Xor)), &[left, y]) = (arm.op, &*arm.args) else { return None };
        let amount = terms.apply(Op::Select, arm.ty, &[condition, (self.term_of)(y), terms.constant(arm.ty, 0)]);
        (left == x).then(|| terms.binary(op, (self.term_of)(x), amount))
    }
}
