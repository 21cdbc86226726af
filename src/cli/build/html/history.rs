//! Each function after each pass that changed it. A function with versions is shown as its widest.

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
    /// The versions that the last pass has left, the narrowest first: their names, their originals and their lives.
    forks: Vec<(String, usize, Life)>,
    followed_lines: usize,
    followed: usize,
    /// The last of the user's functions that the entry calls, while the entry is support code.
    main: Option<String>,
}

#[derive(Clone, Default)]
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

impl Life {
    fn record(&mut self, stage: usize, module: &Module, function: &Function) {
        self.last_seen = stage;
        if self.lost.is_some() {
            return;
        }
        let text = text::print_function(module, function);
        if text.lines().count() > MAX_LINES {
            self.lost = Some(stage);
        } else if let Some(rows) = self.tracker.advance(function, text) {
            let is_same = self.versions.last().is_some_and(|last| last.1 == rows);
            self.versions.extend((!is_same).then_some((stage, rows)));
        }
    }
}

impl History {
    pub fn record(&mut self, name: &'static str, module: &Module) {
        let stage = self.stages.len();
        self.stages.push(name);
        self.follow_main(module);
        let mut earlier: HashMap<_, _> = self.forks.drain(..).map(|(name, _, life)| (name, life)).collect();
        let is_shown = |function: &Function| !function.library && function.width.is_none();
        for (func, function) in module.functions.iter().filter(|(_, function)| is_shown(function)) {
            let index = self.index.get(&function.name).copied();
            let index = index.unwrap_or_else(|| self.admit(function, stage, module.entry == Some(func)));
            for version in function.versions.iter().map(|&id| &module.functions[id]) {
                let mut life = earlier.remove(&version.name).unwrap_or_else(|| self.functions[index].clone());
                life.record(stage, module, version);
                self.forks.push((version.name.clone(), index, life));
            }
            self.functions[index].record(stage, module, function);
        }
    }

    /// Puts each function's widest version in its place.
    pub fn finish(&mut self) {
        for (name, index, life) in self.forks.drain(..) {
            self.functions[index] = life;
            self.index.insert(name, index);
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
