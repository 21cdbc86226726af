//! Shows that an access through a view, or with a 64-bit index, reaches the element that the old access does.
//!
//! Both are taken as an offset from one array. The old offset is `wide(index) + wide(row) * pitch`, where the index and
//! the row are computed in 32 bits and wrap. The new one is computed in 64. The old access meets its precondition
//! whenever it runs, so its index and its row are not negative then.
//!
//! **Lemma of no wrap.** If `x` and `y` are 32-bit integers that are not negative, then `wide(x) - wide(y)` is
//! `wide(x - y)`, since their difference fits 32 bits.
//!
//! So if an access that has run was right, another to the same array is right if the new offset has grown by the widened
//! differences of the indices and of the rows. The earlier access is either a dominating one, or the same access in the
//! iteration before. The second case is an induction: every way round the loop must pass the access, and its two offsets
//! must be equal terms in the first iteration.

use mxc_mir::{Block, Op, Type};

use super::joins::JoinPoint;
use crate::prove::form::DraftGraph;
use crate::prove::{Refusal, require};
use crate::symbolic::heap::row_pitch;
use crate::symbolic::term::{Term, Terms};

/// An access to an element whose array or index is not the old one's.
pub struct MovedAccess<'a> {
    pub block: Block,
    pub element: Type,
    /// The array and the index. The new index has 64 bits.
    pub old: [Term<'a>; 2],
    pub new: [Term<'a>; 2],
}

/// One access, as both programs name it.
#[derive(Clone, Copy)]
struct Reach<'a> {
    element: Type,
    array: Term<'a>,
    /// The old access goes to this row of the matrix whose first row is `array`. For a plain array it is 0.
    row: Term<'a>,
    index: Term<'a>,
    /// The new access goes this many elements into `array`.
    offset: Term<'a>,
}

pub fn check<'a>(
    terms: &Terms<'a>,
    graph: &DraftGraph,
    headers: &[&JoinPoint<'a>],
    accesses: &[MovedAccess<'a>],
) -> Result<(), Refusal> {
    let mut right: Vec<(Block, Reach)> = Vec::new();
    for access in accesses {
        let reach = Reach::new(terms, access).ok_or("loop: an access goes to another array")?;
        let is_neighbour = |&(block, earlier): &(Block, Reach<'a>)| {
            earlier.is_alike(reach) && graph.dominates(block, access.block) && reach.follows(terms, earlier)
        };
        if !right.iter().any(is_neighbour) {
            let is_inductive = |header: &&JoinPoint<'a>| keeps_step(terms, graph, header, access.block, reach);
            require(headers.iter().any(is_inductive), "loop: an access goes to another element")?;
            right.push((access.block, reach));
        }
    }
    Ok(())
}

/// The induction over the loop of `header`, for an access in `block`.
fn keeps_step<'a>(
    terms: &Terms<'a>,
    graph: &DraftGraph,
    header: &JoinPoint<'a>,
    block: Block,
    reach: Reach<'a>,
) -> bool {
    let after = |args: &[Term<'a>]| {
        let [row, index, offset] = [reach.row, reach.index, reach.offset].map(|term| header.after(terms, term, args));
        Some(Reach { row: row?, index: index?, offset: offset?, ..reach })
    };
    let starts_right = |first: Reach<'a>| first.offset == first.widened(terms, first.row, first.index);
    reach.array.is_invariant()
        && graph.dominates(header.block, block)
        && header.entries.iter().all(|args| after(args).is_some_and(starts_right))
        && header.latches.iter().all(|(latch, args)| {
            graph.dominates(block, *latch) && after(args).is_some_and(|next| next.follows(terms, reach))
        })
}

impl<'a> Reach<'a> {
    fn new(terms: &Terms<'a>, access: &MovedAccess<'a>) -> Option<Self> {
        let &MovedAccess { element, old: [object, index], new: [view, wide_index], .. } = access;
        let (array, start) = split_view(terms, element, view);
        let row = match object.operands_of(Op::Row(element)) {
            _ if object == array => terms.constant(Type::I32, 0),
            Some(&[first, row, _matrix]) if first == array => row,
            _ => return None,
        };
        Some(Reach { element, array, row, index, offset: terms.add(start, wide_index) })
    }

    /// Whether the two differ in a constant at most. Only such accesses share a view.
    fn is_alike(self, other: Reach<'a>) -> bool {
        (self.element, self.array, self.row) == (other.element, other.array, other.row)
            && self.index.ty == other.index.ty
            && self.index.addends().1 == other.index.addends().1
    }

    /// Whether the new offset has moved since `earlier` as the old one has.
    fn follows(self, terms: &Terms<'a>, earlier: Reach<'a>) -> bool {
        let moved = self.widened(terms, terms.sub(self.row, earlier.row), terms.sub(self.index, earlier.index));
        terms.sub(self.offset, earlier.offset) == moved
    }

    /// So many rows and elements, as a count of elements in 64 bits.
    fn widened(self, terms: &Terms<'a>, rows: Term<'a>, elements: Term<'a>) -> Term<'a> {
        let elements = terms.convert(Type::I64, elements);
        if rows.as_constant() == Some(0) {
            return elements;
        }
        terms.add(elements, terms.mul(terms.convert(Type::I64, rows), row_pitch(terms, self.array, self.element)))
    }
}

/// The array of a view with this element type, and its offset. Anything else is its own view.
pub fn split_view<'a>(terms: &Terms<'a>, element: Type, mut view: Term<'a>) -> (Term<'a>, Term<'a>) {
    let mut offset = terms.constant(Type::I64, 0);
    while let Some(&[inner, count]) = view.operands_of(Op::Offset(element)) {
        (view, offset) = (inner, terms.add(offset, count));
    }
    (view, offset)
}
