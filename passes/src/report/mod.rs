//! What `mxc analyze` and `mxc prove` show. An analysis is a row of [`ANALYSES`] and a file here.
//!
//! Reports are made from lowered MIR, whose values still have their names, and each comes as text and as JSON.
//! `survey`, `heap` and the records of the prover give the data of the page that `--emit html` writes.

mod alias;
mod calls;
mod constants;
mod cost;
mod deps;
mod heap;
mod live;
mod nests;
mod points_to;
mod prove;
mod ranges;
mod survey;
mod table;
mod traces;
mod warnings;

use mxc_mir::{Func, Module};
use serde_json::{Value, json};

use crate::analysis::Projection;

pub use crate::prove::{Equation, Operation, Rewrite, Timetable};
pub use heap::{Compartment, Contents, HeapPicture, Object};
pub use prove::{Equivalence, Judgement, prove};
pub use survey::{Segment, Start, survey};
pub use table::Line;
pub use warnings::warnings;

pub struct Report {
    pub text: String,
    /// Always an object.
    pub json: Value,
}

/// A row of [`ANALYSES`].
pub struct Analysis {
    pub name: &'static str,
    pub about: &'static str,
    /// Gives a report for each of these functions.
    run: fn(&Module, &[Func], &Projection) -> Vec<Report>,
}

pub const ANALYSES: &[Analysis] = &[
    Analysis {
        name: "alias",
        about: "What a function does for each way that its references can share",
        run: |module, funcs, _| alias::run(module, funcs),
    },
    Analysis {
        name: "traces",
        about: "The entry, loop and exit transfer functions",
        run: |module, funcs, _| traces::run(module, funcs),
    },
    Analysis {
        name: "constants",
        about: "The values that parameters, variables, fields and results may have",
        run: constants::run,
    },
    Analysis {
        name: "calls",
        about: "The arguments that each function is called with, and its results",
        run: calls::run,
    },
    Analysis {
        name: "points-to",
        about: "What references may name, what each function reads and writes, and what escapes",
        run: points_to::run,
    },
    Analysis {
        name: "live",
        about: "The variables that are live at each statement",
        run: |module, funcs, _| live::run(module, funcs),
    },
    Analysis {
        name: "deps",
        about: "The assignments that each statement depends on",
        run: |module, funcs, _| deps::run(module, funcs),
    },
    Analysis {
        name: "cost",
        about: "An upper bound on the steps of a call",
        run: |module, funcs, _| cost::run(module, funcs),
    },
    Analysis {
        name: "ranges",
        about: "The intervals of variables and results, and unreachable lines",
        run: ranges::run,
    },
];

impl Analysis {
    /// Reports on one function, or on all that the user wrote.
    pub fn report(&self, module: &Module, only: Option<Func>, projection: &Projection) -> Report {
        let written = module.functions.iter().filter(|(_, function)| !function.library).map(|(func, _)| func);
        let funcs: Vec<Func> = only.map_or_else(|| written.collect(), |func| vec![func]);
        let (mut texts, mut objects) = (Vec::new(), Vec::new());
        for (&func, mut report) in funcs.iter().zip((self.run)(module, &funcs, projection)) {
            let function = &module.functions[func];
            texts.push(format!("{} ({})\n{}", function.name, module.decls.locate(function.pos), report.text));
            report.json["function"] = json!(function.name);
            report.json["line"] = json!(function.pos.line);
            objects.push(report.json);
        }
        let json = if only.is_some() { objects.remove(0) } else { json!({ "functions": objects }) };
        Report { text: texts.join("\n"), json }
    }
}
