//! Whole-program analyses on one framework.
//!
//! An analysis is a [`Domain`] and a [`Valuation`], which gives MIR's operations their meaning in it. The framework does
//! the rest: `skeleton` walks a function and collects results at each point, and `fixpoint` finds the fixpoint over calls
//! and memory on demand, keeping each function as a minimal function graph.

pub(crate) mod calls;
pub mod cost;
pub(crate) mod counter;
pub(crate) mod deps;
pub mod domain;
pub(crate) mod effects;
mod fixpoint;
pub(crate) mod flow;
pub(crate) mod live;
mod projection;
pub mod ranges;
pub(crate) mod shape;
mod skeleton;
pub mod values;

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_mir::{Block, Compare, Func, Function, Module, Op, Place, Type, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use domain::Domain;
use flow::{FlowCache, FlowCaches};
pub use projection::Projection;

/// Runs an analysis from the module's roots.
pub fn analyze<V: Valuation>(module: &Module, valuation: &V, projection: &Projection) -> Results<V::Value> {
    analyze_with(module, valuation, projection, &module.functions.keys().map(|_| FlowCache::default()).collect())
}

/// Like [`analyze`], with the graphs that the passes have.
pub(crate) fn analyze_with<V: Valuation>(
    module: &Module,
    valuation: &V,
    projection: &Projection,
    flows: &FlowCaches,
) -> Results<V::Value> {
    fixpoint::solve(module, valuation, projection, flows)
}

/// The meaning of MIR in one domain. Bottom is "no value": code that is not reached, or a call that does not return.
/// No method is called with a bottom argument.
pub trait Valuation {
    type Value: Domain;

    /// Any value of the type. For `void`, the result of a call that returns.
    fn unknown(&self, ty: Type) -> Self::Value;

    fn constant(&self, ty: Type, bits: i64) -> Self::Value;

    /// The result of arithmetic, an allocation or an intrinsic. A check is asked as the comparison that it makes.
    fn operation(&self, at: Occurrence, args: &[Self::Value]) -> Self::Value;

    /// The constant that the value must be, if there is just one.
    fn as_constant(&self, value: &Self::Value) -> Option<i64>;

    /// Narrows two values to those for which the comparison holds. Floats are never filtered.
    fn filter(&self, _op: Compare, _operands: [Value; 2], _values: &mut [Self::Value; 2]) {}

    /// The objects that a reference may name, or `None` for any. A load through any object is unknown.
    fn objects(&self, _reference: &Self::Value) -> Option<SmallVec<[AllocationSite; 4]>> {
        None
    }

    /// What the rows of a new matrix are.
    fn rows(&self, _at: Occurrence, _args: &[Self::Value]) -> Self::Value {
        self.unknown(Type::Array)
    }

    /// Whether a call with these arguments gets an entry of its own in the callee's graph. The others share one.
    fn is_distinct(&self, _args: &[Self::Value]) -> bool {
        false
    }

    /// Drops what the value says about the SSA values that are `gone`, as it leaves their function or goes round their
    /// loop.
    fn forget(&self, _value: &mut Self::Value, _gone: &dyn Fn(Value) -> bool) {}

    /// Restates a value in the terms that `other` uses, before the two meet at a loop's header. `get` gives what is
    /// known of an SSA value on the way into the loop. `beside` are values that arrive together with this one.
    fn align(
        &self,
        _value: &mut Self::Value,
        _other: &Self::Value,
        _beside: &[Self::Value],
        _get: &dyn Fn(Value) -> Self::Value,
    ) {
    }

    /// Whether to collect the operands of such an instruction, as filtered where it stands.
    fn watches(&self, _op: Op) -> bool {
        false
    }
}

/// An operation at its place in the program.
#[derive(Clone, Copy)]
pub struct Occurrence<'f> {
    pub op: Op,
    pub ty: Type,
    /// The SSA values of the operands. An array stands for its length where a check compares with that.
    pub operands: &'f [Value],
    pub func: Func,
    pub function: &'f Function,
    pub value: Value,
}

/// The objects made by one instruction. A matrix makes two kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct AllocationSite {
    pub func: Func,
    pub value: Value,
    pub is_row: bool,
}

/// An abstract location: a global, or a field or the elements of a site's objects. With no site, it holds what was
/// stored through unknown references. The order of stores is not tracked.
pub type Cell = (Place, Option<AllocationSite>);

pub struct Results<D: Domain> {
    pub functions: SecondaryMap<Func, Points<D>>,
    /// What was stored in each cell. A load may also see the cell's initial value.
    pub cells: domain::Map<Cell, D>,
}

/// What was found in one function, over all its calls.
#[derive(Clone)]
pub struct Points<D: Domain> {
    /// The minimal function graph: the arguments that are reached, each with its result. It is empty if the function
    /// is not called, and a result is bottom if that call does not return.
    pub graph: Vec<(Vec<D>, D)>,
    /// For a check, the value of its condition.
    pub values: SecondaryMap<Value, D>,
    /// For the instructions that the valuation watches.
    pub operands: FxHashMap<Value, SmallVec<[D; 2]>>,
    pub reached: EntitySet<Block>,
    /// Bit `i` says that edge `i` of the block may be taken.
    pub edges: SecondaryMap<Block, u8>,
}

impl<D: Domain> Default for Points<D> {
    fn default() -> Self {
        Points {
            graph: Vec::new(),
            values: SecondaryMap::with_default(D::bottom()),
            operands: FxHashMap::default(),
            reached: EntitySet::new(),
            edges: SecondaryMap::new(),
        }
    }
}

impl<D: Domain> Points<D> {
    /// What the function may return.
    pub fn result(&self) -> D {
        self.graph.iter().fold(D::bottom(), |mut all, (_, result)| {
            all.join(result);
            all
        })
    }
}
