//! Runs the table of passes, and gives each row its dump, its switch, its timing and its verification.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use mxc_mir::vector::Width;
use mxc_mir::{Function, Module, verify, views};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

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
    /// In source order. Of a function with versions, they tell of the widest, and so do the rewrites.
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
    // What each pass has said of each function, with the function's name if it is one of several versions.
    let mut reports: Vec<(Option<String>, Journal)> = Vec::new();
    for pass in select(options)? {
        let start = Instant::now();
        while flows.len() < module.functions.len() {
            flows.push(FlowCache::default());
        }
        match pass.run {
            Run::Module(_) if module.has_versions() || module.functions.values().any(Function::is_lowered) => continue,
            Run::Module(run) => {
                let settings = &options.settings;
                let mut context = ModuleContext { settings, flows: &flows, remarks: Remarks::new(pass.name, settings) };
                contain(pass, None, || run(module, &mut context))?;
                outcome.remarks.append(&mut context.remarks.list);
                settled = vec![Vec::new(); module.functions.len()];
                summaries = None;
            }
            Run::Versions(run) => {
                let settings = &options.settings;
                let mut context = ModuleContext { settings, flows: &flows, remarks: Remarks::new(pass.name, settings) };
                let names: Vec<String> = module.functions.values().map(|function| function.name.clone()).collect();
                contain(pass, None, || run(module, &mut context))?;
                outcome.remarks.append(&mut context.remarks.list);
                if module.functions.len() != names.len() {
                    settled = carry_over(module, &names.into_iter().zip(settled).collect());
                    summaries = None;
                }
            }
            Run::Function(run) => {
                if pass.level > 1 && summaries.is_none() {
                    summaries = Some(summarize(module));
                    outline = options.settings.rewrites.then(|| module.clone());
                }
                let none = Summaries::new();
                let shared = (&options.settings, summaries.as_ref().unwrap_or(&none), outline.as_ref(), &flows);
                reports.extend(run_on_functions(pass, run, module, shared, &mut settled)?);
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
    let widest = widest_versions(module);
    for (version, Journal { remarks, proofs, rewrites, .. }) in reports {
        outcome.proofs.proposed += proofs.proposed;
        outcome.proofs.proved += proofs.proved;
        if version.is_none_or(|name| widest.contains(&*name)) {
            outcome.remarks.extend(remarks);
            outcome.rewrites.extend(rewrites);
        }
    }
    outcome.remarks.sort();
    outcome.remarks.dedup();
    Ok(outcome)
}

/// For each function, the passes that are settled for it by its name. A new version has those of its original.
fn carry_over(module: &Module, by_name: &FxHashMap<String, Vec<&'static str>>) -> Vec<Vec<&'static str>> {
    let mut settled = vec![Vec::new(); module.functions.len()];
    for (id, original) in module.functions.iter().filter(|(_, function)| function.width.is_none()) {
        for &id in original.versions.iter().chain([&id]) {
            let own = by_name.get(&module.functions[id].name);
            settled[id.as_u32() as usize] = own.unwrap_or(&by_name[&original.name]).clone();
        }
    }
    settled
}

/// The name of each function's widest version, or its own if it has none.
fn widest_versions(module: &Module) -> FxHashSet<&str> {
    let originals = module.functions.iter().filter(|(_, function)| function.width.is_none());
    originals.map(|(id, _)| &*module.functions[module.version(id, Width::Bits512)].name).collect()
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
) -> Result<Vec<(Option<String>, Journal)>, PassFailure> {
    let decls = &module.decls;
    let entries = module.entry.into_iter().flat_map(|id| module.functions[id].versions.iter().copied().chain([id]));
    let entries: Vec<_> = entries.collect();
    let work: Vec<_> =
        module.functions.iter_mut().zip(settled).filter(|(_, settled)| !settled.contains(&pass.name)).collect();
    let results: Vec<Result<_, PassFailure>> = work
        .into_par_iter()
        .map(|((id, function), settled)| {
            let (flow, is_entry) = (&flows[id], entries.contains(&id));
            let wider = function.width.map(|width| Settings { width, ..settings.clone() });
            let settings = wider.as_ref().unwrap_or(settings);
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
            let version = (function.width.is_some() || !function.versions.is_empty()).then(|| function.name.clone());
            Ok((version, Journal { remarks: remarks.list, proofs, rewrites, times: Vec::new() }))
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
