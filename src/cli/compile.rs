//! The options that the subcommands share, and the way from files to optimized MIR, an object and an executable.

use std::ffi::OsString;
use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use mxc_backend::{Patient, Target};
use mxc_mir::{Module, text, verify};
use mxc_passes::analysis::Projection;
use mxc_passes::{Journal, PASSES, PassFailure, Proofs, Remark};

use super::linking::{self, Linking, Product};
use super::{output, rewrites};
use crate::error::{Error, Kind, Result};
use crate::source::Source;
use crate::stages;

/// The stack of each further thread. Only the front end recurses deeply, and it stays on the first.
const WORKER_STACK_SIZE: usize = 16 << 20;
/// A larger `-j` would spend its time starting threads.
const MAX_THREADS: usize = 128;

#[derive(clap::Args)]
pub struct Inputs {
    /// The .mx files of one program, or one .mir file; `-` is standard input. .c, .o, .a and .so files are linked in
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Print no warnings
    #[arg(short = 'w', long)]
    pub no_warnings: bool,
}

/// What decides the code.
#[derive(clap::Args)]
#[command(next_help_heading = "Build options")]
pub struct BuildOptions {
    /// 0: no optimization; 1: the scalar passes; 2 or 3: all passes
    #[arg(short = 'O', default_value_t = 2, value_parser = clap::value_parser!(u8).range(..=3))]
    level: u8,
    /// x86_64-unknown-linux-gnu or aarch64-unknown-linux-gnu [default: the host]
    #[arg(long, value_name = "TRIPLE")]
    target: Option<String>,
    /// native, x86-64-v2, x86-64-v3, … [default: native for `run` and `test`; else any x86-64-v2, with AVX2 and
    /// AVX-512 where the machine has them, or plain ARMv8]
    #[arg(long)]
    cpu: Option<String>,
    /// Let float arithmetic be reordered and fused, which changes its rounding
    #[arg(long)]
    fast_math: bool,
    /// Add line tables and unwind data, for debuggers and profilers; C sources get -g too
    #[arg(short = 'g')]
    debug: bool,
    #[command(flatten)]
    linking: Linking,
    /// Leave out these passes
    #[arg(long, value_name = "PASS,…", value_delimiter = ',')]
    disable: Vec<String>,
    /// Run these passes in this order, in place of the level's
    #[arg(long, value_name = "PASS,…", value_delimiter = ',')]
    passes: Option<Vec<String>>,
    #[command(flatten)]
    precision: Precision,
    /// Verify the MIR after every pass, and Cranelift's input
    #[arg(long)]
    verify_each: bool,
    /// Collect garbage at every allocation, which is slow and tests the collector
    #[arg(long)]
    collect_always: bool,
    /// Make a kernel of every nest without calls, which tests their emitter
    #[arg(long, hide = true)]
    outline_all: bool,
    /// How many threads to use [default: one for each core]
    #[arg(short = 'j', long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
}

#[derive(clap::Args)]
pub struct Precision {
    /// How much the analyses keep of a domain: ints, sites, calls or iterations
    #[arg(long, value_name = "DOMAIN=N,…", value_delimiter = ',')]
    #[arg(value_parser = |choice: &str| Projection::default().choose(choice).map(|()| choice.to_owned()))]
    project: Vec<String>,
}

impl Precision {
    pub fn applied_to(&self, mut projection: Projection) -> Projection {
        self.project.iter().for_each(|choice| projection.choose(choice).expect("the parser has tried it"));
        projection
    }
}

/// What to show on the way.
#[derive(clap::Args)]
#[command(next_help_heading = "Reports")]
pub struct Reports {
    /// Print MIR: `final` (the default), `lower`, `all`, or after the named passes
    #[arg(long, value_name = "WHEN", num_args = 0..=1, require_equals = true, value_delimiter = ',')]
    #[arg(default_missing_value = "final")]
    pub emit_ir: Vec<String>,
    /// Say on standard error what all passes, or the named ones, applied and missed
    #[arg(long, value_name = "PASS,…", num_args = 0..=1, require_equals = true, value_delimiter = ',')]
    remarks: Option<Vec<String>>,
    /// Print the time of each stage, and how many loop rewrites were proved, on standard error
    #[arg(long)]
    time_passes: bool,
}

impl Inputs {
    /// Reads and checks the files, and prints the warnings.
    pub fn lower(&self, options: &mxc_frontend::Options) -> Result<Module> {
        self.lower_sources(&self.read()?, options)
    }

    pub fn read(&self) -> Result<Vec<Source>> {
        let read = |path: &PathBuf| match output::is_stream(path) {
            true => Source::read_from("<stdin>", Patient(io::stdin().lock())),
            false => Source::read(path),
        };
        self.files.iter().filter(|file| !linking::is_foreign(file)).map(read).collect()
    }

    pub fn lower_sources(&self, sources: &[Source], options: &mxc_frontend::Options) -> Result<Module> {
        let (module, warnings) = stages::lower(sources, options)?;
        if !self.no_warnings {
            output::warn(&warnings);
        }
        Ok(module)
    }
}

impl BuildOptions {
    /// `native` says that the code is to run here and nowhere else.
    pub fn target(&self, native: bool) -> Result<Target> {
        let target = Target::new(self.target.as_deref(), self.cpu.as_deref())?;
        if native && self.cpu.is_none() && target.is_host() {
            return Ok(Target::new(self.target.as_deref(), Some("native"))?);
        }
        Ok(target)
    }

    pub fn check_pass_names(&self) -> Result<()> {
        check_pass_names(self.disable.iter().chain(self.passes.iter().flatten()), &[""])
    }

    /// The arguments that give these options to another mxc process, which is to use one thread and compile for
    /// `chosen`.
    pub fn to_args(&self, chosen: &Target) -> Vec<OsString> {
        let BuildOptions {
            level,
            target,
            cpu: _,
            fast_math,
            debug,
            linking,
            disable,
            passes,
            precision,
            verify_each,
            collect_always,
            outline_all,
            jobs: _,
        } = self;
        let mut args = vec![format!("-O{level}"), "-j1".to_owned(), format!("--disable={}", disable.join(","))];
        args.extend(target.iter().map(|target| format!("--target={target}")));
        args.push(format!("--cpu={}", chosen.cpu()));
        args.extend(passes.iter().map(|passes| format!("--passes={}", passes.join(","))));
        args.extend(precision.project.iter().map(|choice| format!("--project={choice}")));
        args.extend(fast_math.then(|| "--fast-math".to_owned()));
        args.extend(debug.then(|| "-g".to_owned()));
        args.extend(verify_each.then(|| "--verify-each".to_owned()));
        args.extend(collect_always.then(|| "--collect-always".to_owned()));
        args.extend(outline_all.then(|| "--outline-all".to_owned()));
        args.into_iter().map(OsString::from).chain(linking.to_args()).collect()
    }

    fn for_passes(&self, target: &Target) -> mxc_passes::Options {
        let named = |names: &Vec<String>| names.iter().filter(|name| !name.is_empty()).cloned().collect();
        let mut options = stages::pass_options(self.level, target);
        options.settings.fast_math = self.fast_math;
        options.settings.projection = self.precision.applied_to(Projection::default());
        mxc_passes::Options {
            passes: self.passes.as_ref().map(named),
            disable: named(&self.disable),
            verify_each: self.verify_each,
            ..options
        }
    }

    /// Makes this thread one of the workers, so that a small program never waits for another to wake.
    fn start_threads(&self) -> Result<()> {
        let pool = rayon::ThreadPoolBuilder::new().use_current_thread().stack_size(WORKER_STACK_SIZE);
        let started = pool.num_threads(self.jobs.map_or(0, |jobs| jobs.get().min(MAX_THREADS))).build_global();
        started.map_err(|cause| Error::input(format!("cannot start the threads: {cause}; -j 1 needs none")))
    }
}

fn check_pass_names<'a>(names: impl IntoIterator<Item = &'a String>, also: &[&str]) -> Result<()> {
    let known = |name: &str| also.contains(&name) || PASSES.iter().any(|pass| pass.name == name);
    names
        .into_iter()
        .find(|name| !known(name))
        .map_or(Ok(()), |name| Err(PassFailure::UnknownPass(name.clone()).into()))
}

/// A program that has been optimized, and the time that each stage has taken.
pub struct Compilation<'a> {
    pub module: Module,
    pub target: Target,
    options: &'a BuildOptions,
    linking: mxc_backend::Linking,
    /// `None` unless they are to be printed.
    times: Option<Vec<(&'static str, Duration)>>,
    /// The lines on loop rewrites that follow the times.
    rewrites: String,
}

/// Follows a compilation.
pub trait Observer {
    /// Sees the MIR after `lower` and after each pass.
    fn stage(&mut self, name: &'static str, module: &Module);
    /// Takes the sources, and the remarks and rewrites of the passes.
    fn finish(&mut self, sources: Vec<Source>, outcome: Journal);
}

/// Lowers and optimizes, printing what `reports` asks for.
pub fn compile<'a>(
    inputs: &Inputs,
    options: &'a BuildOptions,
    reports: &Reports,
    product: Product,
    target: Target,
    mut observer: Option<&mut dyn Observer>,
) -> Result<Compilation<'a>> {
    options.check_pass_names()?;
    check_pass_names(reports.remarks.iter().flatten(), &[])?;
    check_pass_names(&reports.emit_ir, &["final", "lower", "all"])?;
    let mut linking = options.linking.plan(&inputs.files, product)?;
    linking.debug = options.debug;
    linking.warn = (!inputs.no_warnings).then_some(output::eprint);
    options.start_threads()?;

    let start = Instant::now();
    let sources = inputs.read()?;
    let mut module = inputs.lower_sources(&sources, &mxc_frontend::Options::default())?;
    linking::drop_idle_roots(&mut module, product, &linking);
    stages::fit_versions(&mut module, &target);
    let mut times = vec![("front end", start.elapsed())];
    if options.verify_each {
        let blame = |error| Error(Kind::Internal(format!("the front end made invalid MIR: {error}")));
        verify::module(&module).map_err(blame)?;
    }

    let mut printed = Ok(());
    let mut dump = |stage: &str, module: &Module| {
        if printed.is_ok() && reports.emit_ir.iter().any(|when| when == stage || (when == "all" && stage != "final")) {
            printed = output::print(format!("; pass: {stage}\n{}", text::print(module)));
        }
    };
    let mut passes = options.for_passes(&target);
    passes.settings.rewrites = observer.is_some();
    passes.settings.remarks = observer.is_some() || reports.remarks.is_some() || reports.time_passes;
    let mut after = |stage, module: &Module| {
        dump(stage, module);
        observer.iter_mut().for_each(|observer| observer.stage(stage, module));
    };
    after("lower", &module);
    let outcome = mxc_passes::optimize(&mut module, &passes, after)?;
    dump("final", &module);
    printed?;

    let skipped =
        |name: &&String| PASSES.iter().any(|pass| pass.name == *name) && outcome.times.iter().all(|row| row.0 != *name);
    for name in reports.emit_ir.iter().chain(reports.remarks.iter().flatten()).filter(skipped) {
        output::eprint(&format!("note: the pass `{name}` does not run under these options\n"));
    }
    if let Some(chosen) = &reports.remarks {
        print_remarks(&module, &outcome.remarks, chosen);
    }
    times.extend(&outcome.times);
    let Proofs { proposed, proved } = outcome.proofs;
    let rewrites = format!(
        "{}\nproved {proved} of {proposed} loop rewrites that were put to the prover, counting copies and the library\n",
        rewrites::summary(&outcome.remarks)
    );
    if let Some(observer) = observer {
        observer.finish(sources, outcome);
    }
    Ok(Compilation { module, target, options, linking, times: reports.time_passes.then_some(times), rewrites })
}

fn print_remarks(module: &Module, remarks: &[Remark], chosen: &[String]) {
    let shown = remarks.iter().filter(|remark| chosen.is_empty() || chosen.iter().any(|pass| pass == remark.pass));
    output::remarks(module, shown);
}

type Generator<T> = fn(&Module, &Target, &mxc_backend::Options) -> std::result::Result<T, mxc_backend::Error>;

impl Compilation<'_> {
    /// Runs one of the back end's entry points.
    pub fn generate<T>(&mut self, generator: Generator<T>) -> Result<T> {
        let &BuildOptions { verify_each: verify, fast_math, collect_always, outline_all, debug, .. } = self.options;
        let options =
            mxc_backend::Options { verify, fast_math, collect_always, outline_all, debug, ..Default::default() };
        Ok(self.timed("code generation", |this| generator(&this.module, &this.target, &options))?)
    }

    pub fn link(&mut self, output: &Path) -> Result<()> {
        if self.linking.shared {
            stages::require_exports(&self.module)?
        } else {
            stages::require_entry(&self.module)?
        }
        let object = self.generate(mxc_backend::object)?;
        Ok(self.timed("link", |this| mxc_backend::link(&object, output, &this.target, &this.linking))?)
    }

    fn timed<T>(&mut self, stage: &'static str, work: impl FnOnce(&Self) -> T) -> T {
        let start = Instant::now();
        let result = work(self);
        if let Some(times) = &mut self.times {
            times.push((stage, start.elapsed()));
        }
        result
    }

    /// Prints a line for each stage. A pass that ran several times gets their sum.
    pub fn report_times(&self) {
        let Some(times) = &self.times else { return };
        let mut rows: Vec<(&str, Duration)> = Vec::new();
        for &(stage, time) in times {
            match rows.iter_mut().find(|row| row.0 == stage) {
                Some(row) => row.1 += time,
                None => rows.push((stage, time)),
            }
        }
        let total = rows.iter().map(|row| row.1).sum();
        let lines = rows.into_iter().chain([("total", total)]).map(|(stage, time)| {
            format!(
                "{stage:<16} {:>10.3} ms {:>5.1}%\n",
                time.as_secs_f64() * 1e3,
                100.0 * time.div_duration_f64(total)
            )
        });
        output::eprint(&(lines.collect::<String>() + &self.rewrites));
    }
}
