//! Gives a row to each line whose only instructions became part of a later one, as a product does in a multiply-add.

use mxc_mir::loops::Loops;
use mxc_mir::{Block, Function, Pos};
use rustc_hash::{FxHashMap, FxHashSet};

use super::lines::Row;

/// Such a line takes over the next row of its block if that can be spared, and otherwise gets an empty row there.
pub fn restore(function: &Function, loops: &Loops, rows: &mut Vec<Row>) {
    let line = |pos: Pos| (pos.file, pos.line, pos.inlined);
    let in_loop = |block: Block, pos: Pos| (loops.innermost(block), line(pos));
    let (mut present, mut first_rows) = (FxHashSet::default(), FxHashMap::default());
    // How many of a block's instructions have code on each line.
    let mut counts = FxHashMap::<_, u32>::default();
    for (index, row) in rows.iter().enumerate() {
        let Some(block) = row.block else { continue };
        present.extend(row.is_statement.then(|| in_loop(block, row.pos)));
        if row.value.is_some_and(|value| *first_rows.entry(value).or_insert(index) == index) {
            *counts.entry((block, line(row.pos))).or_default() += 1;
        }
    }
    let mut added = Vec::new();
    for (block, data) in function.blocks.iter() {
        let mut next = None;
        for value in data.insts.iter().rev() {
            let pos = function[*value].pos;
            if let Some(&index) = first_rows.get(value) {
                next = Some(index);
            } else if let Some(index) = next.filter(|_| pos.is_known() && present.insert(in_loop(block, pos))) {
                let row = &mut rows[index];
                // A backtrace must show the true line of a call.
                let is_plain = row.value.is_some_and(|value| function[value].op.is_pure());
                match counts.get_mut(&(block, line(row.pos))) {
                    Some(count @ 2..) if is_plain => {
                        *count -= 1;
                        (row.pos, row.value) = (pos, None);
                    }
                    _ => added.push(Row { pos, value: None, is_statement: true, ..*row }),
                }
            }
        }
    }
    added.reverse();
    Row::insert_empty(rows, added);
}
