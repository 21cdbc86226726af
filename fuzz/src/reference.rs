//! What a program means: how it ends in the interpreter before any pass has run.

use mxc_mir::Module;
use mxc_mir::interp::Observer;
use mxc_mir::vector::Width;

use crate::calls::{self, Call};
use crate::ending::Ending;
use crate::exact::Exactness;
use crate::tree::Program;

/// The most steps that a program may take before optimization.
const FUEL: u64 = 10_000_000;

pub struct Reference {
    pub of_main: Ending,
    /// The calls that C makes of its export, if it has one.
    pub calls: Vec<Call>,
    pub of_calls: Ending,
    /// Whether it is to be compiled with `--fast-math`: it was made for that, and its floats did stay exact.
    pub is_fast_math: bool,
}

impl Reference {
    /// `None` if the program takes too long. `source` is its unoptimized module.
    pub fn new(program: &Program, source: &Module) -> Option<Reference> {
        let (calls, mut exactness) = (calls::plan(program, source), Exactness::new(source));
        let endings = match program.is_fast_math {
            true => interpret(source, &calls, FUEL, &mut exactness),
            false => interpret(source, &calls, FUEL, &mut ()),
        };
        let [of_main, of_calls] = endings.ok()?;
        Some(Reference { of_main, calls, of_calls, is_fast_math: program.is_fast_math && exactness.holds() })
    }

    /// Interprets the program's optimized module as a machine of each width would run it, and says how that goes wrong.
    pub fn check(&self, module: &Module) -> Result<(), String> {
        self.check_originals(module)?;
        for width in [Width::Bits256, Width::Bits512].into_iter().filter(|_| module.has_versions()) {
            let mut chosen = module.clone();
            chosen.choose_versions(width);
            self.check_originals(&chosen).map_err(|detail| format!("at {} bits: {detail}", 8 * width.bytes()))?;
        }
        Ok(())
    }

    /// The interpreter runs no version of a function.
    fn check_originals(&self, module: &Module) -> Result<(), String> {
        let [of_main, of_calls] = interpret(module, &self.calls, 4 * FUEL, &mut ())?;
        self.of_main.compare(&of_main)?;
        self.check_calls(of_calls)
    }

    pub fn check_calls(&self, found: Ending) -> Result<(), String> {
        self.of_calls.compare(&calls::normalize(&self.calls, found)).map_err(from_c)
    }
}

/// The endings of `main` and of the calls, each on a machine of its own.
fn interpret(module: &Module, calls: &[Call], fuel: u64, observer: &mut impl Observer) -> Result<[Ending; 2], String> {
    let entry = module.entry.ok_or("the program has no `main`")?;
    let of_main = Ending::interpreted(module, fuel, |machine, ending| {
        ending.status = (machine.observe(entry, &[], observer)? as u8).into();
        Ok(())
    })?;
    if calls.is_empty() {
        return Ok([of_main, Ending::default()]);
    }
    Ok([of_main, calls::interpret(module, calls, fuel, observer).map_err(from_c)?])
}

fn from_c(detail: String) -> String {
    format!("called from C: {detail}")
}
