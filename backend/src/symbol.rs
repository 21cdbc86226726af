//! The names by which compiled code refers to other code and to data.

use cranelift_codegen::binemit::Reloc;
use mxc_mir::{Binary, Extern, Func, Module, Op, Type, Unary};

use crate::routine::Routine;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Function(Func),
    /// The nest with this number that was outlined from a function.
    Kernel(Func, u32),
    Routine(Routine),
    /// A function of libc or libm.
    C(&'static str),
    Extern(Extern),
    /// The variables of the run-time support, then the program's globals.
    State,
    /// Strings and the table of fault sites.
    Constants,
    /// The buffer of standard output.
    Output,
    /// Holds the address of this variable of libc.
    Variable(&'static str),
    /// The variables of the heap's classes.
    Classes,
}

impl From<Routine> for Symbol {
    fn from(routine: Routine) -> Symbol {
        Symbol::Routine(routine)
    }
}

impl Symbol {
    /// The name in the object. The dot keeps a program's names apart from C's.
    pub fn name(self, module: &Module) -> String {
        match self {
            Symbol::Function(id) => format!("mx.{}", module.functions[id].name),
            Symbol::Kernel(id, number) => format!("{}.kernel{number}", Symbol::Function(id).name(module)),
            Symbol::Routine(Routine::Main(_)) => "main".to_owned(),
            Symbol::Routine(Routine::Export(index)) => module.decls.exports[index].prototype.name.clone(),
            Symbol::Routine(Routine::Dispatch(index)) => format!("mxrt.dispatch.{index}"),
            Symbol::Routine(Routine::CallParked(id)) => format!("mxrt.call.{}", module.decls.externs[id].name),
            Symbol::Routine(routine) => format!("mxrt.{}", routine.name()),
            Symbol::C(name) => name.to_owned(),
            Symbol::Extern(id) => module.decls.externs[id].name.clone(),
            Symbol::Variable(name) => format!("mxrt.{name}"),
            Symbol::State => "mxrt.state".to_owned(),
            Symbol::Constants => "mxrt.constants".to_owned(),
            Symbol::Output => "mxrt.output".to_owned(),
            Symbol::Classes => "mxrt.classes".to_owned(),
        }
    }
}

/// A place in code that is to hold the address of a symbol, or the distance to it.
pub struct Relocation {
    pub offset: u32,
    pub kind: Reloc,
    pub symbol: Symbol,
    pub addend: i64,
}

/// The function of libm that computes an operation for which no target has an instruction.
pub fn library_function(op: Op, ty: Type) -> Option<&'static str> {
    match op {
        Op::Unary(op @ (Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos)) => Some(op.name()),
        Op::Binary(Binary::Pow) => Some("pow"),
        Op::Binary(Binary::Rem) if ty.is_float() => Some("fmod"),
        _ => None,
    }
}
