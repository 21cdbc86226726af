//! The checked tree: names are indices, every expression has its type, and every conversion is a node.

use mxc_mir::{Binary, Compare, Intrinsic, Type, Unary};

use crate::ast::Name;
use crate::diagnostic::Span;

/// The numbers are in the order in which they widen.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Base {
    Byte,
    Int,
    Long,
    Float,
    Double,
    Bool,
    String,
    Void,
    /// The type of `null`.
    Null,
    /// The type of something that has been reported. It fits everywhere, so that one mistake gives one error.
    Error,
    Class(u32),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ty {
    pub base: Base,
    pub dims: u32,
}

impl Ty {
    pub const BYTE: Ty = Ty::of(Base::Byte);
    pub const INT: Ty = Ty::of(Base::Int);
    pub const LONG: Ty = Ty::of(Base::Long);
    pub const FLOAT: Ty = Ty::of(Base::Float);
    pub const DOUBLE: Ty = Ty::of(Base::Double);
    pub const BOOL: Ty = Ty::of(Base::Bool);
    pub const STRING: Ty = Ty::of(Base::String);
    pub const VOID: Ty = Ty::of(Base::Void);
    pub const NULL: Ty = Ty::of(Base::Null);
    pub const ERROR: Ty = Ty::of(Base::Error);
    pub const BYTES: Ty = Ty { base: Base::Byte, dims: 1 };

    pub const NAMED: [(&str, Ty); 8] = [
        ("int", Ty::INT),
        ("void", Ty::VOID),
        ("bool", Ty::BOOL),
        ("string", Ty::STRING),
        ("byte", Ty::BYTE),
        ("long", Ty::LONG),
        ("float", Ty::FLOAT),
        ("double", Ty::DOUBLE),
    ];

    pub const fn of(base: Base) -> Ty {
        Ty { base, dims: 0 }
    }

    pub fn named(name: &str) -> Option<Ty> {
        Ty::NAMED.iter().find(|(other, _)| *other == name).map(|&(_, ty)| ty)
    }

    pub fn is_number(self) -> bool {
        self.dims == 0 && self.base <= Base::Double
    }

    pub fn is_integer(self) -> bool {
        self.dims == 0 && self.base <= Base::Long
    }

    pub fn class(self) -> Option<usize> {
        match self.base {
            Base::Class(class) if self.dims == 0 => Some(class as usize),
            _ => None,
        }
    }

    pub fn is_nullable(self) -> bool {
        self.dims > 0 || matches!(self.base, Base::Class(_) | Base::Null)
    }

    /// The type of an array's elements.
    pub fn element(self) -> Ty {
        Ty { dims: self.dims - 1, ..self }
    }

    /// Whether a value of this type may stand where `other` is expected.
    pub fn fits(self, other: Ty) -> bool {
        self == other
            || (self.is_number() && other.is_number() && self < other)
            || (self == Ty::NULL && other.is_nullable())
            || self == Ty::ERROR
            || other == Ty::ERROR
    }

    /// The type in which arithmetic on two numbers is done.
    pub fn promote(self, other: Ty) -> Ty {
        self.max(other).max(Ty::INT)
    }

    /// A string is an array of bytes, and the null array is the empty string.
    pub fn mir(self) -> Type {
        match self.base {
            _ if self.dims > 0 => Type::Array,
            Base::Byte => Type::U8,
            Base::Int => Type::I32,
            Base::Long => Type::I64,
            Base::Float => Type::F32,
            Base::Double => Type::F64,
            Base::Bool => Type::Bool,
            Base::String => Type::Array,
            Base::Class(_) | Base::Null => Type::Ref,
            Base::Void | Base::Error => Type::Void,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Variable<'a> {
    pub name: Name<'a>,
    pub ty: Ty,
}

/// The code of a function, or of the initializers of all globals.
pub struct Body<'a> {
    /// `this` if there is one, the parameters, and then the rest.
    pub locals: Vec<Variable<'a>>,
    /// Where each label is defined.
    pub labels: Vec<Span>,
    pub statements: &'a [Stmt<'a>],
}

#[derive(Clone, Copy)]
pub struct Stmt<'a> {
    pub kind: StmtKind<'a>,
    pub at: Span,
}

#[derive(Clone, Copy)]
pub enum StmtKind<'a> {
    Expr(&'a Expr<'a>),
    /// The declaration of a local without an initializer.
    Zero(usize),
    Parallel(&'a [Expr<'a>], &'a [Expr<'a>]),
    If(&'a [(Expr<'a>, &'a [Stmt<'a>])], &'a [Stmt<'a>]),
    Loop {
        condition: &'a Expr<'a>,
        body: &'a [Stmt<'a>],
        step: &'a [Stmt<'a>],
    },
    Break,
    Continue,
    Return(Option<&'a Expr<'a>>),
    Label(usize),
    Goto(usize),
}

#[derive(Clone, Copy)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub ty: Ty,
    /// Its start is where a fault or a report points.
    pub at: Span,
}

#[derive(Clone, Copy)]
pub enum ExprKind<'a> {
    /// In the form that MIR keeps constants in.
    Const(i64),
    String(&'a [u8]),
    /// Strings, numbers and booleans, written one after another. No part is itself a `Text`.
    Text(&'a [Expr<'a>]),
    This,
    Local(usize),
    Global(usize),
    Field(&'a Expr<'a>, usize),
    Element(&'a Expr<'a>, &'a Expr<'a>),
    /// The target is a local, a global, a field, an element, or an assignment that yields `Yield::Target`.
    Assign {
        target: &'a Expr<'a>,
        value: &'a Expr<'a>,
        yields: Yield,
    },
    /// What the target of a compound assignment holds. It is the first thing that the assigned value evaluates.
    Current,
    Convert(&'a Expr<'a>),
    Unary(Unary, &'a Expr<'a>),
    Chain(&'a Expr<'a>, &'a [Link<'a>]),
    /// Stops at the first operand that equals `decisive`: `true` for `||`, `false` for `&&`.
    Logic {
        decisive: bool,
        operands: &'a [Expr<'a>],
    },
    Conditional(&'a [Expr<'a>; 3]),
    /// A method's receiver is its first argument.
    Call(usize, &'a [Expr<'a>]),
    Builtin(Builtin, &'a [Expr<'a>]),
    NewObject(usize),
    NewArray(&'a [Expr<'a>]),
    Array(&'a [Expr<'a>]),
}

/// What an assignment is as an expression.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Yield {
    NewValue,
    /// `x++`.
    OldValue,
    /// `++x`, which can be assigned again.
    Target,
}

/// One step of a chain: the value so far and `right` are both converted to `operands`, then combined.
#[derive(Clone, Copy)]
pub struct Link<'a> {
    pub op: Operator,
    pub operands: Ty,
    pub at: Span,
    pub right: Expr<'a>,
}

#[derive(Clone, Copy)]
pub enum Operator {
    Binary(Binary),
    Compare(Compare),
    /// A comparison with its operands exchanged.
    Reversed(Compare),
}

/// The built-in functions and methods that are no operator in disguise.
#[derive(Clone, Copy)]
pub enum Builtin {
    Print {
        newline: bool,
    },
    Size,
    Length,
    Ord,
    Substring,
    /// Reads a number of the expression's type.
    GetNumber,
    /// A call of the library function of this name.
    Library(&'static str),
    Intrinsic(Intrinsic),
    /// `move(to, at, count, from, start)` copies a positive count of bytes. It compiles far faster than a loop.
    Move,
    /// The same bytes under the other of the types `string` and `byte[]`.
    View,
    /// Faults unless the first argument holds. The second is the message.
    Require,
}
