//! Transfer functions as tables of "when this holds, this happens".

use bumpalo::Bump;
use mxc_mir::{Block, Func, Module};
use serde_json::{Value, json};

use super::Report;
use crate::analysis::effects::summarize;
use crate::symbolic::case::{End, Transfer};
use crate::symbolic::minimal::{Row, minimize};
use crate::symbolic::show::Names;
use crate::symbolic::trace::Tracer;

/// A longer list of conditions gets a line of its own.
const MAX_COLUMN: usize = 60;

/// A case in the words of the source.
#[derive(Clone)]
pub struct Line {
    ending: Ending,
    pub conditions: Vec<String>,
    effects: Vec<String>,
    updates: Vec<String>,
}

#[derive(Clone)]
enum Ending {
    /// At the loop on this line.
    Loop(Block, u32),
    Return(Option<String>),
    Fault(u32, String),
    Unknown,
}

/// Makes a report for each function from its traces.
pub fn for_each(module: &Module, funcs: &[Func], report: fn(&Tracer, Func) -> Report) -> Vec<Report> {
    let summaries = summarize(module);
    funcs.iter().map(|&func| report(&Tracer::new(&Bump::new(), module, &summaries, &[func]), func)).collect()
}

/// The shortest form of a transfer function that starts at `label`.
pub fn lines<'a>(tracer: &Tracer<'a>, func: Func, label: Block, transfer: &Transfer<'a>) -> Vec<Line> {
    let names = Names::new(tracer.module, func, tracer.identity(func, label).variables());
    minimize(tracer.terms(), transfer).iter().map(|row| Line::new(tracer, func, &names, row)).collect()
}

/// Adds a table under a heading to `text`, unless it is empty, and gives it as JSON.
pub fn section<'l>(text: &mut String, heading: &str, lines: impl IntoIterator<Item = &'l Line>) -> Value {
    let lines: Vec<&Line> = lines.into_iter().collect();
    let cells: Vec<(String, String)> = lines.iter().map(|line| (line.when(), line.then())).collect();
    let widths = cells.iter().map(|cell| cell.0.chars().count());
    let width = widths.filter(|&width| width <= MAX_COLUMN).max().unwrap_or(0);
    if !lines.is_empty() {
        *text += &format!("  {heading}:\n");
    }
    for (when, then) in cells {
        let gap = if when.chars().count() > width { format!("\n    {:width$}", "") } else { String::new() };
        *text += &format!("    {when:width$}{gap}  ⇒  {then}\n");
    }
    lines.iter().map(|line| line.json()).collect()
}

impl Line {
    pub(super) fn new(tracer: &Tracer, func: Func, names: &Names, row: &Row) -> Line {
        let outcome = &row.outcome;
        let variables = outcome.variables().iter().map(|&(variable, value)| (names.term(variable), names.term(value)));
        let mut updates: Vec<String> =
            variables.filter(|(name, value)| name != value).map(|(name, value)| format!("{name} ↦ {value}")).collect();
        for &(place, memory) in &outcome.state.heap.classes {
            updates.extend(names.clobbered(place, memory).into_iter().chain(names.updates(memory)));
        }
        let mut conditions: Vec<String> = row.conditions.iter().map(|&condition| names.term(condition)).collect();
        let ending = match &outcome.end {
            End::Block(block, _) => Ending::Loop(*block, tracer.module.functions[func][*block].pos.line),
            End::Return(result) => Ending::Return(result.map(|result| names.term(result))),
            End::Fault(pos, check, shown) => {
                updates.clear();
                Ending::Fault(pos.line, names.fault(*check, shown))
            }
            End::Unknown => {
                (conditions, updates) = (vec!["otherwise".into()], vec!["unknown".into()]);
                Ending::Unknown
            }
        };
        Line {
            ending,
            conditions,
            effects: outcome.effects.iter().map(|&effect| names.effect(effect)).collect(),
            updates,
        }
    }

    pub fn is_fault(&self) -> bool {
        matches!(self.ending, Ending::Fault(..))
    }

    pub fn is_unknown(&self) -> bool {
        matches!(self.ending, Ending::Unknown)
    }

    pub fn label(&self) -> Option<Block> {
        if let Ending::Loop(block, _) = self.ending { Some(block) } else { None }
    }

    fn when(&self) -> String {
        if self.conditions.is_empty() { "always".into() } else { self.conditions.join(", ") }
    }

    fn then(&self) -> String {
        let mut parts = self.effects.clone();
        parts.extend((!self.updates.is_empty()).then(|| self.updates.join(", ")));
        parts.extend(self.end());
        if parts.is_empty() { "nothing changes".into() } else { parts.join("; ") }
    }

    /// Its effects, then its updates.
    pub fn steps(&self) -> impl Iterator<Item = &String> {
        self.effects.iter().chain(&self.updates)
    }

    /// How it ends, unless it just returns.
    pub fn end(&self) -> Option<String> {
        match &self.ending {
            Ending::Loop(_, line) => Some(format!("go to the loop at line {line}")),
            Ending::Return(result) => result.as_ref().map(|result| format!("return {result}")),
            Ending::Fault(line, message) => Some(format!("line {line}: {message}")),
            Ending::Unknown => Some("there are too many cases to list".into()),
        }
    }

    fn json(&self) -> Value {
        let mut json = json!({ "conditions": self.conditions, "updates": self.updates });
        if !self.effects.is_empty() {
            json["effects"] = json!(self.effects);
        }
        match &self.ending {
            Ending::Loop(_, line) => json["next"] = json!(line),
            Ending::Return(None) => {}
            Ending::Return(Some(result)) => json["result"] = json!(result),
            Ending::Fault(line, message) => (json["fault"], json["line"]) = (json!(message), json!(line)),
            Ending::Unknown => json["unknown"] = json!(true),
        }
        json
    }
}
