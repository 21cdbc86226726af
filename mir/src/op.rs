//! The operations, and what each one means.
//!
//! Nothing faults but a [`Op::Check`] and an allocation that finds no memory. An access, a computed row or an integer
//! division instead has a *precondition* (the reference is not null, the index is in bounds, the divisor is not zero) which
//! whoever writes it must establish, usually with a check. The interpreter reports a broken precondition as invalid MIR.

use crate::access::Access;
use crate::bulk::Bulk;
use crate::vector::Vector;
use crate::{Binary, Compare, Data, Extern, Func, Intrinsic, Place, Record, Type, Unary, Variable};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Op {
    /// A block parameter.
    Param,
    /// A constant (see [`Type`] for its form). Constants stand in no block and are available everywhere.
    Const(i64),
    /// An array of `u8` that never changes. A store may write only what the element already holds.
    Data(Data),
    /// `x`: the same value. Front ends use it to give an assignment a name and a place, for reports.
    Copy,
    Unary(Unary),
    Binary(Binary),
    Compare(Compare),
    /// `condition, if_true, if_false`.
    Select,
    /// `x`: between `u8`, `i32`, `i64`, `f32` and `f64`, and from `bool` to an integer. Integers keep their value or
    /// wrap. A float becomes an `i32` or `i64` by truncation, saturating, with NaN as 0; it never becomes a `u8`.
    Convert,
    /// `array`: its length as an `i32`, 0 for null.
    Length,
    /// `first, index: i32, matrix`: that row of a matrix with this element type, computed instead of loaded. It has the
    /// length of `first`. Precondition: the index is within `matrix`, which is a [`Op::NewMatrix`] whose rows are never
    /// replaced and whose row 0 is `first`.
    ///
    /// Text may leave `matrix` out. The index may then be out of range, which gives an array that must not be accessed.
    Row(Type),
    Vector(Vector),
    /// `array, count: i64`: a *view* that starts this many elements of this type further on, where the rows of a matrix
    /// lie [`crate::row_stride`] apart. A view may point anywhere, so it keeps nothing alive: see [`crate::views`].
    Offset(Type),
    /// The operands of the place. With a vector type, it reads that many elements from the index on.
    Load(Place),
    /// The operands of the place, then the value.
    Store(Place),
    Access(Access),
    Bulk(Bulk),
    /// `array, index`: a hint that an element of this type will be read. It has no effect and no precondition.
    Prefetch(Type),
    Check(Check),
    /// A record with all fields zero.
    New(Record),
    /// `length`: a zeroed array of this element type. Precondition: the length is not negative.
    NewArray(Type),
    /// `rows, columns`: an array of `rows` distinct zeroed arrays of this element type, laid out in one block.
    /// Precondition: `rows` is not negative, nor is `columns` unless `rows` is 0.
    NewMatrix(Type),
    Call(Func),
    /// Calls a C function.
    Extern(Extern),
    Intrinsic(Intrinsic),
    /// Reads a variable. Only seen between a change to a function and [`crate::ssa::promote`].
    Get(Variable),
    /// `value`: assigns a variable. As short-lived as [`Op::Get`].
    Set(Variable),
}

/// What must hold, or else the program faults at the instruction's place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Check {
    /// `reference`: a record or array is not null.
    NotNull,
    /// `array, index: i32`: the index is within the array. A null array is reported as null.
    Index,
    /// `divisor`: an integer is not zero.
    Divisor,
    /// `size: i32`: an array size is not negative.
    Size,
    /// `condition, values…`: the condition is true. The data is the message, in which each `{}` shows the next of at
    /// most three integer values.
    Holds(Data),
}

impl Op {
    /// Whether the result depends on the operands alone and nothing else happens. A division or a row still has its
    /// precondition.
    pub fn is_pure(self) -> bool {
        matches!(
            self,
            Op::Const(_)
                | Op::Data(_)
                | Op::Copy
                | Op::Unary(_)
                | Op::Binary(_)
                | Op::Compare(_)
                | Op::Select
                | Op::Convert
                | Op::Length
                | Op::Row(_)
                | Op::Vector(_)
                | Op::Offset(_)
        )
    }

    /// The place of a load or a store.
    pub fn place(self) -> Option<Place> {
        match self {
            Op::Load(place) | Op::Store(place) => Some(place),
            _ => None,
        }
    }

    pub fn is_allocation(self) -> bool {
        matches!(self, Op::New(_) | Op::NewArray(_) | Op::NewMatrix(_))
    }

    /// Whether it hands control to other code: a function, C, or the run-time support.
    pub fn is_call(self) -> bool {
        matches!(self, Op::Call(_) | Op::Extern(_) | Op::Intrinsic(_) | Op::Bulk(_))
    }

    /// Whether it may touch memory in a way that no one place and index describe.
    pub fn is_opaque(self) -> bool {
        self.is_call() || matches!(self, Op::Access(_))
    }

    /// Whether the instruction must stay even if its result is unused.
    pub fn has_effect(self) -> bool {
        match self {
            Op::Access(access) => access.writes(),
            Op::Store(_) | Op::Prefetch(_) | Op::Check(_) | Op::Set(_) => true,
            _ => self.is_call(),
        }
    }

    /// Whether this operation, with a result of type `ty`, needs a second operand that is not zero.
    pub fn needs_divisor(self, ty: Type) -> bool {
        ty.is_int() && matches!(self, Op::Binary(Binary::Div | Binary::Rem | Binary::UDiv | Binary::URem))
    }
}
