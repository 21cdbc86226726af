//! The syntax tree: the program as written, with no name resolved.

use crate::diagnostic::Span;

#[derive(Clone, Copy)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

/// A class or built-in type, and the number of `[]` after it.
#[derive(Clone, Copy)]
pub struct TypeName<'a> {
    pub name: Name<'a>,
    pub dims: u32,
}

#[derive(Clone, Copy)]
pub enum Item<'a> {
    Function(Function<'a>),
    Class(Class<'a>),
    Globals(Declaration<'a>),
}

#[derive(Clone, Copy)]
pub struct Function<'a> {
    /// `None` for a constructor.
    pub result: Option<TypeName<'a>>,
    pub name: Name<'a>,
    pub params: &'a [(TypeName<'a>, Name<'a>)],
    pub body: &'a [Stmt<'a>],
    /// The closing brace.
    pub end: Span,
    pub linkage: Linkage,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Linkage {
    Internal,
    Export,
    /// It has no body.
    Extern,
}

#[derive(Clone, Copy)]
pub struct Class<'a> {
    pub name: Name<'a>,
    pub fields: &'a [Declaration<'a>],
    pub methods: &'a [Function<'a>],
}

#[derive(Clone, Copy)]
pub struct Declaration<'a> {
    pub ty: TypeName<'a>,
    pub variables: &'a [(Name<'a>, Option<Expr<'a>>)],
}

#[derive(Clone, Copy)]
pub struct Stmt<'a> {
    pub kind: StmtKind<'a>,
    /// Its first token.
    pub at: Span,
}

#[derive(Clone, Copy)]
pub enum StmtKind<'a> {
    Block(&'a [Stmt<'a>]),
    Declare(Declaration<'a>),
    Expr(&'a Expr<'a>),
    /// Targets and values.
    Parallel(&'a [Expr<'a>], &'a [Expr<'a>]),
    /// The arms of an `else if` chain, and the last `else`.
    If(&'a [(Expr<'a>, &'a [Stmt<'a>])], &'a [Stmt<'a>]),
    /// A `for`, or a `while`, which has only a condition.
    Loop {
        init: Option<&'a Stmt<'a>>,
        condition: Option<&'a Expr<'a>>,
        step: Option<&'a Stmt<'a>>,
        body: &'a [Stmt<'a>],
    },
    Break,
    Continue,
    Return(Option<&'a Expr<'a>>),
    Label(Name<'a>),
    /// `goto name;`, which declares a variable instead if the program has a class called `goto`.
    Goto(Name<'a>),
    /// Text that was skipped after a syntax error.
    Error,
}

#[derive(Clone, Copy)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

/// A `Span` in a variant is that of the operator.
#[derive(Clone, Copy)]
pub enum ExprKind<'a> {
    Number(Number),
    Bool(bool),
    Null,
    This,
    String(&'a [u8]),
    /// An f-string: its pieces of text and its expressions.
    Format(&'a [Expr<'a>]),
    Name(&'a str),
    Member(&'a Expr<'a>, Name<'a>),
    Index(&'a Expr<'a>, Span, &'a Expr<'a>),
    Call(Name<'a>, &'a [Expr<'a>]),
    MethodCall(&'a Expr<'a>, Name<'a>, &'a [Expr<'a>]),
    NewObject(TypeName<'a>),
    /// The array's type, and the sizes of its leading dimensions.
    NewArray(TypeName<'a>, &'a [Expr<'a>]),
    /// `new T[]{…}`, or a bare `{…}`.
    Array(Option<TypeName<'a>>, &'a [Expr<'a>]),
    Unary(UnaryOp, &'a Expr<'a>),
    /// `++` if the operator is `Add`, `--` if it is `Sub`.
    Step {
        op: BinaryOp,
        at: Span,
        prefix: bool,
        target: &'a Expr<'a>,
    },
    /// Operators of one precedence, applied from the left.
    Chain(&'a Expr<'a>, &'a [Link<'a>]),
    Conditional(&'a [Expr<'a>; 3]),
    Assign(&'a Expr<'a>, Option<BinaryOp>, Span, &'a Expr<'a>),
    /// Something that has been reported.
    Error,
}

#[derive(Clone, Copy)]
pub enum Number {
    Int(i32),
    Long(i64),
    Float(f32),
    Double(f64),
}

#[derive(Clone, Copy)]
pub struct Link<'a> {
    pub op: BinaryOp,
    pub at: Span,
    pub right: Expr<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum UnaryOp {
    Plus,
    Minus,
    Not,
    Complement,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BinaryOp {
    Or,
    And,
    BitOr,
    BitXor,
    BitAnd,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    Shl,
    Shr,
    UShr,
    Add,
    Sub,
    Mul,
    Div,
    Rem,
}

impl BinaryOp {
    /// A higher one binds tighter.
    pub fn precedence(self) -> u8 {
        use BinaryOp::*;
        match self {
            Or => 1,
            And => 2,
            BitOr => 3,
            BitXor => 4,
            BitAnd => 5,
            Eq | Ne => 6,
            Lt | Le | Gt | Ge => 7,
            Shl | Shr | UShr => 8,
            Add | Sub => 9,
            Mul | Div | Rem => 10,
        }
    }

    pub fn symbol(self) -> &'static str {
        use BinaryOp::*;
        match self {
            Or => "||",
            And => "&&",
            BitOr => "|",
            BitXor => "^",
            BitAnd => "&",
            Eq => "==",
            Ne => "!=",
            Lt => "<",
            Le => "<=",
            Gt => ">",
            Ge => ">=",
            Shl => "<<",
            Shr => ">>",
            UShr => ">>>",
            Add => "+",
            Sub => "-",
            Mul => "*",
            Div => "/",
            Rem => "%",
        }
    }
}
