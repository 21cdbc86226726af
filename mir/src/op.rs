//! The operations, and what each one means.
//!
//! Nothing faults but a [`Op::Check`] and an allocation that finds no memory. An access, a computed row or an integer
//! division instead has a *precondition* (the reference is not null, the index is in bounds, the divisor is not zero) which
//! whoever writes it must establish, usually with a check. The interpreter reports a broken precondition as invalid MIR.

use crate::bulk::Bulk;
use crate::vector::Vector;
use crate::{Data, Extern, Field, Func, Global, Record, Type, Variable};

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
    /// lie [`row_stride`] apart. A view may point anywhere, so it keeps nothing alive: see [`crate::views`].
    Offset(Type),
    /// The operands of the place. With a vector type, it reads that many elements from the index on.
    Load(Place),
    /// The operands of the place, then the value.
    Store(Place),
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

macro_rules! named {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $text:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum $name { $($(#[$doc])* $variant,)* }

        impl $name {
            pub const ALL: &[$name] = &[$($name::$variant,)*];

            /// Its spelling in the text form.
            pub fn name(self) -> &'static str {
                match self { $($name::$variant => $text,)* }
            }
        }
    };
}

named! {
    /// The result has the operand's type. `Neg` and `Abs` take integers and floats, `Not` integers and booleans, and
    /// the rest floats.
    Unary {
        Neg = "neg",
        Not = "not",
        Abs = "abs",
        Sqrt = "sqrt",
        Floor = "floor",
        Ceil = "ceil",
        Exp = "exp",
        Log = "log",
        Sin = "sin",
        Cos = "cos",
    }
}

named! {
    /// Both operands and the result have one type. Integers wrap, and shift counts are taken modulo the width.
    Binary {
        Add = "add",
        Sub = "sub",
        Mul = "mul",
        /// For integers it truncates, and the least value divided by -1 is itself.
        Div = "div",
        /// Takes the sign of the dividend, for floats too.
        Rem = "rem",
        UDiv = "udiv",
        URem = "urem",
        /// The upper half of the signed product.
        MulHigh = "mulhigh",
        UMulHigh = "umulhigh",
        /// `And`, `Or` and `Xor` take booleans too.
        And = "and",
        Or = "or",
        Xor = "xor",
        Shl = "shl",
        Shr = "shr",
        UShr = "ushr",
        /// `y < x ? y : x`, for floats too.
        Min = "min",
        /// `x < y ? y : x`, for floats too.
        Max = "max",
        /// Floats only.
        Pow = "pow",
    }
}

named! {
    /// Compares two values of one type. `Eq` and `Ne` take every type, `Lt` and `Le` integers and floats, `ULt` and
    /// `ULe` integers. Only `Ne` holds for NaN.
    Compare {
        Eq = "eq",
        Ne = "ne",
        Lt = "lt",
        Le = "le",
        ULt = "ult",
        ULe = "ule",
    }
}

named! {
    /// Services of the run-time support. They touch no memory but the array they are given.
    Intrinsic {
        /// `bytes, from, to`: appends that half-open range of a `u8` array to buffered standard output.
        /// Precondition: `0 <= from <= to <= length`.
        Write = "write",
        /// `byte: i32`: appends its low eight bits to buffered standard output.
        WriteByte = "write_byte",
        /// `bytes -> i32`: flushes standard output, reads some standard input into the start of a `u8` array, and
        /// gives the count, which is 0 at the end of the input.
        Read = "read",
        /// `bytes, x: f64, digits: i32 -> i32`: writes a finite `x` as C's `%.{digits}e` does into the start of a `u8`
        /// array, and gives the length. Precondition: the array has 32 elements or more, and `0 <= digits <= 16`.
        FormatFloat = "format_float",
        /// `bytes -> f64`: the nearest `f64` to the decimal number that starts a `u8` array.
        /// Precondition: a zero byte follows the number.
        ParseF64 = "parse_f64",
        /// `bytes -> f32`: likewise for `f32`.
        ParseF32 = "parse_f32",
        /// `bytes, index -> i64`: eight bytes of a `u8` array from the index on, the first as the most significant,
        /// with zeros for those past the end. Precondition: the index is within the array, and a multiple of 8.
        Word = "word",
        /// `bytes, index, word: i64`: stores eight bytes in that order. Precondition: the index is within the array,
        /// `index + 7 <= length | 15`, and the bytes that fall past the end are zero.
        PutWord = "put_word",
        /// `bytes, from, to`: appends that range of a `u8` array to the *explanation*, which a failed [`Check::Holds`]
        /// without values prints after its message. Bytes past [`Intrinsic::MAX_EXPLANATION`] are dropped, and each
        /// byte that is no part of a UTF-8 character within the range becomes `?`.
        /// Precondition: `0 <= from <= to <= length`, and the range has no zero byte.
        Explain = "explain",
    }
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

/// Accesses in different regions never touch the same location. Every access is in region 0 until a points-to
/// analysis numbers the whole module's accesses anew. Arrays that reach an intrinsic or C, or come from C, stay in region 0.
pub type Region = u32;

/// The kind of location that a load or store names. Places double as alias classes: two accesses can share a location
/// only if their places are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Place {
    /// No operands.
    Global(Global),
    /// Operand: the record.
    Field(Field, Region),
    /// Operands: the array and an index, which is an `i32` or, late in the pipeline, an `i64`. The type is the element's.
    Element(Type, Region),
}

/// The bytes from one row of a matrix to the next. It is more than a row needs, so that empty rows are distinct.
pub fn row_stride(length: i64, element: Type) -> i64 {
    (length * i64::from(element.size()) + 16) & !15
}

impl Place {
    /// The same place in another region.
    pub fn in_region(self, region: Region) -> Place {
        match self {
            Place::Global(_) => self,
            Place::Field(field, _) => Place::Field(field, region),
            Place::Element(ty, _) => Place::Element(ty, region),
        }
    }

    /// How many operands locate it.
    pub fn arity(self) -> usize {
        match self {
            Place::Global(_) => 0,
            Place::Field(..) => 1,
            Place::Element(..) => 2,
        }
    }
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

    /// Whether the instruction must stay even if its result is unused.
    pub fn has_effect(self) -> bool {
        self.is_call() || matches!(self, Op::Store(_) | Op::Prefetch(_) | Op::Check(_) | Op::Set(_))
    }

    /// Whether this operation, with a result of type `ty`, needs a second operand that is not zero.
    pub fn needs_divisor(self, ty: Type) -> bool {
        ty.is_int() && matches!(self, Op::Binary(Binary::Div | Binary::Rem | Binary::UDiv | Binary::URem))
    }
}

impl Binary {
    /// Whether the operands of type `ty` may change places.
    pub fn commutes(self, ty: Type) -> bool {
        use Binary::*;
        matches!(self, Add | Mul | MulHigh | UMulHigh | And | Or | Xor) || (matches!(self, Min | Max) && ty.is_int())
    }
}

impl Compare {
    /// The comparison of `(y, x)` that is true just when this one of `(x, y)` is false. Of floats, that holds only for
    /// `Eq` and `Ne`.
    pub fn opposite(self) -> Compare {
        match self {
            Compare::Eq => Compare::Ne,
            Compare::Ne => Compare::Eq,
            Compare::Lt => Compare::Le,
            Compare::Le => Compare::Lt,
            Compare::ULt => Compare::ULe,
            Compare::ULe => Compare::ULt,
        }
    }
}

impl Intrinsic {
    /// In bytes.
    pub const MAX_EXPLANATION: usize = 128;

    /// Parameter types and result type.
    pub fn signature(self) -> (&'static [Type], Type) {
        match self {
            Intrinsic::Write | Intrinsic::Explain => (&[Type::Array, Type::I32, Type::I32], Type::Void),
            Intrinsic::WriteByte => (&[Type::I32], Type::Void),
            Intrinsic::Read => (&[Type::Array], Type::I32),
            Intrinsic::FormatFloat => (&[Type::Array, Type::F64, Type::I32], Type::I32),
            Intrinsic::ParseF64 => (&[Type::Array], Type::F64),
            Intrinsic::ParseF32 => (&[Type::Array], Type::F32),
            Intrinsic::Word => (&[Type::Array, Type::I32], Type::I64),
            Intrinsic::PutWord => (&[Type::Array, Type::I32, Type::I64], Type::Void),
        }
    }

    /// Whether it is only a load or a store, and so needs no call.
    pub fn is_access(self) -> bool {
        matches!(self, Intrinsic::Word | Intrinsic::PutWord)
    }

    /// Whether it reads the elements of its first operand.
    pub fn reads_bytes(self) -> bool {
        use Intrinsic::*;
        matches!(self, Write | ParseF64 | ParseF32 | Word | Explain)
    }

    /// Whether it writes the elements of its first operand.
    pub fn writes_bytes(self) -> bool {
        matches!(self, Intrinsic::Read | Intrinsic::FormatFloat | Intrinsic::PutWord)
    }
}
