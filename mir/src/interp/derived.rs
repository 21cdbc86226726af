//! Computed rows and views: array values that may stand for no array at all.
//!
//! An object's number fits in 27 bits, so these values set flags above it. No object has such a number, and whatever
//! takes one for a plain array traps.
//!
//! | Value | Upper half | Lower half |
//! |---|---|---|
//! | A row out of range | Its index | `STRAY`, and the first row |
//! | A view | Its offset | `VIEW`, and the array |
//! | A view whose offset needs over 32 bits | A further offset | `VIEW`, `FAR`, and a place in `ViewTable::far` |

use rustc_hash::FxHashMap;

use super::Trap;
use super::heap::Heap;
use crate::{Type, row_stride};

const STRAY: i64 = 1 << 28;
const VIEW: i64 = 1 << 29;
const FAR: i64 = 1 << 30;
const NUMBER: i64 = STRAY - 1;

/// The row with this index in the matrix whose row 0 is `first`.
pub fn row(heap: &Heap, ty: Type, first: i64, index: i64) -> Result<i64, Trap> {
    let rows = heap.rows_around(first).filter(|rows| rows.start == first && heap.element_type(first) == ty);
    let rows = rows.ok_or(Trap::Invalid("`row` is not given the first row of a matrix of its type"))?;
    let row = first + index;
    if !rows.contains(&row) {
        return Ok(index << 32 | STRAY | first);
    }
    // A matrix's table is made just before its first row.
    if heap.element(Type::Array, first - 1, index)? != row {
        return Err(Trap::Invalid("`row` computes a row that has been replaced"));
    }
    Ok(row)
}

/// Likewise, for a `row` that names its matrix and so must be in range.
pub fn row_of_matrix(heap: &Heap, ty: Type, [first, index, matrix]: [i64; 3]) -> Result<i64, Trap> {
    let row = row(heap, ty, first, index)?;
    match first_of_stray(row) {
        Some(_) => Err(Trap::Invalid("an unchecked row is out of range")),
        None if matrix != first - 1 => Err(Trap::Invalid("`row` is not given the matrix of its first row")),
        None => Ok(row),
    }
}

/// If the value is a row out of range, the first row of its matrix.
pub fn first_of_stray(value: i64) -> Option<i64> {
    (value & (STRAY | VIEW) == STRAY).then_some(value & NUMBER)
}

/// Why the value cannot be used as a plain array, if it is a row out of range or a view.
pub fn objection(value: i64) -> Option<Trap> {
    if value & STRAY != 0 {
        Some(Trap::Invalid("an unchecked access goes through a row that is out of range"))
    } else if value & VIEW != 0 {
        Some(Trap::Invalid("a view is used as an array"))
    } else {
        None
    }
}

#[derive(Default)]
pub struct ViewTable {
    /// Arrays, each with an offset that does not fit in a value.
    far: Vec<(i64, i64)>,
    places: FxHashMap<(i64, i64), i64>,
}

impl ViewTable {
    /// The view that starts `count` elements into an array or another view.
    pub fn offset(&mut self, heap: &Heap, ty: Type, value: i64, count: i64) -> Result<i64, Trap> {
        if value & STRAY != 0 {
            return Ok(VIEW | STRAY);
        }
        let (array, offset) = self.split(value);
        if array != 0 && heap.element_type(array) != ty {
            return Err(Trap::Invalid("a view does not use the element type of its array"));
        }
        if let Ok(near) = i32::try_from((value >> 32).wrapping_add(count)) {
            return Ok(i64::from(near) << 32 | VIEW | value & (FAR | NUMBER));
        }
        let far = (array, offset.wrapping_add(count));
        let place = *self.places.entry(far).or_insert_with(|| {
            self.far.push(far);
            self.far.len() as i64 - 1
        });
        if place > NUMBER { Err(Trap::Fault("out of memory".into())) } else { Ok(VIEW | FAR | place) }
    }

    /// The array and the index that an access comes to. It may lead from one row of a matrix into another if it goes
    /// through a view, or if its index is an `i64`.
    #[inline]
    pub fn resolve(&self, heap: &Heap, ty: Type, [value, index]: [i64; 2], index_type: Type) -> (i64, i64) {
        if value & STRAY != 0 || (value & VIEW == 0 && index_type == Type::I32) {
            return (value, index);
        }
        let (array, offset) = self.split(value);
        let (index, length) = (offset.wrapping_add(index), heap.length(array).unwrap_or(0));
        if (0..length).contains(&index) {
            return (array, index);
        }
        let pitch = row_stride(length, ty) / i64::from(ty.size());
        let row = array.wrapping_add(index.div_euclid(pitch));
        let is_row = heap.rows_around(array).is_some_and(|rows| rows.contains(&row));
        if is_row { (row, index.rem_euclid(pitch)) } else { (array, index) }
    }

    /// The array of a view and its whole offset. An array is its own view.
    #[inline]
    fn split(&self, value: i64) -> (i64, i64) {
        let (number, near) = (value & NUMBER, value >> 32);
        match self.far.get(number as usize).filter(|_| value & FAR != 0) {
            Some(&(array, far)) => (array, far.wrapping_add(near)),
            None => (number, near),
        }
    }
}
