//! The constructors that keep terms in normal form.
//!
//! Integers form polynomials modulo 2³² or 2⁶⁴, so every rule here is right under wrapping. Negations are pushed into
//! comparisons. Floats get no algebra.

use std::num::Wrapping;

use mxc_mir::{Binary, Compare, Op, Type, Unary, eval};
use smallvec::{SmallVec, smallvec};

use super::linear::Linear;
use super::term::{Head, Term, Terms};

/// Past these sizes an operation stays as it was written, so that no term costs more than a constant to build.
const MAX_ADDENDS: usize = 12;
const MAX_FACTORS: usize = 4;

type Addends<'a> = SmallVec<[(Term<'a>, i64); 6]>;

impl<'a> Term<'a> {
    /// An integer term as a constant plus multiples of other terms.
    pub fn addends(self) -> (i64, Addends<'a>) {
        match self.head {
            Head::Const(constant) => (constant, SmallVec::new()),
            Head::Sum(constant) => {
                (constant, self.args.iter().copied().zip(self.coefficients.iter().copied()).collect())
            }
            _ => (0, smallvec![(self, 1)]),
        }
    }

    pub fn factors(self) -> SmallVec<[Term<'a>; MAX_FACTORS]> {
        if self.head == Head::Product { self.args.into() } else { smallvec![self] }
    }
}

impl<'a> Terms<'a> {
    /// A pure operation on terms.
    pub fn apply(&self, op: Op, ty: Type, args: &[Term<'a>]) -> Term<'a> {
        let operand = args.first().map_or(ty, |arg| arg.ty);
        if let Some(bits) = eval::fold_known(op, ty, operand, args.iter().map(|arg| arg.as_constant())) {
            return self.constant(ty, bits);
        }
        let simplified = match (op, args) {
            (Op::Copy, &[x]) => Some(x),
            (Op::Unary(Unary::Not), &[x]) if ty == Type::Bool => Some(self.not(x)),
            (Op::Unary(Unary::Not), &[x]) => self.linear(ty, -1, &[(x, -1)]),
            (Op::Unary(Unary::Neg), &[x]) if ty.is_int() => self.linear(ty, 0, &[(x, -1)]),
            (Op::Binary(op), &[x, y]) if !ty.is_float() => self.integer(op, x, y),
            (Op::Compare(op), &[x, y]) => Some(self.compare(op, x, y)),
            (Op::Select, &[_, x, y]) if x == y => Some(x),
            (Op::Select, &[condition, x, y]) => condition.as_bool().map(|holds| if holds { x } else { y }),
            (Op::Convert, &[x]) if x.ty.is_int() && ty.is_int() && ty.size() < x.ty.size() => self.truncate(ty, x),
            (Op::Length, &[array]) => match array.head {
                Head::Const(_) => Some(self.constant(ty, 0)),
                Head::Object(_) => array.args.first().copied(),
                Head::Op(Op::Row(_)) => Some(self.length(array.args[0])),
                Head::Effect(Op::NewArray(_) | Op::NewMatrix(_)) => Some(array.args[1]),
                _ => None,
            },
            _ => None,
        };
        simplified.unwrap_or_else(|| match (op, args) {
            (Op::Binary(binary), &[x, y]) if binary.commutes(ty) && y < x => self.node(Head::Op(op), ty, &[y, x]),
            _ => self.node(Head::Op(op), ty, args),
        })
    }

    /// The same form over other arguments, simplified anew. Reads are left to the heap.
    pub fn rebuild(&self, term: Term<'a>, args: &[Term<'a>]) -> Term<'a> {
        match term.head {
            _ if args == term.args => term,
            Head::Sum(constant) => {
                args.iter().zip(term.coefficients).fold(self.constant(term.ty, constant), |sum, (&x, &c)| {
                    self.add(sum, self.mul(x, self.constant(term.ty, c)))
                })
            }
            Head::Product => args.iter().fold(self.constant(term.ty, 1), |product, &x| self.mul(product, x)),
            Head::Op(op) if op.is_pure() => self.apply(op, term.ty, args),
            head => self.node(head, term.ty, args),
        }
    }

    /// Replaces the subterms for which `replace` gives a term.
    pub fn substitute(&self, term: Term<'a>, replace: impl Fn(Term<'a>) -> Option<Term<'a>>) -> Term<'a> {
        let mut done = rustc_hash::FxHashMap::default();
        for part in term.subterms(|part| replace(part).is_none()) {
            let new = replace(part).unwrap_or_else(|| {
                self.rebuild(part, &part.args.iter().map(|arg| done[arg]).collect::<SmallVec<[_; 4]>>())
            });
            done.insert(part, new);
        }
        done[&term]
    }

    pub fn binary(&self, op: Binary, x: Term<'a>, y: Term<'a>) -> Term<'a> {
        self.apply(Op::Binary(op), x.ty, &[x, y])
    }

    pub fn add(&self, x: Term<'a>, y: Term<'a>) -> Term<'a> {
        self.binary(Binary::Add, x, y)
    }

    pub fn sub(&self, x: Term<'a>, y: Term<'a>) -> Term<'a> {
        self.binary(Binary::Sub, x, y)
    }

    pub fn mul(&self, x: Term<'a>, y: Term<'a>) -> Term<'a> {
        self.binary(Binary::Mul, x, y)
    }

    pub fn and(&self, x: Term<'a>, y: Term<'a>) -> Term<'a> {
        self.binary(Binary::And, x, y)
    }

    pub fn or(&self, x: Term<'a>, y: Term<'a>) -> Term<'a> {
        self.binary(Binary::Or, x, y)
    }

    pub fn convert(&self, ty: Type, x: Term<'a>) -> Term<'a> {
        if x.ty == ty { x } else { self.apply(Op::Convert, ty, &[x]) }
    }

    pub fn length(&self, array: Term<'a>) -> Term<'a> {
        self.apply(Op::Length, Type::I32, &[array])
    }

    /// `x` is not zero, or not null.
    pub fn nonzero(&self, x: Term<'a>) -> Term<'a> {
        self.compare(Compare::Ne, x, self.constant(x.ty, 0))
    }

    /// The condition itself, or its negation.
    pub fn literal(&self, condition: Term<'a>, holds: bool) -> Term<'a> {
        if holds { condition } else { self.not(condition) }
    }

    pub fn not(&self, x: Term<'a>) -> Term<'a> {
        self.negate(x, 4)
    }

    /// De Morgan's laws apply to this depth only, since a condition can be a large shared graph.
    fn negate(&self, x: Term<'a>, depth: u32) -> Term<'a> {
        match (x.head, x.args) {
            (Head::Const(bits), _) => self.bool(bits == 0),
            (Head::Op(Op::Unary(Unary::Not)), &[y]) => y,
            (Head::Op(Op::Compare(op @ (Compare::Eq | Compare::Ne))), args) => {
                self.node(Head::Op(Op::Compare(op.opposite())), Type::Bool, args)
            }
            (Head::Op(Op::Compare(op)), &[a, b]) if a.ty.is_int() => self.compare(op.opposite(), b, a),
            (Head::Op(Op::Binary(op @ (Binary::And | Binary::Or))), &[a, b]) if depth > 0 => {
                let dual = if op == Binary::And { Binary::Or } else { Binary::And };
                self.binary(dual, self.negate(a, depth - 1), self.negate(b, depth - 1))
            }
            _ => self.node(Head::Op(Op::Unary(Unary::Not)), Type::Bool, &[x]),
        }
    }

    pub fn compare(&self, op: Compare, x: Term<'a>, y: Term<'a>) -> Term<'a> {
        let node = |x, y| self.node(Head::Op(Op::Compare(op)), Type::Bool, &[x, y]);
        if let (Some(a), Some(b)) = (x.as_constant(), y.as_constant()) {
            return self.bool(eval::compare(op, x.ty, a, b));
        }
        if x.ty.is_float() {
            return node(x, y);
        }
        if x == y {
            return self.bool(matches!(op, Compare::Eq | Compare::Le | Compare::ULe));
        }
        if !matches!(op, Compare::Eq | Compare::Ne) {
            return node(x, y);
        }
        if x.ty.is_int() {
            // Integers are equal when their difference is zero. Its last coefficient is made positive.
            let difference = self.sub(x, y);
            let flip = difference.coefficients.last().is_some_and(|&c| c < 0);
            let difference = if flip { self.sub(y, x) } else { difference };
            return match difference.as_constant() {
                Some(bits) => self.bool((bits == 0) == (op == Compare::Eq)),
                None => node(difference, self.constant(x.ty, 0)),
            };
        }
        match (x.head, y.head) {
            (Head::Op(Op::Row(_)), Head::Op(Op::Row(_))) => {
                let equal = |index: usize| self.compare(Compare::Eq, x.args[index], y.args[index]);
                return self.literal(self.and(equal(0), equal(1)), op == Compare::Eq);
            }
            (Head::Op(Op::Row(_)), Head::Const(_)) | (Head::Const(_), Head::Op(Op::Row(_))) => {
                return self.bool(op == Compare::Ne);
            }
            _ => {}
        }
        if is_newer(x, y) || is_newer(y, x) {
            return self.bool(op == Compare::Ne);
        }
        if x.as_constant().is_some() || (y < x && y.as_constant().is_none()) { node(y, x) } else { node(x, y) }
    }

    fn integer(&self, op: Binary, x: Term<'a>, y: Term<'a>) -> Option<Term<'a>> {
        let ty = x.ty;
        match op {
            Binary::Add => self.linear(ty, 0, &[(x, 1), (y, 1)]),
            Binary::Sub => self.linear(ty, 0, &[(x, 1), (y, -1)]),
            Binary::Mul => self.product(x, y),
            Binary::Shl => self.linear(ty, 0, &[(x, eval::binary(op, ty, 1, y.as_constant()?)?)]),
            Binary::And | Binary::Or | Binary::Min | Binary::Max if x == y => Some(x),
            Binary::And | Binary::Or if ty == Type::Bool => {
                let (constant, other) = if x.as_constant().is_some() { (x, y) } else { (y, x) };
                Some(if constant.as_bool()? == (op == Binary::And) { other } else { constant })
            }
            _ => None,
        }
    }

    /// `constant + Σ coefficient × term`, unless that has too many addends.
    pub fn linear(&self, ty: Type, constant: i64, parts: &[(Term<'a>, i64)]) -> Option<Term<'a>> {
        self.linear_up_to(MAX_ADDENDS, ty, constant, parts)
    }

    /// Likewise, with at most `limit` addends.
    pub fn linear_up_to(&self, limit: usize, ty: Type, constant: i64, parts: &[(Term<'a>, i64)]) -> Option<Term<'a>> {
        let mut sum = Linear::constant(Wrapping(constant));
        for &(part, scale) in parts {
            let (offset, inner) = part.addends();
            sum.constant += offset.wrapping_mul(scale);
            for (term, coefficient) in inner {
                sum.accumulate(term, Wrapping(coefficient.wrapping_mul(scale)))?;
            }
        }
        let constant = ty.wrap(sum.constant.0);
        let addends = sum.parts.iter().map(|&(term, coefficient)| (term, ty.wrap(coefficient.0)));
        let (args, coefficients): (SmallVec<[_; 6]>, SmallVec<[_; 6]>) = addends.filter(|addend| addend.1 != 0).unzip();
        match (constant, &*args, &*coefficients) {
            (_, [], _) => Some(self.constant(ty, constant)),
            (0, &[term], [1]) => Some(term),
            _ => (args.len() <= limit).then(|| self.intern(Head::Sum(constant), ty, &args, &coefficients)),
        }
    }

    fn product(&self, x: Term<'a>, y: Term<'a>) -> Option<Term<'a>> {
        let ((a, xs), (b, ys)) = (x.addends(), y.addends());
        if xs.len() * ys.len() > MAX_ADDENDS / 2 {
            return None;
        }
        let mut parts: Addends = smallvec![(x, b), (y, a)];
        for &(p, c) in &xs {
            for &(q, d) in &ys {
                let mut factors = p.factors();
                factors.extend(q.factors());
                if factors.len() > MAX_FACTORS {
                    return None;
                }
                factors.sort();
                parts.push((self.node(Head::Product, x.ty, &factors), c.wrapping_mul(d)));
            }
        }
        // `x × b` and `y × a` both counted `a × b`.
        self.linear(x.ty, a.wrapping_mul(b).wrapping_neg(), &parts)
    }

    /// Narrowing passes through a sum of widened values.
    fn truncate(&self, ty: Type, x: Term<'a>) -> Option<Term<'a>> {
        let (constant, addends) = x.addends();
        let narrow =
            |(term, c): (Term<'a>, i64)| term.operands_of(Op::Convert).filter(|a| a[0].ty == ty).map(|a| (a[0], c));
        self.linear(ty, constant, &addends.into_iter().map(narrow).collect::<Option<Addends>>()?)
    }
}

/// Whether `x` is an allocation that the different term `y` cannot refer to.
fn is_newer(x: Term, y: Term) -> bool {
    x.is_allocation() && (y.is_allocation() || y.age < x.age || matches!(y.head, Head::Const(_) | Head::Argument(_)))
}
