//! The arithmetic operators, and the services of the run-time support, each with its spelling in the text form.

use crate::Type;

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
    /// The result has the operand's type. `Neg` and `Abs` take integers and floats, `Not` integers and booleans,
    /// `Popcount` integers, and the rest floats.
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
        /// How many bits are set.
        Popcount = "popcount",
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

impl Binary {
    pub fn is_shift(self) -> bool {
        matches!(self, Binary::Shl | Binary::Shr | Binary::UShr)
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
        /// `bytes, from, to`: appends that range of a `u8` array to the *explanation*, which a failed [`crate::Check::Holds`]
        /// without values prints after its message. Bytes past [`Intrinsic::MAX_EXPLANATION`] are dropped, and each
        /// byte that is no part of a UTF-8 character within the range becomes `?`.
        /// Precondition: `0 <= from <= to <= length`, and the range has no zero byte.
        Explain = "explain",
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
