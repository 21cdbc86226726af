//! Estimates how many registers of each class a kernel needs, in all and for the values of each innermost loop.
//!
//! With the blocks in their order, a value is taken to live from its definition to its last use, and through every loop
//! that uses it but does not define it.

use std::ops::Range;

use cranelift_entity::SecondaryMap;
use mxc_mir::loops::Loop;

use crate::kernel::graph::{Graph, Label};

/// A count for each [`Class`](crate::kernel::inst::Class).
pub type Counts = [usize; 3];

pub struct Pressure {
    pub peak: Counts,
    /// At each place, how many of the live values are from an innermost loop that it is in.
    local: Vec<Counts>,
    /// The places that each loop covers.
    extents: SecondaryMap<Loop, Option<Range<usize>>>,
}

impl Pressure {
    pub fn new(graph: &Graph, order: &[Label]) -> Pressure {
        let (mut extents, mut end) = (SecondaryMap::<Loop, Option<Range<usize>>>::new(), 0);
        for &label in order {
            let start = end;
            end += graph.blocks[label].insts.len() + 1;
            graph.loops_around(label).for_each(|id| extents[id].get_or_insert(start..end).end = end);
        }
        let end_of = |id: Loop| extents[id].as_ref().map_or(0, |extent| extent.end);

        let (mut lives, mut place) = (vec![0..0; graph.regs.len()], 0);
        for &label in order {
            let block = &graph.blocks[label];
            block.params.iter().for_each(|param| lives[param.index()] = place..place);
            for index in 0..=block.insts.len() {
                let inst = block.insts.get(index);
                let at_end = block.end.uses().filter(|_| inst.is_none());
                for reg in inst.into_iter().flat_map(|inst| inst.uses()).chain(at_end) {
                    let life = &mut lives[reg.index()];
                    let starts_later =
                        |id: &Loop| extents[*id].as_ref().is_some_and(|extent| extent.start > life.start);
                    life.end =
                        graph.loops_around(label).take_while(starts_later).last().map_or(place, end_of).max(life.end);
                }
                inst.into_iter().flat_map(|inst| inst.defs()).for_each(|reg| lives[reg.index()] = place..place + 1);
                place += 1;
            }
        }

        let (mut all, mut local) = (vec![[0isize; 3]; end + 1], vec![[0isize; 3]; end + 1]);
        for (data, life) in graph.regs.iter().zip(lives) {
            let class = data.size.class() as usize;
            all[life.start][class] += 1;
            all[life.end][class] -= 1;
            if let Some(id) = graph.blocks[data.home].within.filter(|&id| graph.is_innermost(id) && !life.is_empty()) {
                local[life.start][class] += 1;
                local[life.end.min(end_of(id))][class] -= 1;
            }
        }
        Pressure { peak: peak(&running_sums(all)), local: running_sums(local), extents }
    }

    /// What an innermost loop needs for the values that it defines.
    pub fn within(&self, id: Loop) -> Counts {
        peak(&self.local[self.extents[id].clone().unwrap_or_default()])
    }
}

fn running_sums(changes: Vec<[isize; 3]>) -> Vec<Counts> {
    let mut counts = [0usize; 3];
    let step = |change: [isize; 3]| {
        counts = std::array::from_fn(|class| counts[class].wrapping_add_signed(change[class]));
        counts
    };
    changes.into_iter().map(step).collect()
}

fn peak(counts: &[Counts]) -> Counts {
    std::array::from_fn(|class| counts.iter().map(|counts| counts[class]).max().unwrap_or(0))
}
