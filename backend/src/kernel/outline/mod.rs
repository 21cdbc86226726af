//! Takes the nests with vectors out of a function.
//!
//! Each *region* of blocks becomes a function of its own, and a call takes its place:
//!
//! ```text
//! b3(i, sum):  … loops …           b3(i, sum):                      kernel(a, n, i, sum):
//!     branch c, b8(sum2), b9           exit = call(a, n, i, sum)        … loops …
//!                                      sum2 = get $0                    set $0, sum2
//!                                      branch exit == 0, b8(sum2), b9   return 0
//! ```
//!
//! Only scalars cross the border. The results of a kernel are variables, which it sets just before it returns and which
//! its caller reads just after the call. Old values and blocks keep their numbers in the caller.

mod extract;
mod regions;
mod remake;

use cranelift_codegen::ir::SourceLoc;
use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::Cfg;
use mxc_mir::{Block, Compare, Edge, Func, Function, Inst, Op, Terminator, Type, Value};
use rustc_hash::FxHashSet;

use crate::origin::Origin;
pub use extract::Kernel;
use regions::{Region, Regions};
pub use regions::{Scope, has_vectors};

/// A function that is being taken apart.
pub struct Outline {
    pub function: Function,
    pub origins: Origins,
    cfg: Cfg,
    regions: Regions,
    /// The values that are used outside the region that defines them.
    escaping: FxHashSet<Value>,
}

/// Where the values and blocks that were added to a function come from.
#[derive(Default)]
pub struct Origins {
    values: SecondaryMap<Value, Option<Origin>>,
    blocks: SecondaryMap<Block, Option<Block>>,
}

impl Origins {
    /// The origin in the function as it was.
    pub fn original(&self, origin: Origin) -> Origin {
        match origin {
            Origin::Value(value) => self.values[value].unwrap_or(origin),
            Origin::Block(block) => Origin::Block(self.blocks[block].unwrap_or(block)),
            Origin::Statement(_) | Origin::Pause(_) => origin,
        }
    }

    fn location(&self, origin: Origin) -> SourceLoc {
        self.original(origin).location()
    }

    fn add_block(&mut self, function: &mut Function, like: Block) -> Block {
        let block = function.add_block(function[like].pos);
        self.blocks[block] = self.blocks[like].or(Some(like));
        block
    }

    fn append(&mut self, function: &mut Function, block: Block, op: Op, ty: Type, args: &[Value]) -> Value {
        let value = function.append(block, Inst::new(op, ty, args, function[block].pos));
        self.values[value] = Some(self.original(Origin::Block(block)));
        value
    }
}

impl Outline {
    /// Finds the regions of a function. None of them holds a block that is `refused`.
    pub fn new(function: &Function, scope: Scope, refused: &FxHashSet<Block>) -> Outline {
        let (mut function, mut origins) = (function.clone(), Origins::default());
        regions::cut_blocks(&mut function, &mut origins);
        let cfg = Cfg::new(&function);
        let regions = Regions::find(&function, &cfg, scope, refused);
        remake::vectors_where_used(&mut function, &mut origins, &cfg, &regions);
        let escaping = regions.escaping(&function, &cfg);
        Outline { function, origins, cfg, regions, escaping }
    }

    pub fn regions(&self) -> &[Region] {
        &self.regions.list
    }

    /// `None` if a vector would have to cross the border.
    pub fn extract(&self, index: usize) -> Option<Kernel> {
        extract::region(self, index)
    }

    /// Puts a call in the place of a region, and gives that instruction. It names `id` for want of the kernel's own name.
    pub fn replace(&mut self, index: usize, kernel: &Kernel, id: Func) -> Value {
        let (function, origins) = (&mut self.function, &mut self.origins);
        let blocks = &self.regions.list[index].blocks;
        let entry = blocks[0];
        let old_params = std::mem::take(&mut function[entry].params);
        for &block in blocks {
            let data = &mut function[block];
            (data.params, data.insts, data.terminator) = Default::default();
        }
        // The old parameters may be results, if the entry heads a loop.
        let mut args = kernel.inputs.clone();
        for (arg, &old) in args.iter_mut().zip(&old_params) {
            *arg = function.add_param_like(entry, old);
            origins.values[*arg] = Some(origins.original(Origin::Value(old)));
        }
        let exit = origins.append(function, entry, Op::Call(id), kernel.function.result, &args);

        let mut results = SecondaryMap::new();
        for (variable, data) in kernel.function.variables.iter() {
            let read = Inst::new(Op::Get(variable), data.ty, &[], function[entry].pos);
            let value = match kernel.outputs[variable] {
                Some(escaping) => {
                    function[escaping] = read;
                    function[entry].insts.push(escaping);
                    escaping
                }
                None => origins.append(function, entry, read.op, read.ty, &[]),
            };
            results[variable] = Some(value);
        }

        let mut edges = kernel.exits.iter().map(|(block, variables)| Edge {
            block: *block,
            args: variables.iter().filter_map(|&variable| results[variable]).collect(),
        });
        let (last, mut block) = (edges.next_back(), entry);
        for (number, edge) in (0..).zip(edges) {
            let (number, next) = (function.constant(Type::I32, number), origins.add_block(function, entry));
            let is_taken = origins.append(function, block, Op::Compare(Compare::Eq), Type::Bool, &[exit, number]);
            function[block].terminator = Terminator::Branch(is_taken, [edge, Edge::new(next, &[])]);
            block = next;
        }
        function[block].terminator = last.map_or(Terminator::Unreachable, Terminator::Jump);
        exit
    }
}
