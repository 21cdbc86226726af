//! How a run ends, and how two endings differ.

use std::io;

use mxc_mir::Module;
use mxc_mir::interp::{FAULT_STATUS, Machine, Stop, Touch};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Ending {
    pub output: String,
    /// Negative for a signal.
    pub status: i32,
    pub fault: String,
    /// For each call from C that returned, its result and then the elements of its buffers.
    pub memory: Vec<i64>,
    /// What those calls did to each element. Only the interpreter knows.
    pub touches: Vec<Touch>,
}

impl Ending {
    /// Lets `run` use an interpreter of the module. An error says why the run has no meaning.
    pub fn interpreted(
        module: &Module,
        fuel: u64,
        run: impl FnOnce(&mut Machine, &mut Ending) -> Result<(), Stop>,
    ) -> Result<Ending, String> {
        let (mut input, mut output, mut ending) = (io::empty(), Vec::new(), Ending::default());
        let mut machine = Machine::new(module, &mut input, &mut output);
        machine.set_fuel(fuel);
        match run(&mut machine, &mut ending) {
            Ok(()) => {}
            Err(stop @ Stop::Fault { .. }) => {
                (ending.status, ending.fault) = (FAULT_STATUS.into(), stop.report(module))
            }
            Err(stop) => return Err(stop.report(module)),
        }
        drop(machine);
        // Where resources run out is not part of a program's meaning.
        if ["stack overflow", "out of memory"].iter().any(|text| ending.fault.contains(text)) {
            return Err(ending.fault);
        }
        Ok(Ending { output: String::from_utf8_lossy(&output).into_owned(), ..ending })
    }

    /// Says how `found` differs from this, the ending of the source.
    pub fn compare(&self, found: &Ending) -> Result<(), String> {
        if (self.status, &self.fault) != (found.status, &found.fault) {
            return Err(format!(
                "status {} `{}` in place of {} `{}`",
                found.status, found.fault, self.status, self.fault
            ));
        }
        if self.output != found.output {
            let same = self.output.lines().zip(found.output.lines()).take_while(|(one, other)| one == other);
            return Err(format!("line {} of the output differs", same.count() + 1));
        }
        if self.memory != found.memory {
            return Err("a result or an element of a buffer differs".to_owned());
        }
        if self.touches.iter().zip(&found.touches).any(|touches| touches == (&Touch::None, &Touch::Written)) {
            return Err("it writes an element that the source does not touch".to_owned());
        }
        Ok(())
    }
}
