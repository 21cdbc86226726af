//! Runs the table of passes, and gives each row its dump, its switch, its timing and its verification.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use mxc_mir::{Function, Module, verify, views};
use rayon::prelude::*;

use crate::analysis::effects::summarize;
use crate::analysis::flow::{FlowCache, FlowCaches};
use crate::context::{Context, ModuleContext, Proofs, Remark, Remarks, Settings};
use crate::prove::Rewrite;
use crate::symbolic::summary::Summaries;
use crate::{PASSES, Pass, Run};

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// 0, 1 or 2.
    pub level: u8,
    /// Runs these passes, in this order, in place of the level's.
    pub passes: Option<Vec<String>>,
    pub disable: Vec<String>,
    pub verify_each: bool,
    pub settings: Settings,
}

#[derive(Debug, Default)]
pub struct Journal {
    /// In source order.
    pub remarks: Vec<Remark>,
    /// One entry for each row that ran.
    pub times: Vec<(&'static str, Duration)>,
    pub proofs: Proofs,
    /// In the order in which they were proposed, if the settings ask for them.
    pub rewrites: Vec<Rewrite>,
}

#[derive(Debug)]
pub enum PassFailure {
    UnknownPass(String),
    /// A pass panicked or left invalid MIR. The module is unusable.
    Internal {
        pass: &'static str,
        function: Option<String>,
        cause: String,
    },
}

/// Optimizes a valid module, calling `after` with the name of each pass that has run.
pub fn optimize(
    module: &mut Module,
    options: &Options,
    mut after: impl FnMut(&'static str, &Module),
) -> Result<Journal, PassFailure> {
    let mut outcome = Journal::default();
    // For each function, the passes that have run on it since it last changed.
    let mut settled: Vec<Vec<&'static str>> = vec![Vec::new(); module.functions.len()];
    // A pass on one function adds no effect, so these stay true until a pass changes the whole module.
    let (mut summaries, mut outline) = (None, None);
    // A pass may number the functions anew. A cache then finds that it has another function's graphs, and drops them.
    let mut flows = FlowCaches::new();
    for pass in select(options)? {
        let start = Instant::now();
        while flows.len() < module.functions.len() {
            flows.push(FlowCache::default());
        }
        match pass.run {
            Run::Module(_) if module.functions.values().any(Function::is_lowered) => continue,
            Run::Module(run) => {
                let settings = &options.settings;
                let mut context = ModuleContext { settings, flows: &flows, remarks: Remarks::new(pass.name, settings) };
                contain(pass, None, || run(module, &mut context))?;
                outcome.remarks.append(&mut context.remarks.list);
                settled = vec![Vec::new(); module.functions.len()];
                summaries = None;
            }
            Run::Function(run) => {
                if pass.level > 1 && summaries.is_none() {
                    summaries = Some(summarize(module));
                    outline = options.settings.rewrites.then(|| module.clone());
                }
                let none = Summaries::new();
                let shared = (&options.settings, summaries.as_ref().unwrap_or(&none), outline.as_ref(), &flows);
                for Journal { remarks, proofs, rewrites, .. } in
                    run_on_functions(pass, run, module, shared, &mut settled)?
                {
                    outcome.remarks.extend(remarks);
                    outcome.rewrites.extend(rewrites);
                    outcome.proofs.proposed += proofs.proposed;
                    outcome.proofs.proved += proofs.proved;
                }
            }
        }
        outcome.times.push((pass.name, start.elapsed()));
        after(pass.name, module);
        if options.verify_each {
            verify::module(module).map_err(|error| left_invalid(pass.name, error))?;
        }
    }
    // A view that outlives its array shows only when the collector runs at that moment, so every build checks for one.
    if let Some(&(last, _)) = outcome.times.last() {
        module.functions.values().try_for_each(views::verify).map_err(|error| left_invalid(last, error))?;
    }
    outcome.remarks.sort();
    outcome.remarks.dedup();
    Ok(outcome)
}

fn left_invalid(pass: &'static str, error: verify::Defect) -> PassFailure {
    PassFailure::Internal { pass, cause: format!("it left invalid MIR: {error}"), function: error.function }
}

fn select(options: &Options) -> Result<Vec<&'static Pass>, PassFailure> {
    let find = |name: &String| {
        PASSES.iter().find(|pass| pass.name == name).ok_or_else(|| PassFailure::UnknownPass(name.clone()))
    };
    let disabled = options.disable.iter().map(find).collect::<Result<Vec<_>, _>>()?;
    let mut passes = match &options.passes {
        Some(names) => names.iter().map(find).collect::<Result<Vec<_>, _>>()?,
        None => PASSES.iter().filter(|pass| pass.level <= options.level).collect(),
    };
    passes.retain(|pass| disabled.iter().all(|off| off.name != pass.name));
    Ok(passes)
}

fn run_on_functions(
    pass: &Pass,
    run: fn(&mut Function, &mut Context) -> bool,
    module: &mut Module,
    (settings, summaries, outline, flows): (&Settings, &Summaries, Option<&Module>, &FlowCaches),
    settled: &mut [Vec<&'static str>],
) -> Result<Vec<Journal>, PassFailure> {
    let (decls, entry) = (&module.decls, module.entry);
    let work: Vec<_> =
        module.functions.iter_mut().zip(settled).filter(|(_, settled)| !settled.contains(&pass.name)).collect();
    let results: Vec<Result<_, PassFailure>> = work
        .into_par_iter()
        .map(|((id, function), settled)| {
            let (flow, is_entry) = (&flows[id], entry == Some(id));
            let remarks = Remarks::new(pass.name, settings);
            let (proofs, rewrites) = Default::default();
            let outline = outline.filter(|_| !function.library);
            let mut context =
                Context { decls, settings, summaries, flow, is_entry, remarks, proofs, outline, rewrites };
            let name = function.name.clone();
            if contain(pass, Some(name), || run(function, &mut context))? {
                settled.clear();
            }
            settled.push(pass.name);
            let Context { remarks, proofs, rewrites, .. } = context;
            Ok(Journal { remarks: remarks.list, proofs, rewrites, times: Vec::new() })
        })
        .collect();
    results.into_iter().collect()
}

/// Turns a panic into a failure that names the pass and the function.
fn contain<T>(pass: &Pass, function: Option<String>, run: impl FnOnce() -> T) -> Result<T, PassFailure> {
    catch_unwind(AssertUnwindSafe(run)).map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
        PassFailure::Internal { pass: pass.name, function, cause: text.unwrap_or("it panicked").to_owned() }
    })
}
