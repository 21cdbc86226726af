//! The other ways in which vector code may spell an old value. Each is a lemma that `tests` holds to the interpreter.
//!
//! | The old value | May be spelled | In |
//! |---|---|---|
//! | An integer `x` | `x` through a byte; another constant | The low 8 bits; those that are equal |
//! | A conversion to a byte | Its operand, as an `int` | The low 8 bits |
//! | An operation on bytes | The same on `int`s | All bits |
//! | A shift | The same, with its count modulo the width, or through an `int` | All bits |
//! | A quotient or remainder by a constant | See `quotient` | All bits |

use mxc_mir::{Op, Type};

use super::lanewise::{ALL_BITS, held};
use super::quotient::divided;
use super::witness::Reciprocal;
use crate::symbolic::term::{Term, Terms};

/// In how many low bits `spelled`, which describes a lane, is sure to agree with `term`.
pub fn agreement<'a>(terms: &Terms<'a>, spelled: Term<'a>, term: Term<'a>) -> Option<u32> {
    let term = held(terms, term);
    match (spelled.as_constant(), term.as_constant()) {
        _ if spelled == term => Some(ALL_BITS),
        _ if spelled.ty != Type::I32 || term.ty != Type::I32 => None,
        (Some(a), Some(b)) => Some((a ^ b).trailing_zeros()),
        _ => (spelled == held(terms, terms.convert(Type::U8, term))).then_some(8),
    }
}

/// Terms that agree with the result of an old instruction, each with the number of low bits in which it does.
pub fn spellings<'a>(
    terms: &Terms<'a>,
    (op, ty): (Op, Type),
    args: &[Term<'a>],
    reciprocal: Option<Reciprocal>,
) -> Vec<(Term<'a>, u32)> {
    let exact = match (op, args) {
        (Op::Convert, &[x]) if ty == Type::U8 => return vec![(terms.convert(Type::I32, x), 8)],
        (Op::Convert | Op::Compare(_) | Op::Select, &[.., last]) if last.ty == Type::U8 => {
            let wide: Vec<Term> = args.iter().map(|&arg| held(terms, arg)).collect();
            match op {
                Op::Convert => vec![terms.convert(ty, wide[0])],
                _ => vec![terms.apply(op, if ty == Type::U8 { Type::I32 } else { ty }, &wide)],
            }
        }
        (Op::Binary(op), &[x, by]) if op.is_shift() => {
            let count = match by.as_constant() {
                Some(count) => terms.constant(x.ty, count & i64::from(x.ty.size() * 8 - 1)),
                None => terms.convert(x.ty, terms.convert(Type::I32, by)),
            };
            vec![terms.binary(op, x, count)]
        }
        (Op::Binary(op), &[x, y]) => reciprocal.map_or(Vec::new(), |by| divided(terms, op, [x, y], by)),
        _ => Vec::new(),
    };
    exact.into_iter().map(|term| (term, ALL_BITS)).collect()
}
