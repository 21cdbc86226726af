//! A loop whose iterations run in the lanes of 128-bit vectors.

mod convert;
mod delay;
mod divide;
mod memory;
mod write;

use mxc_mir::{Edge, Function, Role, Terminator, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Emitted;
use crate::nest::Nest;
use crate::nest::counted::Counted;
use crate::nest::delay::Delay;
use crate::nest::reduction::Reduction;
use crate::plan::emit::terms::Emitter;
use crate::prove::{Draft, Witness};
use crate::symbolic::cycle::Span;
use crate::symbolic::term::Term;

pub struct Vectorize<'s, 'a> {
    pub layout: Layout<'s, 'a>,
    pub span: Span<'a>,
    /// Where this holds, iterations may run twice, so that a last vector can overlap the one before it.
    pub repeatable: Option<Term<'a>>,
    /// Whether the target rounds floats with an instruction.
    pub has_rounding: bool,
}

/// How the values of the loop lie in lanes.
pub struct Layout<'s, 'a> {
    pub counted: Counted<'s, 'a>,
    pub varying: FxHashSet<Value>,
    /// The varying values that each lane can compute for itself, from the induction variables.
    pub computable: FxHashSet<Value>,
    /// For each varying access, by how many elements one lane's lies after the one before, if that is constant.
    pub strides: FxHashMap<Value, Option<i64>>,
    pub reductions: Vec<Reduction>,
    pub delays: Vec<Delay>,
    /// The vector type of each value that is needed as vectors.
    pub types: FxHashMap<Value, Type>,
    /// Those of them whose lanes are right even in the bits that nothing uses.
    pub exact: FxHashSet<Value>,
    /// Stores to neighbouring elements, two apart from lane to lane, that become one run of stores at the second.
    pub pairs: Vec<[Value; 2]>,
    pub lanes: u32,
    /// Whether the first iteration takes the last lane, which suits a loop that goes down through memory.
    pub is_flipped: bool,
}

impl Layout<'_, '_> {
    /// Whether the value's range lies within that of a lane of this integer type.
    pub fn fits(&self, function: &Function, value: Value, ty: Type) -> bool {
        let (low, high) = self.counted.term(function, value).bounds;
        let (least, greatest) = if ty == Type::I16x8 { (i16::MIN.into(), i16::MAX.into()) } else { ty.lane().range() };
        self.counted.nest.requires(low >= least && high <= greatest, "a value may not fit its lane").is_ok()
    }
}

impl<'s, 'a> Vectorize<'s, 'a> {
    pub fn emit(
        &self,
        draft: &mut Draft,
        nest: &Nest<'s, 'a>,
        guard: &[Term<'a>],
    ) -> Result<Emitted<'a>, &'static str> {
        let (layout, mut entry) = (&self.layout, Emitter::guarded(draft, nest, guard));
        let mut written = write::write(draft, &nest.site, layout, &mut entry, self.has_rounding)?;
        let mut first = Edge { block: written.blocks[0], args: written.initial };
        if let Some(condition) = self.repeatable {
            let frame = (&self.span, layout.lanes);
            first = layout.counted.overlap(draft, &mut entry, frame, condition, first, &mut written.ends);
        }
        layout.counted.close(draft, &mut entry, &self.span, layout.lanes, written.ends);
        draft[entry.block].terminator = Terminator::Jump(first);
        Ok(Emitted::new(Witness::Lanes(written.witness), Role::Settled, written.blocks))
    }
}
