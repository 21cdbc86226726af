//! Constants and arithmetic.

use mxc_mir::{Check, Op, eval};

use super::{Builder, Type, Value};

/// A public enum whose variants are MIR's of the same names.
macro_rules! mirrored {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name { $($(#[$doc])* $variant,)* }

        impl $name {
            fn op(self) -> Op {
                Op::$name(match self { $($name::$variant => mxc_mir::$name::$variant,)* })
            }
        }
    };
}

mirrored! {
    /// `Neg` and `Abs` take integers and floats, `Not` integers and booleans, and the rest floats.
    Unary { Neg, Not, Abs, Sqrt, Floor, Ceil, Exp, Log, Sin, Cos, }
}

mirrored! {
    /// Both operands have one type. Integers wrap, and shift counts are taken modulo the width.
    Binary {
        Add,
        Sub,
        Mul,
        /// Of integers, it truncates, and faults on a divisor of zero. So do `Rem`, `UDiv` and `URem`.
        Div,
        Rem,
        UDiv,
        URem,
        /// `And`, `Or` and `Xor` take integers and booleans.
        And,
        Or,
        Xor,
        Shl,
        Shr,
        UShr,
        /// `y < x ? y : x`.
        Min,
        /// `x < y ? y : x`.
        Max,
        /// Floats only.
        Pow,
    }
}

mirrored! {
    /// `Eq` and `Ne` take any type, `Lt` and `Le` numbers, and `ULt` and `ULe` integers as unsigned. Only `Ne` holds
    /// for NaN. For "greater", exchange the operands.
    Compare { Eq, Ne, Lt, Le, ULt, ULe, }
}

impl Builder<'_> {
    /// A constant of an integer type, wrapped to it.
    pub fn int(&mut self, ty: Type, value: i64) -> Value {
        self.require([Type::U8, Type::I32, Type::I64].contains(&ty), "an integer type", ty);
        self.constant(ty, value)
    }

    pub fn float(&mut self, ty: Type, value: f64) -> Value {
        let is_float = self.require(ty.mir().is_float(), "a float type", ty);
        self.constant(ty, if is_float { eval::from_float(ty.mir(), value) } else { 0 })
    }

    pub fn bool(&mut self, value: bool) -> Value {
        self.constant(Type::BOOL, value.into())
    }

    /// The zero of any type: `false` for a boolean, and null for a record or an array.
    pub fn zero(&mut self, ty: Type) -> Value {
        self.constant(ty, 0)
    }

    pub fn unary(&mut self, op: Unary, x: Value) -> Value {
        self.value(op.op(), x.ty(), &[x])
    }

    pub fn binary(&mut self, op: Binary, x: Value, y: Value) -> Value {
        self.expect(y, x.ty());
        if op.op().needs_divisor(x.ty().mir()) {
            self.effect(Op::Check(Check::Divisor), &[y]);
        }
        self.value(op.op(), x.ty(), &[x, y])
    }

    pub fn compare(&mut self, op: Compare, x: Value, y: Value) -> Value {
        self.expect(y, x.ty());
        self.value(op.op(), Type::BOOL, &[x, y])
    }

    pub fn select(&mut self, condition: Value, if_true: Value, if_false: Value) -> Value {
        self.expect(if_false, if_true.ty());
        self.value(Op::Select, if_true.ty(), &[condition, if_true, if_false])
    }

    /// Between number types, or from a boolean to an integer. A float saturates, with NaN as 0, and cannot become a `U8`.
    pub fn convert(&mut self, x: Value, ty: Type) -> Value {
        if x.ty() == ty { x } else { self.value(Op::Convert, ty, &[x]) }
    }

    /// Faults unless the condition holds. Each `{}` in the message shows the next of at most three integers.
    pub fn check(&mut self, condition: Value, message: &str, shown: &[Value]) {
        let message = self.module.mir.decls.data.push(message.into());
        self.effect(Op::Check(Check::Holds(message)), &[&[condition], shown].concat());
    }
}
