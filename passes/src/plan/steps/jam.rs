//! Several iterations of an outer loop that go through its inner loops together, each doing a block in its turn.

use mxc_mir::vector::Vector;
use mxc_mir::{Args, Block, Code, Edge, Inst, Op, Role, Terminator, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Emitted;
use crate::nest::Nest;
use crate::nest::counted::Counted;
use crate::plan::emit::lockstep::Ends;
use crate::plan::emit::terms::Emitter;
use crate::prove::lanes::{Lanes, When};
use crate::prove::{Draft, Witness};
use crate::symbolic::cycle::Span;
use crate::symbolic::site::Site;
use crate::symbolic::term::Term;

pub struct Jam<'s, 'a> {
    pub counted: Counted<'s, 'a>,
    pub span: Span<'a>,
    /// The deepest loop, which is one block.
    pub inner: Site<'s>,
    /// The values that each lane computes for itself.
    pub varying: FxHashSet<Value>,
    /// Those of them that follow from the counter. The others are loads that another lane's store may change.
    pub moving: FxHashSet<Value>,
    /// Loads with their stores, of which only the first lane loads and only the last stores.
    pub updates: Vec<(Value, Value)>,
    pub lanes: u32,
}

impl<'s, 'a> Jam<'s, 'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'s, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let Jam { ref counted, ref varying, ref updates, lanes, .. } = *self;
        let (entry, (values, blocks)) = (Emitter::guarded(draft, nest, guard), Default::default());
        let mut jammer = Jammer { draft, counted, entry, varying, updates, lanes, values, blocks };
        let ends = jammer.write(&nest.site);
        let witness = Witness::Lanes(jammer.witness());
        let (header, mut entry) = (jammer.blocks[&nest.site.header], jammer.entry);
        counted.close(draft, &mut entry, &self.span, lanes, ends);
        entry.enter(draft, nest, header);
        draft[header].role = Role::Settled;
        Emitted::new(witness, Role::Settled, vec![header])
    }
}

struct Jammer<'w, 's, 'a> {
    draft: &'w mut Draft,
    counted: &'w Counted<'s, 'a>,
    entry: Emitter<'s, 'a>,
    varying: &'w FxHashSet<Value>,
    updates: &'w [(Value, Value)],
    lanes: u32,
    /// By old value and lane. A uniform value has lane 0 only.
    values: FxHashMap<(Value, u32), Value>,
    blocks: FxHashMap<Block, Block>,
}

impl Jammer<'_, '_, '_> {
    fn write(&mut self, site: &Site) -> Ends {
        for &old in site.blocks() {
            let new = self.draft.add_block(self.draft[old].pos);
            self.blocks.insert(old, new);
            for param in self.draft[old].params.clone() {
                for lane in 0..self.lanes_of(param) {
                    let value = match self.values.get(&(param, 0)).filter(|_| old == site.header) {
                        Some(&first) => self.counted.advance(self.draft, &mut self.entry, new, (param, first), lane),
                        None => self.draft.add_param_like(new, param),
                    };
                    self.values.insert((param, lane), value);
                }
            }
        }
        for &old in site.blocks() {
            for lane in 0..self.lanes {
                for value in self.draft[old].insts.clone() {
                    self.copy(self.blocks[&old], value, lane);
                }
            }
            if old != self.counted.latch {
                self.draft[self.blocks[&old]].terminator = self.terminator(old);
            }
        }
        let latch = self.blocks[&self.counted.latch];
        let params = self.draft[site.header].params.clone();
        let mut next = |&param: &Value| {
            self.counted.advance(self.draft, &mut self.entry, latch, (param, self.values[&(param, 0)]), self.lanes)
        };
        let args: Args = params.iter().map(&mut next).collect();
        let counter = args[params.iter().position(|&param| param == self.counted.counter).unwrap_or(0)];
        let exit = Edge {
            block: self.counted.exit.block,
            args: self.counted.exit.args.iter().map(|&arg| self.get(arg, self.lanes - 1)).collect(),
        };
        let after = self.draft.add_block(site.pos);
        Ends {
            latch,
            counter,
            back: Edge::new(self.blocks[&site.header], &args),
            after,
            rest: Edge::new(site.header, &args),
            exit,
        }
    }

    fn witness(&self) -> Lanes {
        let updates = self.updates.iter().map(|&update| update.into()).collect();
        let mut witness = Lanes { count: self.lanes, blocks: self.blocks.clone(), updates, ..Lanes::default() };
        for (&(old, lane), &new) in &self.values {
            let when = if self.varying.contains(&old) { When::In(lane) } else { When::Always };
            witness.meanings.insert(new, (old, when));
        }
        witness
    }

    fn lanes_of(&self, value: Value) -> u32 {
        if self.varying.contains(&value) { self.lanes } else { 1 }
    }

    fn get(&self, value: Value, lane: u32) -> Value {
        self.values.get(&(value, lane.min(self.lanes_of(value) - 1))).copied().unwrap_or(value)
    }

    fn copy(&mut self, block: Block, value: Value, lane: u32) {
        let copy = match self.updates.iter().find(|update| update.0 == value || update.1 == value) {
            _ if lane >= self.lanes_of(value) => return,
            Some(&(_, store)) if value == store && lane + 1 < self.lanes => return,
            Some(&(load, store)) if value == load && lane > 0 => {
                // `simplify` drops this copy. It lets each new value stand for one old value in the witness.
                let stored = self.get(self.draft[store].args[self.draft[load].args.len()], lane - 1);
                let inst = self.draft[load].clone();
                let op = if inst.ty.is_vector() { Op::Vector(Vector::Bitcast) } else { Op::Copy };
                self.draft.append(block, Inst { op, args: [stored][..].into(), ..inst })
            }
            _ => {
                let inst = self.draft[value].clone();
                let args = inst.args.iter().map(|&arg| self.get(arg, lane)).collect();
                self.draft.append(block, Inst { args, ..inst })
            }
        };
        self.values.insert((value, lane), copy);
    }

    fn terminator(&self, old: Block) -> Terminator {
        let mut terminator = self.draft[old].terminator.clone();
        terminator.map_uses(|value| self.get(value, 0));
        for (edge, original) in terminator.edges_mut().iter_mut().zip(self.draft[old].terminator.edges()) {
            let passed = original.args.iter().zip(&self.draft[original.block].params);
            let args = passed.flat_map(|(&arg, &param)| (0..self.lanes_of(param)).map(move |lane| self.get(arg, lane)));
            *edge = Edge { block: self.blocks[&original.block], args: args.collect() };
        }
        terminator
    }
}
