//! Runs programs in every way, and compares each way with the interpreter on unoptimized MIR.

use std::collections::BTreeSet;
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::time::Duration;
use std::{env, fmt, io, process, thread};

use mxc_backend::Target;
use mxc_frontend::{Severity, Source};
use mxc_mir::Module;
use mxc_mir::interp::{FAULT_STATUS, Machine, Stop};
use mxc_passes::{Arch, Outcome};

use crate::native::{self, Job};
use crate::tree::{HARNESS, Program};

/// The most steps that a program may take before optimization.
const FUEL: u64 = 10_000_000;
/// How long one program may take to compile.
const PATIENCE: Duration = Duration::from_secs(30);

/// A way to run a program after `-O2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    /// This also finds the accesses out of bounds that native code would survive.
    Interpreted(Arch),
    /// Compiled for the default CPU.
    Compiled(Arch),
    /// Compiled for this very CPU.
    Native,
    /// Interpreted, with this pass disabled. No pass may count on another having run.
    Without(&'static str),
}

pub const HOST: Arch = if cfg!(target_arch = "aarch64") { Arch::Aarch64 } else { Arch::X86_64 };

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ending {
    pub output: String,
    /// Negative for a signal.
    pub status: i32,
    pub fault: String,
}

pub struct Case<'p> {
    pub program: &'p Program,
    pub ways: Vec<Way>,
    /// Whether to verify MIR after each pass, and Cranelift's input.
    pub verify: bool,
}

#[derive(Default)]
pub struct Verdict {
    /// `None` if the program is invalid or takes too long.
    pub expected: Option<Ending>,
    pub flaw: Option<Flaw>,
    /// The passes that changed the code under test. The harness does not count.
    pub fired: BTreeSet<&'static str>,
    pub proposed: usize,
    pub proved: usize,
}

#[derive(Clone, Debug)]
pub struct Flaw {
    pub way: Way,
    pub kind: FlawKind,
    pub detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlawKind {
    /// The front end refused the program.
    Refused,
    /// A pass or the back end panicked, or left invalid code.
    Failed,
    Mismatch,
}

pub fn judge(cases: &[Case]) -> io::Result<Vec<Verdict>> {
    let inputs: Vec<String> = cases.iter().map(|case| case.program.input()).collect();
    let (mut batches, mut verdicts) = (<[Batch; 2]>::default(), Vec::new());
    for (owner, (case, input)) in cases.iter().zip(&inputs).enumerate() {
        let mut verdict = Verdict::default();
        let enqueue = |way: Way, module: &Module| {
            let batch = &mut batches[usize::from(way.arch() != HOST)];
            let object = compile(module, way, case.verify, batch.jobs.len())?;
            batch.jobs.push(Job { object, input });
            batch.owners.push((owner, way));
            Ok(())
        };
        verdict.flaw = prepare(case, input, &mut verdict, enqueue).err();
        verdicts.push(verdict);
    }
    for (batch, is_emulated) in batches.iter().zip([false, true]) {
        for (found, &(owner, way)) in native::run(&batch.jobs, is_emulated)?.iter().zip(&batch.owners) {
            if let Verdict { expected: Some(expected), flaw: flaw @ None, .. } = &mut verdicts[owner] {
                *flaw = compare(way, expected, found).err();
            }
        }
    }
    Ok(verdicts)
}

#[derive(Default)]
struct Batch<'a> {
    jobs: Vec<Job<'a>>,
    owners: Vec<(usize, Way)>,
}

/// Does all that needs no other process, and hands the rest to `enqueue`.
fn prepare(
    case: &Case,
    input: &str,
    verdict: &mut Verdict,
    mut enqueue: impl FnMut(Way, &Module) -> Result<(), String>,
) -> Result<(), Flaw> {
    let text = case.program.text();
    let _watch = watch(text.clone());
    let source = lower(&text).map_err(|detail| Flaw { way: case.ways[0], kind: FlawKind::Refused, detail })?;
    let Ok(expected) = interpret(&source, input, FUEL) else { return Ok(()) };
    let expected = verdict.expected.insert(expected);
    let tested_lines = text.lines().take_while(|&line| line != HARNESS).count();
    for ways in case.ways.chunk_by(|one, other| one.arch() == other.arch() && one.disabled() == other.disabled()) {
        let failed = |way| move |detail| Flaw { way, kind: FlawKind::Failed, detail };
        let mut module = source.clone();
        let outcome = optimize(&mut module, ways[0], case.verify, |_, _| {}).map_err(failed(ways[0]))?;
        if ways[0] == case.ways[0] {
            let applied = outcome.remarks.iter().filter(|it| it.applied && it.pos.line as usize <= tested_lines);
            // The clean-up after a pass reports under that pass's name, for the function as a whole.
            let is_whole = |pos| source.functions.values().any(|function| function.pos == pos);
            let applied = applied.filter(|it| it.pass == "recursion" || !is_whole(it.pos));
            verdict.fired.extend(applied.map(|remark| remark.pass));
        }
        verdict.proposed += outcome.proofs.proposed;
        verdict.proved += outcome.proofs.proved;
        for &way in ways {
            match way {
                Way::Interpreted(_) | Way::Without(_) => check_interpreted(way, &module, input, expected)?,
                _ => enqueue(way, &module).map_err(failed(way))?,
            }
        }
    }
    Ok(())
}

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

/// How a program ends before optimization, unless it is invalid or takes too long.
pub fn expected(program: &Program) -> Option<Ending> {
    interpret(&lower(&program.text()).ok()?, &program.input(), FUEL).ok()
}

/// The first pass after which the interpreter no longer gives what is expected.
pub fn culprit(program: &Program, way: Way, expected: &Ending) -> Option<&'static str> {
    let (mut module, input, mut culprit) = (lower(&program.text()).ok()?, program.input(), None);
    let _ = optimize(&mut module, way, true, |pass, module| {
        let is_right =
            || mxc_mir::verify::module(module).is_ok() && check_interpreted(way, module, &input, expected).is_ok();
        culprit = culprit.or_else(|| (!is_right()).then_some(pass));
    });
    culprit
}

pub fn lower(text: &str) -> Result<Module, String> {
    let source = Source { name: "program.mx".to_owned(), text: text.to_owned() };
    let compiled = mxc_frontend::compile(&[source], &mxc_frontend::Options::default());
    let errors = compiled.diagnostics.iter().filter(|it| it.severity == Severity::Error);
    let mut errors = errors.map(|error| format!("{} at `{}`", error.message, &text[error.span.clone()]));
    compiled.module.ok_or_else(|| errors.next().unwrap_or_default())
}

pub fn optimize(
    module: &mut Module,
    way: Way,
    verify_each: bool,
    after: impl FnMut(&'static str, &Module),
) -> Result<Outcome, String> {
    let settings = mxc_passes::Settings { arch: way.arch(), has_rounding: true, remarks: true, ..Default::default() };
    let disable = way.disabled().map(String::from).into_iter().collect();
    let options = mxc_passes::Options { level: 2, disable, verify_each, settings, ..Default::default() };
    let outcome = mxc_passes::optimize(module, &options, after).map_err(|failure| format!("{failure:?}"))?;
    mxc_mir::verify::module(module).map_err(|error| format!("the passes left invalid MIR: {error}"))?;
    Ok(outcome)
}

fn compile(module: &Module, way: Way, verify: bool, place: usize) -> Result<Vec<u8>, String> {
    let triple = (way.arch() != HOST).then_some("aarch64-unknown-linux-gnu");
    let (entry_name, collect_always) = (Some(native::entry_name(place)), way == Way::Native);
    let options = mxc_backend::Options { verify, entry_name, collect_always, ..Default::default() };
    let object = catch_unwind(AssertUnwindSafe(|| {
        mxc_backend::object(module, &Target::new(triple, (way == Way::Native).then_some("native"))?, &options)
    }));
    object.map_err(|_| "the back end panicked")?.map_err(|error| error.to_string())
}

fn interpret(module: &Module, input: &str, fuel: u64) -> Result<Ending, String> {
    let (mut input, mut output) = (input.as_bytes(), Vec::new());
    let mut machine = Machine::new(module, &mut input, &mut output);
    machine.set_fuel(fuel);
    let (status, fault) = match machine.run() {
        Ok(status) => (status as u8, String::new()),
        Err(stop @ Stop::Fault { .. }) => (FAULT_STATUS, stop.report(module)),
        Err(stop) => return Err(stop.report(module)),
    };
    drop(machine);
    // Where resources run out is not part of a program's meaning.
    if ["stack overflow", "out of memory"].iter().any(|text| fault.contains(text)) {
        return Err(fault);
    }
    Ok(Ending { output: String::from_utf8_lossy(&output).into_owned(), status: status.into(), fault })
}

fn check_interpreted(way: Way, module: &Module, input: &str, expected: &Ending) -> Result<(), Flaw> {
    let found = interpret(module, input, 4 * FUEL).map_err(|detail| Flaw { way, kind: FlawKind::Mismatch, detail })?;
    compare(way, expected, &found)
}

fn compare(way: Way, expected: &Ending, found: &Ending) -> Result<(), Flaw> {
    let detail = if (expected.status, &expected.fault) != (found.status, &found.fault) {
        format!("status {} `{}` in place of {} `{}`", found.status, found.fault, expected.status, expected.fault)
    } else if expected.output != found.output {
        let same = expected.output.lines().zip(found.output.lines()).take_while(|(one, other)| one == other);
        format!("line {} of the output differs", same.count() + 1)
    } else {
        return Ok(());
    };
    Err(Flaw { way, kind: FlawKind::Mismatch, detail })
}

impl Way {
    fn arch(self) -> Arch {
        match self {
            Way::Interpreted(arch) | Way::Compiled(arch) => arch,
            Way::Native | Way::Without(_) => HOST,
        }
    }

    fn disabled(self) -> Option<&'static str> {
        if let Way::Without(pass) = self { Some(pass) } else { None }
    }
}

impl fmt::Display for Way {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arch = if self.arch() == HOST { env::consts::ARCH } else { "aarch64" };
        match self {
            Way::Interpreted(_) => write!(f, "optimized for {arch} and interpreted"),
            Way::Compiled(_) => write!(f, "compiled for {arch}"),
            Way::Native => write!(f, "compiled with --cpu native"),
            Way::Without(pass) => write!(f, "optimized with --disable {pass} and interpreted"),
        }
    }
}
