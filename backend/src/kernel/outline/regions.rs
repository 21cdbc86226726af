//! Chooses the blocks that make up each kernel.
//!
//! The blocks without calls fall into the largest *areas* that have one entry. The region of an area starts at the
//! nearest block that dominates all its vectors and lies in no loop without calls, so a path that needs no vectors pays
//! for no call, and a nest pays for one. It ends after its last loop or vector.

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Block, Edge, Function, Op, Role, Terminator, Value};
use rustc_hash::FxHashSet;

use super::Origins;

/// Vectors outside any loop repay a call only if there are so many instructions of them.
const MIN_STRAIGHT_VECTORS: usize = 12;
/// A block after the last loop is taken along if it is no longer than this, so that exits meet inside the kernel.
const MAX_TRAILING_INSTS: usize = 8;

/// What becomes a kernel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Vectors,
    /// Every loop without calls too, for tests.
    Everything,
}

pub struct Region {
    /// In reverse postorder, so the entry is first.
    pub blocks: Vec<Block>,
}

#[derive(Default)]
pub struct Regions {
    pub list: Vec<Region>,
    /// The index of each block's region.
    pub of_block: SecondaryMap<Block, Option<usize>>,
}

/// Whether a kernel cannot hold the operation. It can call libm.
fn is_call(op: Op) -> bool {
    op.is_allocation() || (op.is_call() && !matches!(op, Op::Intrinsic(intrinsic) if intrinsic.is_access()))
}

fn has_calls(function: &Function, block: Block) -> bool {
    function[block].insts.iter().any(|&value| is_call(function[value].op))
}

/// Whether the result or an operand of an instruction is a vector.
pub fn has_vectors(function: &Function, value: Value) -> bool {
    function[value].ty.is_vector() || function[value].args.iter().any(|&arg| function[arg].ty.is_vector())
}

/// How many parameters, instructions and arguments of a block have to do with vectors.
fn vectors_in(function: &Function, block: Block) -> usize {
    let passed = function[block].terminator.uses().filter(|&arg| function[arg].ty.is_vector());
    function[block].values().filter(|&value| has_vectors(function, value)).chain(passed).count()
}

impl Scope {
    /// Whether there may be anything to outline.
    pub fn applies_to(self, function: &Function) -> bool {
        self == Scope::Everything || function.values.values().any(|inst| inst.ty.is_vector())
    }

    /// Whether the function is to be one kernel as a whole.
    pub fn takes_whole(self, function: &Function) -> bool {
        let blocks = mxc_mir::cfg::reverse_postorder(function);
        !blocks.iter().any(|&block| has_calls(function, block))
            && (self == Scope::Everything || blocks.iter().any(|&block| vectors_in(function, block) > 0))
    }
}

/// Gives blocks of their own to the vectors before the first call of a block, to those after its last, and to a return.
pub fn cut_blocks(function: &mut Function, origins: &mut Origins) {
    for block in mxc_mir::cfg::reverse_postorder(function) {
        if vectors_in(function, block) == 0 {
            continue;
        }
        let insts = &function[block].insts;
        let first = insts.iter().position(|&value| is_call(function[value].op));
        let last = insts.iter().rposition(|&value| is_call(function[value].op));
        let returns = matches!(function[block].terminator, Terminator::Return(_));
        for at in [returns.then_some(insts.len()), last.map(|last| last + 1), first].into_iter().flatten() {
            let rest = origins.add_block(function, block);
            let jump = Terminator::Jump(Edge::new(rest, &[]));
            function[rest].insts = function[block].insts.split_off(at);
            function[rest].terminator = std::mem::replace(&mut function[block].terminator, jump);
        }
    }
}

impl Regions {
    pub fn find(function: &Function, cfg: &Cfg, scope: Scope, refused: &FxHashSet<Block>) -> Regions {
        let loops = Loops::new(cfg);
        let is_barred = |block: Block| {
            refused.contains(&block)
                || has_calls(function, block)
                || matches!(function[block].terminator, Terminator::Return(_))
        };
        let nests = nests(cfg, &loops, is_barred);
        let mut regions = Regions::default();
        for area in areas(cfg, &loops, &nests, is_barred) {
            let finder = Finder { function, cfg, loops: &loops, nests: &nests, scope };
            let Some(blocks) = finder.region_of(&area) else { continue };
            blocks.iter().for_each(|&block| regions.of_block[block] = Some(regions.list.len()));
            regions.list.push(Region { blocks });
        }
        regions
    }

    pub fn escaping(&self, function: &Function, cfg: &Cfg) -> FxHashSet<Value> {
        let homes = function.homes(&cfg.order);
        let mut escaping = FxHashSet::default();
        for &block in &cfg.order {
            let operands = function[block].insts.iter().flat_map(|&value| function[value].args.iter().copied());
            escaping.extend(operands.chain(function[block].terminator.uses()).filter(|&used| {
                let region = homes[used].expand().and_then(|home| self.of_block[home]);
                region.is_some() && region != self.of_block[block]
            }));
        }
        escaping
    }
}

/// It walks the tree only if `a` has to move, so a fold over many blocks takes linear time.
pub fn common_dominator(cfg: &Cfg, mut a: Block, b: Block) -> Block {
    while !cfg.dominates(a, b) {
        a = cfg.idom(a).expect("the entry dominates every block");
    }
    a
}

type Nests = SecondaryMap<Block, PackedOption<Loop>>;

/// For each block, the outermost loop around it in which no block is barred.
fn nests(cfg: &Cfg, loops: &Loops, is_barred: impl Fn(Block) -> bool) -> Nests {
    let mut barred = EntitySet::new();
    for innermost in cfg.order.iter().filter(|&&block| is_barred(block)).filter_map(|&block| loops.innermost(block)) {
        barred.extend(loops.ancestors(innermost));
    }
    let mut nests = Nests::new();
    for id in loops.iter().filter(|&id| !barred.contains(id)) {
        if loops[id].parent.is_none_or(|parent| barred.contains(parent)) {
            loops[id].blocks.iter().for_each(|&block| nests[block] = id.into());
        }
    }
    nests
}

/// A block joins the area of its predecessors if they all have the same. A nest goes where its header goes.
fn areas(cfg: &Cfg, loops: &Loops, nests: &Nests, is_barred: impl Fn(Block) -> bool) -> Vec<Vec<Block>> {
    let (mut areas, mut area_of) = (Vec::<Vec<Block>>::new(), SecondaryMap::<Block, Option<usize>>::new());
    for &block in cfg.order.iter().filter(|&&block| !is_barred(block)) {
        let shared = match nests[block].expand().map(|nest| loops[nest].header) {
            Some(header) if header != block => area_of[header],
            header => {
                let outside = cfg.preds(block).iter().filter(|&&pred| header.is_none() || nests[pred] != nests[block]);
                let mut earlier = outside.map(|&pred| area_of[pred]);
                earlier.next().flatten().filter(|&first| earlier.all(|other| other == Some(first)))
            }
        };
        let area = shared.unwrap_or_else(|| {
            areas.push(Vec::new());
            areas.len() - 1
        });
        areas[area].push(block);
        area_of[block] = Some(area);
    }
    areas
}

struct Finder<'a> {
    function: &'a Function,
    cfg: &'a Cfg,
    loops: &'a Loops,
    nests: &'a Nests,
    scope: Scope,
}

impl Finder<'_> {
    fn region_of(&self, area: &[Block]) -> Option<Vec<Block>> {
        let (function, cfg) = (self.function, self.cfg);
        let takes_all = self.scope == Scope::Everything;
        let is_seed = |&block: &Block| vectors_in(function, block) > 0 || (takes_all && self.nests[block].is_some());
        let seeds: Vec<Block> = area.iter().copied().filter(is_seed).collect();
        let entry = seeds.iter().copied().reduce(|a, b| common_dominator(cfg, a, b))?;
        let entry = self.nests[entry].expand().map_or(entry, |nest| self.loops[nest].header);
        let pays = seeds.iter().any(|&block| self.nests[block].is_some())
            || seeds.iter().map(|&block| vectors_in(function, block)).sum::<usize>() >= MIN_STRAIGHT_VECTORS;
        if !pays && !takes_all {
            return None;
        }

        // Whatever leads to a vector or to a loop that is not cold.
        let candidates: Vec<Block> = area.iter().copied().filter(|&block| cfg.dominates(entry, block)).collect();
        let is_warm_loop = |&block: &Block| {
            self.nests[block].expand().is_some_and(|nest| function[self.loops[nest].header].role != Role::Fallback)
        };
        let mut pending: Vec<Block> = candidates.iter().copied().filter(is_warm_loop).chain(seeds).collect();
        let mut kept = FxHashSet::default();
        while let Some(block) = pending.pop() {
            if kept.insert(block) {
                let is_inside = |&&pred: &&Block| block != entry || self.is_same_nest(pred, entry);
                pending.extend(cfg.preds(block).iter().filter(is_inside));
            }
        }
        for &block in &candidates {
            let data = &function[block];
            if matches!(data.terminator, Terminator::Jump(_))
                && data.insts.len() <= MAX_TRAILING_INSTS
                && cfg.preds(block).iter().all(|pred| kept.contains(pred))
            {
                kept.insert(block);
            }
        }
        Some(candidates.into_iter().filter(|block| kept.contains(block)).collect())
    }

    fn is_same_nest(&self, a: Block, b: Block) -> bool {
        self.nests[a].is_some() && self.nests[a] == self.nests[b]
    }
}
