//! The vectors of a variable that holds a value of the iteration before: its source, slid along by one lane.

use mxc_mir::vector::Vector;
use mxc_mir::{Op, Type, Value};

use super::write::{Fallible, Writer};
use crate::nest::delay::Delay;

impl Writer<'_, '_, '_> {
    /// Makes the vectors of the delays of `source`. Until then, each has the one that the last round left.
    pub fn delay(&mut self, source: Value) -> Fallible<()> {
        let layout = self.layout;
        for &Delay { param, .. } in layout.delays.iter().filter(|delay| delay.source == source) {
            let ty: Type = layout.types[&param];
            let (mut before, mut parts) = (self.vectors[&(param, ty)][0], self.as_vectors(source, ty)?);
            for part in &mut parts {
                let both = [std::mem::replace(&mut before, *part), *part];
                *part = self.at(param).inst(Op::Vector(Vector::Slide), ty, &both);
            }
            self.set_vectors(param, ty, parts);
            self.delay(param)?;
        }
        Ok(())
    }
}
