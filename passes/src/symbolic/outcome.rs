//! The simple results that a comparison, a clamp or a remainder has while some inequalities hold.
//!
//! For example, `x % y` is `x` while `0 <= x < y`. `peel` looks for the iterations in which such a rule applies, and the
//! prover checks that it does. Both read this table, so `tests::outcomes` holds it to evaluation.

use mxc_mir::{Binary, Compare, Op, Type};

use super::term::{Term, Terms};

/// A side of an inequality, or a result, made of the operands `x` and `y` of an operation.
#[derive(Clone, Copy)]
pub enum Expression {
    X,
    Y,
    Difference,
    Constant(i64),
}

/// A result, and the inequalities under which an operation has it.
pub type SimpleCase = (Expression, &'static [(Expression, Compare, Expression)]);

/// The rules of an operation whose operands have this type.
pub fn rules(op: Op, operands: Type) -> &'static [SimpleCase] {
    use Compare::{Eq, Le, Lt, Ne};
    use Expression::{Constant, Difference, X, Y};
    const ZERO: Expression = Constant(0);
    const ONE: Expression = Constant(1);
    match op {
        _ if operands != Type::I32 => &[],
        Op::Compare(Lt) => &[(ONE, &[(X, Lt, Y)]), (ZERO, &[(Y, Le, X)])],
        Op::Compare(Le) => &[(ONE, &[(X, Le, Y)]), (ZERO, &[(Y, Lt, X)])],
        Op::Compare(Eq) => &[(ZERO, &[(X, Lt, Y)]), (ZERO, &[(Y, Lt, X)])],
        Op::Compare(Ne) => &[(ONE, &[(X, Lt, Y)]), (ONE, &[(Y, Lt, X)])],
        Op::Binary(Binary::Min) => &[(X, &[(X, Le, Y)]), (Y, &[(Y, Le, X)])],
        Op::Binary(Binary::Max) => &[(X, &[(Y, Le, X)]), (Y, &[(X, Le, Y)])],
        Op::Binary(Binary::Rem | Binary::URem) => &[
            (X, &[(ZERO, Le, X), (X, Lt, Y)]),
            (Difference, &[(Y, Le, X), (ZERO, Le, Difference), (Difference, Lt, Y)]),
        ],
        _ => &[],
    }
}

impl Expression {
    /// Its term for these operands. A constant takes the type `ty`.
    pub fn term<'a>(self, terms: &Terms<'a>, ty: Type, [x, y]: [Term<'a>; 2]) -> Term<'a> {
        match self {
            Expression::X => x,
            Expression::Y => y,
            Expression::Difference => terms.sub(x, y),
            Expression::Constant(bits) => terms.constant(ty, bits),
        }
    }
}
