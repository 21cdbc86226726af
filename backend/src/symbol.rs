//! The names by which compiled code refers to other code and to data.

use mxc_mir::{Extern, Func, Module};

use crate::routine::Routine;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Function(Func),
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
