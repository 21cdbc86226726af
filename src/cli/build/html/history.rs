//! Each function after each pass that changed it.

use std::collections::HashMap;

use mxc_mir::{Function, Module, Op, text};

use super::listing::{Row, Tracker};

/// Functions are followed until their sizes, when first seen, add up to this many lines.
const MAX_FOLLOWED_LINES: usize = 16_000;
const MAX_FOLLOWED: usize = 400;
/// A function is followed no further once it is longer than this.
const MAX_LINES: usize = 8_000;

#[derive(Default)]
pub struct History {
    /// `lower`, then the passes that ran.
    pub stages: Vec<&'static str>,
    /// In the order in which they appeared.
    pub functions: Vec<Life>,
    index: HashMap<String, usize>,
    followed_lines: usize,
    followed: usize,
    /// The last of the user's functions that the entry calls, while the entry is support code.
    main: Option<String>,
}

#[derive(Default)]
pub struct Life {
    pub name: String,
    /// The index of each stage that changed the function, and its lines after that.
    pub versions: Vec<(usize, Vec<Row>)>,
    /// The last stage after which it was there.
    pub last_seen: usize,
    /// The stage from which on it was too large to follow.
    pub lost: Option<usize>,
    pub tracker: Tracker,
}

impl History {
    pub fn record(&mut self, name: &'static str, module: &Module) {
        let stage = self.stages.len();
        self.stages.push(name);
        self.follow_main(module);
        for (func, function) in module.functions.iter().filter(|(_, function)| !function.library) {
            let index = self.index.get(&function.name).copied();
            let index = index.unwrap_or_else(|| self.admit(function, stage, module.entry == Some(func)));
            let life = &mut self.functions[index];
            life.last_seen = stage;
            if life.lost.is_some() {
                continue;
            }
            let text = text::print_function(module, function);
            if text.lines().count() > MAX_LINES {
                life.lost = Some(stage);
            } else if let Some(rows) = life.tracker.advance(function, text) {
                let is_same = life.versions.last().is_some_and(|last| last.1 == rows);
                life.versions.extend((!is_same).then_some((stage, rows)));
            }
        }
    }

    /// The name that a function has on the page.
    pub fn name<'h>(&'h self, function: &'h str) -> &'h str {
        self.index.get(function).map_or(function, |&index| &self.functions[index].name)
    }

    /// Once `main` has been inlined into the entry and dropped, the entry carries on its history.
    fn follow_main(&mut self, module: &Module) {
        let Some(entry) = module.entry.map(|entry| &module.functions[entry]) else { return };
        if entry.library {
            let mut callees = entry.values.values().filter_map(|inst| match inst.op {
                Op::Call(callee) => module.functions.get(callee).filter(|callee| !callee.library),
                _ => None,
            });
            self.main = callees.next_back().map(|main| main.name.clone());
        } else if let Some(main) = self.main.take().filter(|main| module.find(main).is_none()) {
            self.index.insert(entry.name.clone(), self.index[&main]);
        }
    }

    fn admit(&mut self, function: &Function, stage: usize, is_entry: bool) -> usize {
        let lines = function.values.len() + 2 * function.blocks.len();
        let fits = self.followed < MAX_FOLLOWED && self.followed_lines + lines <= MAX_FOLLOWED_LINES;
        if fits {
            (self.followed, self.followed_lines) = (self.followed + 1, self.followed_lines + lines);
        }
        let is_main = is_entry || self.main.as_ref() == Some(&function.name);
        let lost = (!fits && !is_main).then_some(stage);
        self.index.insert(function.name.clone(), self.functions.len());
        self.functions.push(Life { name: function.name.clone(), lost, ..Life::default() });
        self.functions.len() - 1
    }
}
