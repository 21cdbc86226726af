//! Selects the instructions of AVX2 and AVX-512 for logical vectors.

use mxc_mir::Value;

use super::builder::{Builder, Refused};
use super::graph::Graph;
use super::inst::{Cond, Regs, Size};

/// What selection knows of the vectors of one kernel.
pub struct Vectors;

impl Vectors {
    pub fn new(_b: &Builder) -> Vectors {
        Vectors
    }

    /// The registers of a block parameter that is a vector. The parameter is then defined as those.
    pub fn sizes(&mut self, _b: &Builder, _param: Value) -> Result<Vec<Size>, Refused> {
        Err(Refused)
    }

    /// The registers that an edge passes to `param` for `arg`, which may be a constant.
    pub fn pass(&mut self, _b: &mut Builder, _arg: Value, _param: Value) -> Result<Regs, Refused> {
        Err(Refused)
    }

    /// Translates an instruction whose result or some operand is a vector, and defines its result.
    pub fn select(&mut self, _b: &mut Builder, _value: Value) -> Result<(), Refused> {
        Err(Refused)
    }

    /// Sets the flags from a boolean that [`Vectors::select`] has defined, and gives the condition under which it is
    /// true. `None` leaves the caller to test its register.
    pub fn flags(&mut self, _b: &mut Builder, _value: Value) -> Option<Cond> {
        None
    }
}

/// Changes the selected code after unused instructions are dropped, and before loads are folded into their users.
pub fn improve(_graph: &mut Graph) {}
