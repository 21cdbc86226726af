//! Runs programs in every way, and compares each way with the interpreter on unoptimized MIR.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::rc::Rc;
use std::sync::Arc;

use mxc_mir::{Block, Function, Module};
use mxc_passes::{Auditor, Journal, Proof};

use crate::batch::{self, Job};
use crate::compile::{self, Fork};
use crate::construct::Construct;
use crate::reference::Reference;
use crate::tree::{Program, tested_lines};
use crate::way::{Flaw, FlawKind, Way};

pub struct Case<'p> {
    pub program: &'p Program,
    /// Those for one CPU stand together, and at most one of them leaves a pass out.
    pub ways: Vec<Way>,
    /// Whether to verify MIR after each pass, and Cranelift's input.
    pub verify: bool,
}

#[derive(Default)]
pub struct Verdict {
    /// `None` if the program is invalid or takes too long.
    pub reference: Option<Rc<Reference>>,
    pub flaw: Option<Flaw>,
    /// The passes that changed the code under test. The harness does not count.
    pub fired: BTreeSet<&'static str>,
    /// The kinds of pattern whose loops were vectorized.
    pub in_lanes: BTreeSet<Construct>,
    pub proposed: usize,
    pub proved: usize,
    /// How many refusals each pass met, by their reason. The library's loops have no remarks, and do not count.
    pub refusals: BTreeMap<(&'static str, String), usize>,
    /// Whether an unchecked way goes wrong once the prover is switched off as well.
    pub needs_prover: bool,
}

/// Lets every rewrite through.
#[derive(Debug)]
struct Credulous;

impl Auditor for Credulous {
    fn audit(&self, _: &mut Function, _: Block, _: Proof) -> Result<(), &'static str> {
        Ok(())
    }
}

pub fn judge(cases: &[Case]) -> io::Result<Vec<Verdict>> {
    let (mut jobs, mut verdicts) = (Vec::new(), Vec::new());
    for (owner, case) in cases.iter().enumerate() {
        let mut trial = Trial { owner, case, verdict: Verdict::default(), jobs: &mut jobs };
        let flaw = trial.run().err();
        verdicts.push(Verdict { flaw, ..trial.verdict });
    }
    for (owner, flaw) in batch::run(jobs)? {
        verdicts[owner].flaw.get_or_insert(flaw);
    }
    Ok(verdicts)
}

/// All that can be done with one program in this process. What must be compiled is left in `jobs`.
struct Trial<'t> {
    owner: usize,
    case: &'t Case<'t>,
    verdict: Verdict,
    jobs: &'t mut Vec<Job>,
}

impl Trial<'_> {
    fn run(&mut self) -> Result<(), Flaw> {
        let Case { program, ways, .. } = self.case;
        let text = program.text();
        let _watch = compile::watch(text.clone());
        let source = compile::lower(&text).map_err(ways[0].flaw(FlawKind::Refused))?;
        let Some(reference) = Reference::new(program, &source).map(Rc::new) else { return Ok(()) };
        self.verdict.reference = Some(reference.clone());
        let key = |way: &Way| (way.cpu().tuning(), way.unchecked());
        for ways in ways.chunk_by(|one, other| key(one) == key(other)) {
            self.try_ways(ways, &text, &source, &reference)?;
        }
        Ok(())
    }

    /// The ways all share one run of the passes.
    fn try_ways(&mut self, ways: &[Way], text: &str, source: &Module, reference: &Rc<Reference>) -> Result<(), Flaw> {
        let mut options = compile::options(ways[0].cpu(), reference.is_fast_math, self.case.verify);
        let mut fork = ways.iter().find_map(|way| way.disabled()).map(|pass| Fork::new(pass, source));
        let mut module = source.clone();
        options.settings.remarks = true;
        options.settings.unchecked = ways[0].unchecked().to_vec();
        let outcome =
            compile::optimize(&mut module, &options, |_, so_far| fork.iter_mut().for_each(|it| it.follow(so_far)));
        self.count(&outcome.map_err(ways[0].flaw(FlawKind::Failed))?, text, source);
        options.settings.remarks = false;

        for &way in ways {
            match way {
                Way::Interpreted(_) => reference.check(&module).map_err(way.flaw(FlawKind::Mismatch))?,
                Way::Unchecked(..) => {
                    reference.check(&module).map_err(way.flaw(FlawKind::Mismatch))?;
                    if !self.verdict.needs_prover && self.verdict.proposed > self.verdict.proved {
                        let (mut module, mut options) = (source.clone(), options.clone());
                        options.settings.auditor = Some(Arc::new(Credulous));
                        let outcome = compile::optimize(&mut module, &options, |_, _| {});
                        self.verdict.needs_prover = outcome.is_ok() && reference.check(&module).is_err();
                    }
                }
                Way::Without(..) => {
                    let Some((mut module, options)) = fork.take().and_then(|fork| fork.rest(&options)) else {
                        continue;
                    };
                    let outcome = compile::optimize(&mut module, &options, |_, _| {});
                    self.count(&outcome.map_err(way.flaw(FlawKind::Failed))?, text, source);
                    reference.check(&module).map_err(way.flaw(FlawKind::Mismatch))?;
                }
                Way::Compiled(_) | Way::Outlined(_) => {
                    let (module, reference) = (module.clone(), reference.clone());
                    self.jobs.push(Job { owner: self.owner, way, module, reference, verify: self.case.verify });
                }
            }
        }
        Ok(())
    }

    fn count(&mut self, outcome: &Journal, text: &str, source: &Module) {
        let tested = tested_lines(text);
        let applied = outcome.remarks.iter().filter(|it| it.applied && tested.contains(&(it.pos.line as usize)));
        // The clean-up after a pass reports under that pass's name, for the function as a whole.
        let is_whole = |pos| source.functions.values().any(|function| function.pos == pos);
        let applied = applied.filter(|it| it.pass == "recursion" || !is_whole(it.pos));
        for remark in applied {
            self.verdict.fired.insert(remark.pass);
            if remark.pass == "vectorize" {
                self.verdict.in_lanes.extend(Construct::announced_before(text, remark.pos.line as usize));
            }
        }
        for remark in outcome.remarks.iter().filter(|remark| !remark.applied) {
            if let Some(reason) = remark.message.strip_prefix("the prover refused the rewrite ") {
                *self.verdict.refusals.entry((remark.pass, reason.to_owned())).or_default() += 1;
            }
        }
        self.verdict.proposed += outcome.proofs.proposed;
        self.verdict.proved += outcome.proofs.proved;
    }
}

/// What a program means, unless it is invalid or takes too long.
pub fn reference(program: &Program) -> Option<Reference> {
    Reference::new(program, &compile::lower(&program.text()).ok()?)
}

/// The first pass after which the interpreter no longer gives what is expected.
pub fn culprit(program: &Program, way: Way, reference: &Reference) -> Option<&'static str> {
    let (mut module, mut culprit) = (compile::lower(&program.text()).ok()?, None);
    let mut options = compile::options(way.cpu(), reference.is_fast_math, true);
    options.disable.extend(way.disabled().map(String::from));
    options.settings.unchecked = way.unchecked().to_vec();
    let _ = compile::optimize(&mut module, &options, |pass, module| {
        let is_right = || mxc_mir::verify::module(module).is_ok() && reference.check(module).is_ok();
        culprit = culprit.or_else(|| (!is_right()).then_some(pass));
    });
    culprit
}
