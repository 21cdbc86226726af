//! The names by which compiled code refers to other code and to data.

use mxc_mir::{Func, Module};

use crate::runtime::Routine;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Function(Func),
    Routine(Routine),
    /// A function of libc or libm.
    C(&'static str),
    /// The variables of the run-time support, then the program's globals.
    State,
    /// Strings and the table of fault sites.
    Constants,
    /// The buffer of standard output.
    Output,
    /// The variables of the heap's classes.
    Classes,
}

impl Symbol {
    /// The name in the object. The dot keeps a program's names apart from C's.
    pub fn name(self, module: &Module) -> String {
        match self {
            Symbol::Function(id) => format!("mx.{}", module.functions[id].name),
            Symbol::Routine(Routine::Main(_)) => "main".to_owned(),
            Symbol::Routine(routine) => format!("mxrt.{}", routine.name()),
            Symbol::C(name) => name.to_owned(),
            Symbol::State => "mxrt.state".to_owned(),
            Symbol::Constants => "mxrt.constants".to_owned(),
            Symbol::Output => "mxrt.output".to_owned(),
            Symbol::Classes => "mxrt.classes".to_owned(),
        }
    }
}
