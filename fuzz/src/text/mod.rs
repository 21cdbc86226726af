//! Finds crashes on bad input: damages valid texts, and gives them to the parsers, the checker and the verifier.
//!
//! An input may be refused or accepted. It is a fault to panic, to hang, to refuse without a place, or to accept and
//! then give MIR that does not verify or does not read back.

mod mutate;

use std::collections::BTreeMap;
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};
use std::{fmt, fs, io};

use fastrand::Rng;
use mxc_mir::{Module, text, verify};

use crate::{compile, generate};

/// How many inputs are made from one text before the next is chosen.
const ROUNDS: u64 = 64;

static LAST_PANIC: Mutex<Option<String>> = Mutex::new(None);

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum TextKind {
    /// MX with damaged bytes and tokens
    Mx,
    /// MX with other names, types, literals, operators and statements
    Checker,
    /// Damaged MIR, from before and after optimization
    Mir,
}

pub struct TextCampaign {
    pub kind: TextKind,
    pub seed: u64,
    pub count: u64,
    pub time: Duration,
    /// Files and directories of texts to damage, beside generated programs. Each is first tried as it is.
    pub corpus: Vec<PathBuf>,
    /// Takes the first input of each fault, and the input under trial, which is all that a hang or an abort leaves.
    pub out: PathBuf,
}

#[derive(Debug, Default)]
pub struct TextSummary {
    pub inputs: u64,
    pub accepted: u64,
    /// Each distinct fault, with the file that shows it.
    pub faults: BTreeMap<String, PathBuf>,
}

/// Runs a campaign, and tells `progress` after the inputs from each text.
pub fn run_texts(campaign: &TextCampaign, progress: impl Fn(&TextSummary) + Sync) -> io::Result<TextSummary> {
    // The front end needs a large stack, and a pool of one keeps the passes on this thread.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(256 << 20).build();
    pool.map_err(io::Error::other)?.install(|| {
        let (start, mut summary, mut rng) = (Instant::now(), TextSummary::default(), Rng::with_seed(campaign.seed));
        let mut corpus = Vec::new();
        campaign.corpus.iter().try_for_each(|path| collect(path, campaign.kind, &mut corpus))?;
        for bytes in &corpus {
            try_input(campaign, bytes, &mut summary)?;
        }
        while summary.inputs < campaign.count && start.elapsed() < campaign.time {
            let Some(original) = choose_text(campaign.kind, &corpus, &mut rng) else { continue };
            let tokens = mutate::tokens(&original);
            for _ in 0..ROUNDS.min(campaign.count - summary.inputs) {
                try_input(campaign, &mutate::mutant(campaign.kind, &tokens, &mut rng), &mut summary)?;
            }
            progress(&summary);
        }
        Ok(summary)
    })
}

/// Silences panics, and lets a campaign tell them apart by their place.
pub fn record_panics() {
    panic::set_hook(Box::new(|info| *LAST_PANIC.lock().unwrap() = info.location().map(ToString::to_string)));
}

fn collect(path: &Path, kind: TextKind, corpus: &mut Vec<Vec<u8>>) -> io::Result<()> {
    let unreadable = |cause| io::Error::other(format!("cannot read {}: {cause}", path.display()));
    if fs::metadata(path).map_err(unreadable)?.is_dir() {
        let entries = fs::read_dir(path).map_err(unreadable)?.map(|entry| Ok(entry?.path()));
        let mut paths: Vec<PathBuf> = entries.collect::<io::Result<_>>()?;
        paths.sort();
        return paths.iter().try_for_each(|path| collect(path, kind, corpus));
    }
    if path.extension().is_some_and(|ending| ending == "mx" || (ending == "mir" && kind == TextKind::Mir)) {
        corpus.push(fs::read(path).map_err(unreadable)?);
    }
    Ok(())
}

fn choose_text(kind: TextKind, corpus: &[Vec<u8>], rng: &mut Rng) -> Option<String> {
    // Generated programs are long and alike, so a corpus gets most of the turns.
    let source = match rng.choice(corpus).filter(|_| rng.u8(..8) != 0) {
        Some(bytes) => String::from_utf8_lossy(bytes).into_owned(),
        None => generate::program(rng.u64(..)).text(),
    };
    if kind != TextKind::Mir {
        return Some(source);
    }
    let _watch = compile::watch(source.clone());
    let mut module = compile::lower(&source).or_else(|_| text::parse(&source)).ok()?;
    if rng.bool() {
        compile::optimize(&mut module, &compile::options(crate::Cpu::Native, false, false), |_, _| {}).ok()?;
    }
    Some(text::print(&module))
}

fn try_input(campaign: &TextCampaign, bytes: &[u8], summary: &mut TextSummary) -> io::Result<()> {
    let ending = if campaign.kind == TextKind::Mir { "mir" } else { "mx" };
    let stem = format!("{:?}_{}", campaign.kind, campaign.seed).to_lowercase();
    let path = campaign.out.join(format!("{stem}_latest.{ending}"));
    // Some file systems flush a file that is rewritten in place.
    let _ = fs::remove_file(&path);
    fs::write(&path, bytes)?;
    let text = String::from_utf8_lossy(bytes);
    let _watch = compile::watch(text.to_string());
    let trial = || if campaign.kind == TextKind::Mir { try_mir(&text) } else { try_mx(&path, &text) };
    let verdict = panic::catch_unwind(AssertUnwindSafe(trial));
    let panicked = LAST_PANIC.lock().unwrap().take().map(|place| format!("a panic at {place}"));
    summary.inputs += 1;
    match panicked.map_or_else(|| verdict.unwrap_or_else(|_| Err("a panic".into())), Err) {
        Ok(is_accepted) => summary.accepted += u64::from(is_accepted),
        Err(fault) if summary.faults.contains_key(&fault) => {}
        Err(fault) => {
            let kept = campaign.out.join(format!("{stem}_{}.{ending}", summary.inputs));
            fs::rename(&path, &kept)?;
            summary.faults.insert(fault, kept);
        }
    }
    Ok(())
}

/// Whether the file is accepted. It goes through the driver, which decodes it and renders the diagnostics.
fn try_mx(path: &Path, text: &str) -> Result<bool, String> {
    let mut options = mxc::Options::default();
    options.level = 0;
    match mxc::Source::read(path).and_then(|source| mxc::compile(&[source], &options)) {
        Err(error) if error.to_string().contains(&*path.to_string_lossy()) => Ok(false),
        Err(error) => Err(format!("a refusal without a place: {}", error.to_string().lines().next().unwrap_or(""))),
        Ok(_) => compile::lower(text).map_or(Ok(()), |module| check_module(&module)).map(|()| true),
    }
}

fn try_mir(source: &str) -> Result<bool, String> {
    match text::parse(source) {
        Ok(module) => check_module(&module).map(|()| true),
        Err(error) if (1..=source.split('\n').count()).contains(&(error.line as usize)) => Ok(false),
        Err(error) => Err(format!("a refusal without a line: {}", error.message)),
    }
}

fn check_module(module: &Module) -> Result<(), String> {
    verify::module(module).map_err(|error| format!("invalid MIR is accepted: {}", error.message))?;
    text::parse(&text::print(module)).map(drop).map_err(|error| format!("printed MIR is refused: {}", error.message))
}

impl fmt::Display for TextSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.faults.iter().try_for_each(|(fault, path)| writeln!(f, "{}: {fault}", path.display()))?;
        writeln!(f, "{} inputs, {} accepted, {} faults", self.inputs, self.accepted, self.faults.len())
    }
}
