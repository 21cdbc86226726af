//! The valuation behind constants, calls and points-to: a value is a few constants or a few allocation sites.

use mxc_mir::{Compare, Op, Type, Value, eval};
use smallvec::SmallVec;

use super::domain::{Element, Product, Set};
use super::{AllocationSite, Domain, Occurrence, Projection, Valuation};

pub struct ValueSets;

/// What a value may be. The only constant of a reference is null, and a scalar has no sites.
pub type Possible = Product<Set<i64>, Set<AllocationSite>>;

impl Element for i64 {
    fn most(projection: &Projection) -> usize {
        projection.ints.max(1)
    }
}

impl Element for AllocationSite {
    fn most(projection: &Projection) -> usize {
        projection.sites
    }
}

impl Possible {
    pub fn constants(&self) -> &Set<i64> {
        &self.0
    }

    pub fn sites(&self) -> &Set<AllocationSite> {
        &self.1
    }

    fn scalar(constants: Set<i64>) -> Self {
        Product(constants, Set::bottom())
    }

    fn object(at: Occurrence, is_row: bool) -> Self {
        Product(Set::bottom(), Set::one(AllocationSite { func: at.func, value: at.value, is_row }))
    }

    pub fn as_constant(&self) -> Option<i64> {
        match self.constants().elements()? {
            &[bits] if self.sites().is_bottom() => Some(bits),
            _ => None,
        }
    }

    fn may_be_object(&self) -> bool {
        !self.sites().is_bottom()
    }

    /// What is left of a reference that equals `other`. Objects of two sites may be equal: two uses of one string are.
    fn equal_to(&self, other: &Self) -> Self {
        Product(
            if other.constants().may_hold(0) { self.constants().clone() } else { Set::bottom() },
            if other.may_be_object() { self.sites().clone() } else { Set::bottom() },
        )
    }
}

impl Valuation for ValueSets {
    type Value = Possible;

    fn unknown(&self, ty: Type) -> Possible {
        match ty {
            Type::Void => Possible::scalar(Set::one(0)),
            Type::Ref | Type::Array => Product(Set::one(0), Set::Top),
            _ => Possible::scalar(Set::Top),
        }
    }

    fn constant(&self, _: Type, bits: i64) -> Possible {
        Possible::scalar(Set::one(bits))
    }

    fn operation(&self, at: Occurrence, args: &[Possible]) -> Possible {
        match (at.op, args) {
            (Op::Data(_) | Op::New(_) | Op::NewArray(_) | Op::NewMatrix(_), _) => Possible::object(at, false),
            (Op::Copy, [x]) => x.clone(),
            (Op::Select, [condition, x, y]) => {
                let mut either = Possible::bottom();
                for (_, arm) in [(1, x), (0, y)].into_iter().filter(|&(bit, _)| condition.constants().may_hold(bit)) {
                    either.join(arm);
                }
                either
            }
            (Op::Compare(op), [x, y]) if (x.may_be_object() || y.may_be_object()) && x.equal_to(y).is_bottom() => {
                self.constant(Type::Bool, (op == Compare::Ne).into())
            }
            (Op::Length, [array]) if !array.may_be_object() => self.constant(at.ty, 0),
            _ => fold(at, args).map_or_else(|| self.unknown(at.ty), Possible::scalar),
        }
    }

    fn as_constant(&self, value: &Possible) -> Option<i64> {
        value.as_constant()
    }

    fn filter(&self, op: Compare, _: [Value; 2], [x, y]: &mut [Possible; 2]) {
        if x.may_be_object() || y.may_be_object() {
            match op {
                Compare::Eq => (*x, *y) = (x.equal_to(y), y.equal_to(x)),
                _ if !y.may_be_object() => x.0 = Set::bottom(),
                _ if !x.may_be_object() => y.0 = Set::bottom(),
                _ => {}
            }
            return;
        }
        // Extending to 64 bits keeps both the signed and the unsigned order.
        let holds = |x, y| eval::compare(op, Type::I64, x, y);
        (x.0, y.0) = match (x.constants().elements(), y.constants().elements()) {
            (Some(xs), Some(ys)) => (
                xs.iter().copied().filter(|&x| ys.iter().any(|&y| holds(x, y))).collect(),
                ys.iter().copied().filter(|&y| xs.iter().any(|&x| holds(x, y))).collect(),
            ),
            (Some(_), None) if op == Compare::Eq => (x.constants().clone(), x.constants().clone()),
            (None, Some(_)) if op == Compare::Eq => (y.constants().clone(), y.constants().clone()),
            _ => return,
        };
    }

    fn objects(&self, reference: &Possible) -> Option<SmallVec<[AllocationSite; 4]>> {
        reference.sites().elements().map(SmallVec::from_slice)
    }

    fn rows(&self, at: Occurrence, _: &[Possible]) -> Possible {
        Possible::object(at, true)
    }

    fn is_distinct(&self, args: &[Possible]) -> bool {
        args.iter().all(|arg| arg.as_constant().is_some())
    }
}

/// The results of arithmetic on every combination of its operands, if all can be computed.
fn fold(at: Occurrence, args: &[Possible]) -> Option<Set<i64>> {
    if !at.op.is_pure() || args.iter().any(Possible::may_be_object) {
        return None;
    }
    let fold = |bits: &[i64]| eval::fold(at.op, at.ty, at.function[at.operands[0]].ty, bits);
    // The size check names itself in place of its zero, and its own type is `void`.
    let fold = |bits: &[i64]| match (at.op, at.function[at.operands[0]].ty) {
        (Op::Compare(op), ty) if !ty.is_float() => Some(eval::compare(op, Type::I64, bits[0], bits[1]).into()),
        _ => fold(bits),
    };
    match args {
        [x] => x.constants().elements()?.iter().map(|&x| fold(&[x])).collect(),
        [x, y] => {
            let (xs, ys) = (x.constants().elements()?, y.constants().elements()?);
            xs.iter().flat_map(|&x| ys.iter().map(move |&y| [x, y])).map(|pair| fold(&pair)).collect()
        }
        _ => None,
    }
}
