//! A stronger normal form for the integers that a loop changes, for proofs that compare two ways of computing one.
//!
//! It adds two rules to [`Terms::apply`], both right under wrapping. Sums may be long, so that the order of their
//! additions does not show. And narrowing passes through any sum, so that `(int)(w + 1)` is `(int)w + 1`. Invariant terms
//! keep their usual form, in which the passes emit them.

use mxc_mir::{Binary, Op, Type, eval};
use smallvec::SmallVec;

use super::term::{Head, Term, Terms};

const MAX_LONG_ADDENDS: usize = 96;

impl<'a> Terms<'a> {
    /// A pure operation on terms.
    pub fn apply_varying(&self, op: Op, ty: Type, args: &[Term<'a>]) -> Term<'a> {
        let term = self.apply(op, ty, args);
        if term.is_invariant() || !ty.is_int() || term.head != Head::Op(op) {
            return term;
        }
        let sum = |constant, parts: &[(Term<'a>, i64)]| self.linear_up_to(MAX_LONG_ADDENDS, ty, constant, parts);
        let scaled = |x, factor: Option<i64>| sum(0, &[(x, factor?)]);
        let normal = match (op, args) {
            (Op::Binary(Binary::Add), &[x, y]) => sum(0, &[(x, 1), (y, 1)]),
            (Op::Binary(Binary::Sub), &[x, y]) => sum(0, &[(x, 1), (y, -1)]),
            (Op::Binary(Binary::Mul), &[x, y]) => scaled(x, y.as_constant()).or_else(|| scaled(y, x.as_constant())),
            (Op::Binary(Binary::Shl), &[x, y]) => {
                scaled(x, y.as_constant().and_then(|count| eval::binary(Binary::Shl, ty, 1, count)))
            }
            (Op::Convert, &[x]) if x.ty == Type::I64 && ty == Type::I32 => {
                let (constant, addends) = x.addends();
                let narrow = addends.into_iter().map(|(addend, scale)| (self.convert(ty, addend), scale));
                sum(constant, &narrow.collect::<SmallVec<[_; 6]>>())
            }
            _ => None,
        };
        normal.unwrap_or(term)
    }
}
