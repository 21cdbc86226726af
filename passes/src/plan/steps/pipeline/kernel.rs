//! Writes out a schedule: guard, prologue, kernel and epilogue, after which the original loop takes the rest.
//!
//! An *instance* is a value of the old loop in one iteration, counted from the oldest one that is still unfinished
//! when the kernel starts. Step `j` runs, of each node in stage `s`, the instance of iteration `j - s`. An instance that
//! the kernel uses and does not compute is one of its parameters.

use mxc_mir::{Binary, Block, Builder, Check, Code, Compare, Edge, Inst, Op, Role, Terminator, Type, Value};
use rustc_hash::FxHashMap;

use super::{Continuation, Design};
use crate::nest::graph::Subject;
use crate::plan::emit::terms::Emitter;
use crate::prove::{Draft, Shift};
use crate::symbolic::term::Term;

type Instance = (Value, u32);

/// A place in the new code, with the instances that are at hand there.
#[derive(Clone)]
struct Cursor {
    block: Block,
    at_hand: FxHashMap<Instance, Value>,
    is_prologue: bool,
}

struct Stager<'w, 'a> {
    draft: &'w mut Draft,
    subject: &'w Subject<'w, 'a>,
    design: &'w Design<'a>,
    kernel: Block,
    /// The instance that each of the kernel's parameters stands for.
    params: Vec<Instance>,
}

/// `delta` is at the block that takes the old loop's variables.
pub fn write<'a>(
    draft: &mut Draft,
    subject: &Subject<'_, 'a>,
    design: &Design<'a>,
    (guard, continuation): (&[Term<'a>], &Continuation<'a>),
    mut delta: Emitter<'_, 'a>,
) -> Shift {
    let (stages, unroll) = (design.schedule.stages, design.unroll);
    let start = delta.block;
    let restart = Edge::new(subject.header, &draft[start].params);
    for &condition in guard {
        delta.guard(draft, condition, &restart);
    }
    let limit = delta.value(draft, continuation.limit);
    let kernel = draft.add_block(delta.pos);
    draft[kernel].role = Role::Settled;
    let variables = draft[subject.header].params.clone();
    let at_hand = variables.iter().zip(&restart.args).map(|(&param, &value)| ((param, 0), value)).collect();
    let mut writer = Stager { draft, subject, design, kernel, params: Vec::new() };

    let mut prologue = Cursor { block: delta.block, at_hand, is_prologue: true };
    for step in 0..stages - 1 {
        writer.step(&mut prologue, step, u32::MAX);
    }
    let mut body = Cursor { block: kernel, at_hand: FxHashMap::default(), is_prologue: false };
    for step in stages - 1..stages - 1 + unroll {
        writer.prefetch(&mut body, step + 1 - stages);
        writer.step(&mut body, step, u32::MAX);
    }
    let mut epilogue = Cursor { block: writer.draft.add_block(delta.pos), ..body.clone() };
    let exit = Edge::new(epilogue.block, &[]);
    let started = stages - 1 + unroll;
    for step in started..started + stages - 1 {
        writer.step(&mut epilogue, step, started);
    }
    writer.draft[epilogue.block].terminator = Terminator::Jump(writer.resume(&mut epilogue, started));

    let counter = writer.instance(&mut body, (continuation.counter, unroll));
    let (mut entry, mut back) = (Edge::new(kernel, &[]), Edge::new(kernel, &[]));
    while let Some(&(value, iteration)) = writer.params.get(entry.args.len()) {
        entry.args.push(writer.instance(&mut prologue, (value, iteration)));
        back.args.push(writer.instance(&mut body, (value, iteration + unroll)));
    }
    draft[prologue.block].terminator = Terminator::Jump(entry);
    let mut builder = Builder::at(draft, body.block);
    let (x, y) = if continuation.is_upward { (counter, limit) } else { (limit, counter) };
    let goes_round = builder.compare(continuation.op, x, y);
    builder.terminate(Terminator::Branch(goes_round, [back, exit]));
    let longest_carry = design.carries.iter().map(|carry| carry.distance).max().unwrap_or(0);
    Shift { delta: start, kernel, unroll: unroll as usize, horizon: started.max(longest_carry) as usize }
}

impl Stager<'_, '_> {
    /// Runs one step, for the iterations before `end`.
    fn step(&mut self, cursor: &mut Cursor, step: u32, end: u32) {
        let Design { nodes, schedule, .. } = self.design;
        for index in schedule.order(nodes) {
            let Some(iteration) = step.checked_sub(schedule.stage(index)).filter(|&iteration| iteration < end) else {
                continue;
            };
            let value = nodes[index].value;
            if nodes[index].is_test {
                self.test(cursor, (value, iteration), (step + 1).saturating_sub(schedule.stages));
            } else {
                self.copy(cursor, (value, iteration));
            }
        }
    }

    /// Makes a check early. If it would fail, the original loop takes over after the `finished` iterations.
    fn test(&mut self, cursor: &mut Cursor, (check, iteration): Instance, finished: u32) {
        let inst = self.draft[check].clone();
        let args: Vec<Value> = inst.args.iter().map(|&arg| self.instance(cursor, (arg, iteration))).collect();
        let resume = self.resume(cursor, finished);
        let mut builder = Builder::at(self.draft, cursor.block);
        let passes = match inst.op {
            Op::Check(Check::Index) => {
                let length = builder.length(args[0]);
                builder.compare(Compare::ULt, args[1], length)
            }
            Op::Check(Check::Holds(_)) => args[0],
            _ => {
                let zero = builder.constant(builder.ty(args[0]), 0);
                builder.compare(Compare::Ne, args[0], zero)
            }
        };
        cursor.block = builder.new_block();
        builder.terminate(Terminator::Guard(passes, [Edge::new(cursor.block, &[]), resume]));
    }

    /// Starts the indirect loads of a later iteration.
    fn prefetch(&mut self, cursor: &mut Cursor, iteration: u32) {
        for gather in &self.design.gathers {
            let ahead = iteration + self.design.lead;
            // These instances are for the hint alone: they may be read before a store that the real ones follow.
            let mut scratch = cursor.clone();
            for &value in &gather.slice {
                self.copy(&mut scratch, (value, ahead));
            }
            let load = self.draft[gather.load].clone();
            let args = [load.args[0], load.args[1]].map(|arg| self.instance(&mut scratch, (arg, ahead)));
            Builder::at(self.draft, cursor.block).inst(Op::Prefetch(load.ty), Type::Void, &args);
        }
    }

    /// The edge into the original loop at the start of an iteration.
    fn resume(&mut self, cursor: &mut Cursor, iteration: u32) -> Edge {
        let variables = self.draft[self.subject.header].params.clone();
        Edge {
            block: self.subject.header,
            args: variables.into_iter().map(|param| self.instance(cursor, (param, iteration))).collect(),
        }
    }

    fn copy(&mut self, cursor: &mut Cursor, (value, iteration): Instance) -> Value {
        let inst = self.draft[value].clone();
        let args = inst.args.iter().map(|&arg| self.instance(cursor, (arg, iteration))).collect();
        let copy = self.draft.append(cursor.block, Inst { args, ..inst });
        cursor.at_hand.insert((value, iteration), copy);
        copy
    }

    fn instance(&mut self, cursor: &mut Cursor, instance @ (value, iteration): Instance) -> Value {
        let Subject { body, next, strides, .. } = self.subject;
        if let Some(&at_hand) = cursor.at_hand.get(&instance) {
            return at_hand;
        }
        let carry = self.design.carries.iter().find(|carry| carry.load == value);
        let found = match (strides.get(&value), next.get(&value), carry) {
            _ if !body.values.0.contains_key(&value) => return value,
            (Some(&stride), ..) if iteration > 0 => {
                let first = self.instance(cursor, (value, 0));
                Builder::at(self.draft, cursor.block).binary_with(
                    Binary::Add,
                    first,
                    stride.wrapping_mul(iteration.into()),
                )
            }
            (Some(_), None, _) => self.copy(cursor, instance),
            (_, Some(&next), _) if iteration > 0 => self.instance(cursor, (next, iteration - 1)),
            (_, _, Some(carry)) if iteration >= carry.distance => {
                self.instance(cursor, (carry.source, iteration - carry.distance))
            }
            _ if cursor.is_prologue => self.copy(cursor, instance),
            _ => match self.params.iter().position(|&param| param == instance) {
                Some(index) => self.draft[self.kernel].params[index],
                None => {
                    self.params.push(instance);
                    self.draft.add_param_like(self.kernel, value)
                }
            },
        };
        cursor.at_hand.insert(instance, found);
        found
    }
}
