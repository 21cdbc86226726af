//! Hash-consed terms: two terms that are built alike are one pointer.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Deref;
use std::rc::Rc;

use bumpalo::Bump;
use hashbrown::HashTable;
use mxc_mir::{Binary, Op, Place, Type, Value};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::interval::{Range, multiply_ranges, sum_ranges};

/// A value, a version of memory or an effect, as an expression over the state at the start of a trace.
#[derive(Clone, Copy)]
pub struct Term<'a>(&'a Node<'a>);

pub struct Node<'a> {
    pub head: Head,
    pub ty: Type,
    pub args: &'a [Term<'a>],
    /// For a sum, the coefficient of each argument.
    pub coefficients: &'a [i64],
    /// The depth of the innermost loop in which the term may vary, counted from the loop under study. 0 is invariant.
    pub level: u32,
    /// Orders what the term depends on in time. An allocation differs from every older term.
    pub age: u32,
    /// What the form of an integer term alone says of its value.
    pub bounds: (i64, i64),
    id: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Head {
    Const(i64),
    /// An unknown SSA value. Its argument, if any, is the point at which it is taken.
    Value(Value),
    /// A parameter of the function.
    Argument(Value),
    /// An allocation made before the trace starts, with its sizes.
    Object(Value),
    /// A constant plus multiples of the arguments, none of which is a sum or a constant. It wraps.
    Sum(i64),
    /// Two or more integer factors, none of which is a sum, a product or a constant.
    Product,
    /// Any other operation on its operands: pure ones, checks, and calls that change nothing. Such a call also has
    /// the memory that it reads as arguments.
    Op(Op),
    /// An allocation, input, output or other call: the effect before it, its operands, and the memory it touches.
    /// It also stands for the result.
    Effect(Op),
    /// The moment at which a trace starts, or passes a join or a loop header.
    Point {
        level: u32,
        age: u32,
    },
    /// The unknown contents of a class at a point or just after an effect.
    Memory(Place),
    /// Memory, the operands of a location, and a value: that memory with the location updated.
    Write(Place),
    /// Memory, then the operands of a location.
    Read(Place),
    /// An unknown that belongs to no SSA value, taken at a point: a held location's contents or a count of iterations.
    Ghost(u32),
}

/// The table of terms. Clones share it.
#[derive(Clone)]
pub struct Terms<'a> {
    pub arena: &'a Bump,
    table: Rc<RefCell<HashTable<Term<'a>>>>,
}

impl<'a> Terms<'a> {
    pub fn new(arena: &'a Bump) -> Self {
        Terms { arena, table: Rc::new(RefCell::new(HashTable::with_capacity(256))) }
    }

    pub fn constant(&self, ty: Type, bits: i64) -> Term<'a> {
        self.node(Head::Const(ty.wrap(bits)), ty, &[])
    }

    pub fn bool(&self, value: bool) -> Term<'a> {
        self.constant(Type::Bool, value.into())
    }

    pub fn point(&self, level: u32, age: u32) -> Term<'a> {
        self.node(Head::Point { level, age }, Type::Void, &[])
    }

    /// The term of exactly this form. [`Terms::apply`] is the constructor that simplifies.
    pub fn node(&self, head: Head, ty: Type, args: &[Term<'a>]) -> Term<'a> {
        self.intern(head, ty, args, &[])
    }

    pub(super) fn intern(&self, head: Head, ty: Type, args: &[Term<'a>], coefficients: &[i64]) -> Term<'a> {
        let hash =
            |head, ty, args: &[Term], coefficients: &[i64]| FxBuildHasher.hash_one((head, ty, args, coefficients));
        let key = hash(head, ty, args, coefficients);
        let mut table = self.table.borrow_mut();
        // `==` on the coefficients would call `memcmp`, which some CPUs make very slow for an empty slice.
        let same =
            |t: &Term<'a>| t.head == head && t.ty == ty && t.args == args && t.coefficients.iter().eq(coefficients);
        if let Some(&term) = table.find(key, same) {
            return term;
        }
        let (level, age) = match head {
            Head::Point { level, age } => (level, age),
            _ => args.iter().fold((0, 0), |(level, age), arg| (arg.level.max(level), arg.age.max(age))),
        };
        let term = Term(self.arena.alloc(Node {
            head,
            ty,
            args: self.arena.alloc_slice_copy(args),
            coefficients: self.arena.alloc_slice_copy(coefficients),
            level,
            age: age + u32::from(matches!(head, Head::Effect(_))),
            bounds: bounds(head, ty, args, coefficients),
            id: table.len() as u32,
        }));
        table.insert_unique(key, term, |t| hash(t.head, t.ty, t.args, t.coefficients));
        term
    }
}

fn bounds(head: Head, ty: Type, args: &[Term], coefficients: &[i64]) -> (i64, i64) {
    if ty != Type::Bool && !ty.is_int() {
        return if let (Head::Const(bits), true) = (head, ty.is_reference()) { (bits, bits) } else { ty.range() };
    }
    let arg = |index: usize| Range { low: args[index].bounds.0, high: args[index].bounds.1 };
    let fitted = |(low, high)| Range::fitted(ty, low, high);
    let range = match head {
        Head::Const(bits) => Range::exactly(bits),
        Head::Sum(constant) => {
            let parts = args.iter().zip(coefficients).map(|(x, &coefficient)| (x.wide_bounds(), coefficient.into()));
            fitted(sum_ranges(constant.into(), parts))
        }
        Head::Product => fitted(args.iter().fold((1, 1), |product, x| multiply_ranges(product, x.wide_bounds()))),
        Head::Op(Op::Length) => Range::full(Type::Array),
        Head::Op(Op::Convert) if !args[0].ty.is_float() => fitted(args[0].wide_bounds()),
        Head::Op(Op::Select) => arg(1).join(arg(2)),
        Head::Op(Op::Unary(op)) => Range::unary(op, ty, arg(0)),
        Head::Op(Op::Binary(op)) => Range::binary(op, ty, arg(0), arg(1)),
        _ => Range::full(ty),
    };
    (range.low, range.high)
}

impl<'a> Term<'a> {
    pub fn as_constant(self) -> Option<i64> {
        match self.head {
            Head::Const(bits) => Some(bits),
            _ => None,
        }
    }

    pub fn as_bool(self) -> Option<bool> {
        self.as_constant().map(|bits| bits != 0)
    }

    /// The operands, if this is the operation `op`.
    pub fn operands_of(self, op: Op) -> Option<&'a [Term<'a>]> {
        (self.head == Head::Op(op)).then_some(self.0.args)
    }

    pub fn is_invariant(self) -> bool {
        self.level == 0
    }

    pub fn is_allocation(self) -> bool {
        matches!(self.head, Head::Object(_)) || matches!(self.head, Head::Effect(op) if op.is_allocation())
    }

    pub fn wide_bounds(self) -> (i128, i128) {
        (self.bounds.0.into(), self.bounds.1.into())
    }

    /// The term and its subterms, each once and after its own arguments. Where `enter` says no, a term's arguments are
    /// left out.
    pub fn subterms(self, mut enter: impl FnMut(Term<'a>) -> bool) -> Vec<Term<'a>> {
        let mut seen = FxHashSet::default();
        let mut order = Vec::new();
        let mut stack = vec![(self, false)];
        while let Some((term, entered)) = stack.pop() {
            if entered {
                order.push(term);
            } else if seen.insert(term) {
                stack.push((term, true));
                if enter(term) {
                    stack.extend(term.args.iter().rev().map(|&arg| (arg, false)));
                }
            }
        }
        order
    }

    /// The leaves of a tree of `and`s or of `or`s.
    pub fn leaves(self, op: Binary) -> Vec<Term<'a>> {
        let is_inner = |term: Term| term.ty == Type::Bool && term.head == Head::Op(Op::Binary(op));
        if !is_inner(self) {
            return vec![self];
        }
        self.subterms(is_inner).into_iter().filter(|&term| !is_inner(term)).collect()
    }
}

impl<'a> Deref for Term<'a> {
    type Target = Node<'a>;
    fn deref(&self) -> &Node<'a> {
        self.0
    }
}

impl PartialEq for Term<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Term<'_> {}

impl Hash for Term<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u32(self.id);
    }
}

/// Terms that vary in deeper loops come later, and within a level, newer ones.
impl Ord for Term<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.level, self.id).cmp(&(other.level, other.id))
    }
}

impl PartialOrd for Term<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl std::fmt::Debug for Term<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?}", self.head)?;
        if !self.coefficients.is_empty() {
            write!(f, "{:?}", self.coefficients)?;
        }
        if self.args.is_empty() { Ok(()) } else { write!(f, "{:?}", self.args) }
    }
}
