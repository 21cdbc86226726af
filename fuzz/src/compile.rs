//! The stages of the compiler, as the fuzzer calls them.

use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::time::Duration;
use std::{io, process, thread};

use mxc_frontend::{Severity, Source};
use mxc_mir::Module;
use mxc_passes::{Journal, Options, PASSES, Settings};

use crate::cpu::Cpu;
use crate::merge::is_same_code;

/// How long one program may take to compile for all CPUs, even in a debug build on a busy machine.
const PATIENCE: Duration = Duration::from_secs(300);

/// Ends the process, and shows the program, unless the result is dropped in time. A pass cannot be interrupted.
pub fn watch(text: String) -> mpsc::Sender<()> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        if receiver.recv_timeout(PATIENCE) == Err(mpsc::RecvTimeoutError::Timeout) {
            let _ = writeln!(io::stderr(), "\n{text}\nerror: this program is still compiling after {PATIENCE:?}");
            process::exit(1);
        }
    });
    sender
}

pub fn lower(text: &str) -> Result<Module, String> {
    let source = Source { name: "program.mx".to_owned(), text: text.to_owned() };
    let compiled = mxc_frontend::compile(&[source], &mxc_frontend::Options::default());
    let errors = compiled.diagnostics.iter().filter(|it| it.severity == Severity::Error);
    let mut errors = errors.map(|error| format!("{} at `{}`", error.message, &text[error.span.clone()]));
    compiled.module.ok_or_else(|| errors.next().unwrap_or_default())
}

/// The options of `-O2`.
pub fn options(cpu: Cpu, fast_math: bool, verify_each: bool) -> Options {
    let (arch, target) = (cpu.arch(), cpu.target());
    let (width, versions) = (target.width(), target.has_versions());
    let settings = Settings { arch, width, versions, fast_math, has_rounding: true, ..Default::default() };
    Options { level: 2, verify_each, settings, ..Default::default() }
}

pub fn optimize(
    module: &mut Module,
    options: &Options,
    after: impl FnMut(&'static str, &Module),
) -> Result<Journal, String> {
    let outcome = mxc_passes::optimize(module, options, after).map_err(|failure| format!("{failure:?}"))?;
    mxc_mir::verify::module(module).map_err(|error| format!("the passes left invalid MIR: {error}"))?;
    Ok(outcome)
}

/// Follows a run of `-O2` to where it parts from a run without one pass: the first row of that pass to change anything.
/// The run without the pass can start there, and is not needed at all if there is no such row.
pub struct Fork {
    pass: &'static str,
    /// The row of [`PASSES`] that runs next, or at which the runs part.
    row: usize,
    /// The module before that row, if it is one of the pass.
    before: Option<Module>,
    has_parted: bool,
}

impl Fork {
    pub fn new(pass: &'static str, source: &Module) -> Fork {
        Fork { pass, row: 0, before: (PASSES[0].name == pass).then(|| source.clone()), has_parted: false }
    }

    /// Takes the module after each row in turn.
    pub fn follow(&mut self, module: &Module) {
        let is_unchanged = |before: &Module| {
            let mut pairs = before.functions.values().zip(module.functions.values());
            before.functions.len() == module.functions.len() && pairs.all(|(old, new)| is_same_code(old, new, |op| op))
        };
        self.has_parted = self.has_parted || !self.before.as_ref().is_none_or(is_unchanged);
        if !self.has_parted {
            self.row += 1;
            self.before = PASSES.get(self.row).is_some_and(|next| next.name == self.pass).then(|| module.clone());
        }
    }

    /// The module where the runs part, and the options that take it the rest of the way without the pass.
    pub fn rest(self, options: &Options) -> Option<(Module, Options)> {
        let passes = PASSES[self.row..].iter().map(|row| row.name).filter(|&name| name != self.pass);
        let options = Options { passes: Some(passes.map(String::from).collect()), ..options.clone() };
        self.before.map(|module| (module, options))
    }
}

pub fn object(module: &Module, cpu: Cpu, options: &mxc_backend::Options) -> Result<Vec<u8>, String> {
    let object = catch_unwind(AssertUnwindSafe(|| mxc_backend::object(module, &cpu.target(), options)));
    let object = object.map_err(|cause| {
        let message = cause.downcast_ref::<String>().map(String::as_str).or(cause.downcast_ref::<&str>().copied());
        format!("the back end panicked: {}", message.unwrap_or_default())
    });
    object?.map_err(|error| error.to_string())
}
