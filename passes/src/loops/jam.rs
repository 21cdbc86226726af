//! Unroll-and-jam: runs several iterations of an outer loop through its inner loops together.
//!
//! ```text
//! for i { s = 0; for k { s += a[i][k] * x[k] }; y[i] = s }
//!   =>   for i by 2 { s, t = 0, 0; for k { s += a[i][k] * x[k]; t += a[i + 1][k] * x[k] }; y[i], y[i + 1] = s, t }
//! ```
//!
//! Every sum keeps its order. It pays where the inner loop waits on a recurrence, since the lanes' chains overlap, and
//! where the lanes share loads and stores.

use bumpalo::Bump;
use mxc_mir::{Args, Block, Edge, Function, Inst, Op, Role, Terminator, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Verdict, forward, pipeline, rewrite_loops, size, vectorize};
use crate::context::Context;
use crate::nest::counted::{Counted, Ends, install};
use crate::nest::dependence::{Overtaking, Turns};
use crate::nest::emit::Emitter;
use crate::nest::guard::Planner;
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;
use crate::symbolic::step::{Scope, Visit};

const MAX_SIZE: usize = 120;
/// The most instructions in the jammed inner loop.
const MAX_INNER_SIZE: usize = 72;
const MAX_LANES: usize = 4;
/// The most values that the jammed inner loop carries, which leaves registers for its operands.
const MAX_SUMS: usize = 8;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let mut is_jammed = false;
    let changed = rewrite_loops(
        function,
        context,
        |loops, id| !loops[id].children.is_empty(),
        |function, site, scope, context| {
            let Some(nest) = only_nest(function, site) else { return Verdict::Passed };
            jam(function, site, &nest, scope, context)
                .inspect(|_| is_jammed = true)
                .unwrap_or_else(|reason| Verdict::Missed(reason.into()))
        },
    );
    if is_jammed {
        forward::run(function, context);
    }
    changed
}

fn jam(
    function: &mut Function,
    site: &Site,
    nest: &[Site],
    scope: &Scope,
    context: &Context,
) -> Result<Verdict, &'static str> {
    let inner = nest[nest.len() - 1];
    let counted = Counted::new(function, site, scope)?;
    if counted.steps.len() < function[site.header].params.len() {
        return Err("a value is carried from each iteration to the next");
    }
    let is_written =
        |op: Op| counted.body.visits.iter().any(|visit| visit.is_store() && visit.op.place() == op.place());
    // Lanes may load different values from one location if the nest writes its class. `moving` overlooks that, and so
    // serves only to estimate the gain.
    let moving = counted.varying(function, site, |_| false)?;
    let varying = counted
        .varying(function, site, |value| function[value].op.place().is_some() && is_written(function[value].op))?;
    let is_shared = |&value: &Value| matches!(function[value].op, Op::Load(_)) && !moving.contains(&value);
    let updates = shared_updates(function, &counted, inner.header, &varying);
    let can_widen = |site: &Site| {
        vectorize::suits_outer(function, site, &Scope::new(&Bump::new(), context.summaries), context.settings)
    };
    let waits = || {
        pipeline::waits_on_recurrence(function, &inner, &Scope::new(&Bump::new(), context.summaries), context.settings)
    };
    let shares_loads = function[inner.header].insts.iter().any(is_shared);
    let carried = function[inner.header].params.iter().filter(|param| moving.contains(param));
    let sums: Vec<Type> = carried.map(|&param| function[param].ty).collect();
    let around = site.loops[site.id].parent.filter(|&id| function[site.loops[id].header].role == Role::Plain);
    let around = around.and_then(|id| Site::new(function, site.cfg, site.loops, id));
    let reason = match *nest {
        [_] if !updates.is_empty() => "to share loads and stores",
        [_] if sums.iter().any(|ty| ty.is_vector()) && shares_loads => "to share loads",
        [_] if waits() && !can_widen(site) && !around.is_some_and(|around| can_widen(&around)) => {
            "to overlap recurrences"
        }
        [middle, _] if shares_loads && can_widen(&middle) => "to share loads",
        _ => return Err("its iterations would gain nothing from running together"),
    };
    let lanes = MAX_LANES.min(MAX_INNER_SIZE / size(function, inner.blocks())).min(MAX_SUMS / sums.len().max(1)) as u32;
    if lanes < 2 {
        return Err("its inner loop is too long");
    }

    let (mut planner, spans) = counted.planner(lanes)?;
    let overtaking = Overtaking { function, site, counted: &counted, spans: &spans, turns: Turns::Block(lanes) };
    overtaking.secure(&mut planner).map_err(|_| "a later iteration may depend on an earlier one's inner loop")?;
    counted.secure_past_checks(&mut planner, &varying)?;
    let updates = updates
        .into_iter()
        .filter(|update| is_alone(&counted, &mut planner, update))
        .map(|[load, store]| (load.value, store.value));
    let updates = updates.collect();

    let (start, entry) = counted.open(function, site, &planner);
    let mut writer = Writer {
        function,
        counted: &counted,
        entry,
        varying,
        updates,
        lanes,
        values: FxHashMap::default(),
        blocks: FxHashMap::default(),
    };
    let ends = writer.write(site);
    let (header, Writer { mut entry, .. }) = (writer.blocks[&site.header], writer);
    counted.close(function, &mut entry, spans[0].as_ref().ok_or("its counter may wrap")?, lanes, ends);
    function[entry.block].terminator = Terminator::Jump(Edge { block: header, ..site.entry_edge(function) });
    function[header].role = Role::Settled;
    install(function, site, start);
    Ok(Verdict::Applied(format!("ran {lanes} iterations together, {reason}"), vec![header]))
}

/// The loops within, outer first, if they are a chain of one or two that ends in a single block.
fn only_nest<'r>(function: &Function, site: &Site<'r>) -> Option<Vec<Site<'r>>> {
    let child = |site: &Site<'r>| match *site.loops[site.id].children {
        [id] if function[site.loops[id].header].role == Role::Plain => Site::new(function, site.cfg, site.loops, id),
        _ => None,
    };
    let nest: Vec<Site> = std::iter::successors(child(site), child).collect();
    (nest.len() <= 2 && nest.last()?.blocks().len() == 1 && size(function, site.blocks()) <= MAX_SIZE).then_some(nest)
}

/// The pairs of a load and a later store in the inner loop whose location is the same in every lane.
fn shared_updates<'a>(
    function: &Function,
    counted: &Counted<'_, 'a>,
    inner: Block,
    varying: &FxHashSet<Value>,
) -> Vec<[Visit<'a>; 2]> {
    let visits = counted.body.passage(inner).map_or(&[][..], |passage| counted.body.visits_in(passage));
    let is_shared = |load: &Inst| matches!(load.op, Op::Load(_)) && !load.args.iter().any(|arg| varying.contains(arg));
    let loads = visits.iter().enumerate().filter(|(_, load)| is_shared(&function[load.value]));
    let store = |index: usize, load: &Visit| {
        visits[index..].iter().find(|store| store.is_store() && store.location() == load.location())
    };
    loads.filter_map(|(index, load)| Some([*load, *store(index, load)?])).collect()
}

/// Makes sure that nothing else in the update's block touches its object, so that the lanes can hand the value on.
fn is_alone<'a>(counted: &Counted<'_, 'a>, planner: &mut Planner<'_, 'a>, [load, store]: &[Visit<'a>; 2]) -> bool {
    let terms = &counted.scope.terms;
    let Some(location) = load.location() else { return false };
    let block = counted
        .body
        .passages
        .iter()
        .map(|passage| counted.body.visits_in(passage))
        .find(|visits| visits.iter().any(|v| v.value == load.value));
    let others = block.into_iter().flatten().filter(|other| other.value != load.value && other.value != store.value);
    let apart = |other: &Visit<'a>| {
        Some((other.facts, terms.not(other.location()?.shares(terms, Location { index: None, ..location }))))
    };
    planner.secure(&others.filter_map(apart).collect::<Vec<_>>())
}

struct Writer<'w, 's, 'a> {
    function: &'w mut Function,
    counted: &'w Counted<'s, 'a>,
    entry: Emitter<'s, 'a>,
    varying: FxHashSet<Value>,
    /// Loads with their stores, of which only the first lane loads and only the last stores.
    updates: Vec<(Value, Value)>,
    lanes: u32,
    /// By old value and lane. A uniform value has lane 0 only.
    values: FxHashMap<(Value, u32), Value>,
    blocks: FxHashMap<Block, Block>,
}

impl Writer<'_, '_, '_> {
    fn write(&mut self, site: &Site) -> Ends {
        for &old in site.blocks() {
            let new = self.function.add_block(self.function[old].pos);
            self.blocks.insert(old, new);
            for param in self.function[old].params.clone() {
                for lane in 0..self.lanes_of(param) {
                    let value = match self.values.get(&(param, 0)).filter(|_| old == site.header) {
                        Some(&first) => self.counted.advance(self.function, &mut self.entry, new, (param, first), lane),
                        None => self.function.add_param_like(new, param),
                    };
                    self.values.insert((param, lane), value);
                }
            }
        }
        for &old in site.blocks() {
            for lane in 0..self.lanes {
                for value in self.function[old].insts.clone() {
                    self.copy(self.blocks[&old], value, lane);
                }
            }
            if old != self.counted.latch {
                self.function[self.blocks[&old]].terminator = self.terminator(old);
            }
        }
        let latch = self.blocks[&self.counted.latch];
        let params = self.function[site.header].params.clone();
        let mut next = |&param: &Value| {
            self.counted.advance(self.function, &mut self.entry, latch, (param, self.values[&(param, 0)]), self.lanes)
        };
        let args: Args = params.iter().map(&mut next).collect();
        let counter = args[params.iter().position(|&param| param == self.counted.counter).unwrap_or(0)];
        let exit = Edge {
            block: self.counted.exit.block,
            args: self.counted.exit.args.iter().map(|&arg| self.get(arg, self.lanes - 1)).collect(),
        };
        let after = self.function.add_block(site.pos);
        Ends {
            latch,
            counter,
            back: Edge::new(self.blocks[&site.header], &args),
            after,
            rest: Edge::new(site.header, &args),
            exit,
        }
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
                self.get(self.function[store].args[self.function[load].args.len()], lane - 1)
            }
            _ => {
                let inst = self.function[value].clone();
                let args = inst.args.iter().map(|&arg| self.get(arg, lane)).collect();
                self.function.append(block, Inst { args, ..inst })
            }
        };
        self.values.insert((value, lane), copy);
    }

    fn terminator(&self, old: Block) -> Terminator {
        let mut terminator = self.function[old].terminator.clone();
        terminator.map_uses(|value| self.get(value, 0));
        for (edge, original) in terminator.edges_mut().iter_mut().zip(self.function[old].terminator.edges()) {
            let passed = original.args.iter().zip(&self.function[original.block].params);
            let args = passed.flat_map(|(&arg, &param)| (0..self.lanes_of(param)).map(move |lane| self.get(arg, lane)));
            *edge = Edge { block: self.blocks[&original.block], args: args.collect() };
        }
        terminator
    }
}
