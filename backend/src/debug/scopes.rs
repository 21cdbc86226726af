//! Finds the copies that the passes have made of each line and of each inlined call.
//!
//! gdb sets a breakpoint for a line once in each scope, at the lowest address. That may be in a vector loop that a short
//! array never enters. So each copy of a line has one statement row, and each but the first a scope of its own.
//! A row starts a new copy unless it can be reached only through an earlier one in the same loop.

use std::hash::Hash;
use std::iter;
use std::ops::Range;

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::Loops;
use mxc_mir::{Block, Function, Inlined, InlinedCall, Pos};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::lines::Row;

pub struct Scope {
    /// The index of an earlier scope, or `None` for the function's own.
    pub parent: Option<usize>,
    /// `None` for a scope that only sets a copy of a line apart.
    pub call: Option<Inlined>,
    /// Empty if all its rows are.
    pub ranges: Vec<Range<u32>>,
}

/// Gives the scopes of a function of `size` bytes. Takes `is_statement` from the rows that start no copy, and adds
/// empty rows to stop at for the line of each inlined call and the heading of its callee. The calls in `outer` get no
/// scope, as the frame above a kernel shows them.
pub fn assign(
    function: &Function,
    (cfg, loops): (&Cfg, &Loops),
    outer: &[Inlined],
    rows: &mut Vec<Row>,
    size: u32,
) -> Vec<Scope> {
    let mut by_block = FxHashMap::<Block, Vec<usize>>::default();
    for (index, row) in rows.iter().enumerate() {
        row.block.into_iter().for_each(|block| by_block.entry(block).or_default().push(index));
    }

    let (mut scopes, mut owners) = (Vec::new(), vec![None; rows.len()]);
    let (mut calls, mut lines) = (Copies::new(cfg), Copies::new(cfg));
    let mut call_rows = Vec::new();
    for block in cfg.dominator_preorder() {
        let innermost = loops.innermost(block);
        for index in by_block.remove(&block).unwrap_or_default() {
            let (row, mut parent) = (&mut rows[index], None);
            let earlier_calls = call_rows.len();
            for call in calls_around(function, row.pos).into_iter().rev().filter(|call| !outer.contains(call)) {
                // The callee's own loops do not make copies of the call.
                let mut around = innermost.into_iter().flat_map(|id| loops.ancestors(id));
                let around = around.find(|&id| !calls_around(function, function[loops[id].header].pos).contains(&call));
                let copy = calls.find((parent, call, around), block, scopes.len());
                if copy == scopes.len() {
                    scopes.push(Scope { parent, call: Some(call), ranges: Vec::new() });
                    let InlinedCall { call: at, declared, .. } = function.inlined[call];
                    let is_first =
                        at != declared && lines.find((parent, at.file, at.line, around), block, index) == index;
                    let places = is_first.then_some(at).into_iter().chain([declared]).filter(|pos| pos.is_known());
                    call_rows.extend(places.map(|pos| Row { pos, is_statement: true, ..*row }));
                }
                parent = Some(copy);
            }
            owners[index] = parent;
            let line = (parent, row.pos.file, row.pos.line, innermost);
            // Of the rows at one address, gdb shows the last that is a statement.
            let may_stop = row.is_statement || call_rows.len() > earlier_calls;
            row.is_statement = may_stop && lines.find(line, block, index) == index;
        }
    }

    let owners: FxHashMap<u32, _> = rows.iter().map(|row| row.offset).zip(owners).collect();
    Row::insert_empty(rows, call_rows);
    let mut seen = FxHashSet::default();
    let mut groups = rows.get(1..).unwrap_or_default().chunk_by(|a, b| a.offset == b.offset).peekable();
    while let Some(group) = groups.next() {
        let range = group[0].offset..groups.peek().map_or(size, |next| next[0].offset);
        let mut owner = owners[&range.start];
        let statements = group.iter().filter(|row| row.is_statement);
        if statements.filter(|row| !seen.insert((owner, row.pos.file, row.pos.line))).count() > 0 {
            scopes.push(Scope { parent: owner, call: None, ranges: Vec::new() });
            owner = Some(scopes.len() - 1);
        }
        while let Some(scope) = owner.map(|index| &mut scopes[index]) {
            match scope.ranges.last_mut() {
                Some(last) if last.end == range.start => last.end = range.end,
                _ => scope.ranges.push(range.clone()),
            }
            owner = scope.parent;
        }
    }
    // A row that goes on with the place of the one before it says nothing.
    let place = |row: &Row| (row.pos, row.block.is_some());
    rows.dedup_by(|row, before| !row.is_statement && place(row) == place(before));
    scopes
}

/// The inlined calls that hold a place, the innermost first.
pub fn calls_around(function: &Function, pos: Pos) -> SmallVec<[Inlined; 8]> {
    iter::successors(pos.inlined.expand(), |&id| function.inlined[id].call.inlined.expand()).collect()
}

/// The latest copy of each thing. Blocks come in preorder, so no earlier copy can dominate the one at hand.
struct Copies<'a, K> {
    cfg: &'a Cfg,
    latest: FxHashMap<K, (Block, usize)>,
}

impl<'a, K: Hash + Eq> Copies<'a, K> {
    fn new(cfg: &'a Cfg) -> Self {
        Copies { cfg, latest: FxHashMap::default() }
    }

    /// The number of the copy of `key` that `block` goes on with. One that starts there is given the number `new`.
    fn find(&mut self, key: K, block: Block, new: usize) -> usize {
        let latest = self.latest.entry(key).or_insert((block, new));
        if !self.cfg.dominates(latest.0, block) {
            *latest = (block, new);
        }
        latest.1
    }
}
