//! Sparse conditional constant propagation, after Wegman and Zadeck.
//!
//! ```text
//! x = 1; while (…) { if (x != 1) x = 2; } return x   =>   while (…) {} return 1
//! ```
//!
//! It assumes that no edge is taken and no value varies until shown otherwise, so it finds the constants that go round
//! a loop, which `simplify` cannot.

use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Block, Function, Op, Terminator, Value, eval};
use smallvec::SmallVec;

use super::graph::Source;
use crate::context::Context;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Level {
    #[default]
    Unreached,
    Constant(i64),
    Varying,
}

/// Something to look at again when a value changes.
#[derive(Clone, Copy)]
enum Task {
    Inst(Block, Value),
    Terminator(Block),
    Argument(Source, u32),
}

#[derive(Default)]
struct Solution {
    levels: SecondaryMap<Value, Level>,
    reached: SecondaryMap<Block, bool>,
    taken: SecondaryMap<Block, [bool; 2]>,
}

pub(crate) fn run(function: &mut Function, _: &mut Context) -> bool {
    let order = reverse_postorder(function);
    let solution = solve(function, &order);
    let mut constants = SecondaryMap::<Value, Option<Value>>::new();
    let mut changed = false;
    for block in order.into_iter().filter(|&block| solution.reached[block]) {
        for value in [&function[block].params[..], &function[block].insts].concat() {
            if let Level::Constant(bits) = solution.levels[value] {
                constants[value] = Some(function.constant(function[value].ty, bits));
                changed = true;
            }
        }
        function[block].insts.retain(|&value| constants[value].is_none());
        function.map_uses(block, |value| constants[value].unwrap_or(value));
        let [first, second] = solution.taken[block];
        let terminator = &mut function[block].terminator;
        if terminator.edges().len() == 2 && first != second {
            *terminator = Terminator::Jump(terminator.edges()[usize::from(second)].clone());
            changed = true;
        }
    }
    changed
}

fn solve(function: &Function, order: &[Block]) -> Solution {
    let users = users(function, order);
    let mut solution = Solution::default();
    for (value, inst) in function.values.iter() {
        if let Op::Const(bits) = inst.op {
            solution.levels[value] = Level::Constant(bits);
        }
    }
    for &param in function.params() {
        solution.levels[param] = Level::Varying;
    }
    let mut work = Vec::new();
    solution.reach(function, function.entry, &mut work);
    while let Some(task) = work.pop() {
        let (value, level) = match task {
            Task::Inst(block, value) if solution.reached[block] => (value, solution.evaluate(function, value)),
            Task::Argument(source, index) if solution.taken[source.block][usize::from(source.index)] => {
                let edge = source.edge(function);
                (function[edge.block].params[index as usize], solution.levels[edge.args[index as usize]])
            }
            Task::Terminator(block) if solution.reached[block] => {
                solution.leave(function, block, &mut work);
                continue;
            }
            _ => continue,
        };
        let old = solution.levels[value];
        if level != Level::Unreached && level != old && old != Level::Varying {
            solution.levels[value] = if old == Level::Unreached { level } else { Level::Varying };
            work.extend_from_slice(&users[value]);
        }
    }
    solution
}

fn users(function: &Function, order: &[Block]) -> SecondaryMap<Value, SmallVec<[Task; 2]>> {
    let mut users = SecondaryMap::<Value, SmallVec<[Task; 2]>>::with_capacity(function.values.len());
    for &block in order {
        for &value in function[block].insts.iter().filter(|&&value| function[value].op.is_pure()) {
            function[value].args.iter().for_each(|&arg| users[arg].push(Task::Inst(block, value)));
        }
        if let Some(operand) = function[block].terminator.operand() {
            users[operand].push(Task::Terminator(block));
        }
        for (source, _) in Source::leaving(function, block) {
            (0..).zip(&source.edge(function).args).for_each(|(i, &arg)| users[arg].push(Task::Argument(source, i)));
        }
    }
    users
}

impl Solution {
    fn reach(&mut self, function: &Function, block: Block, work: &mut Vec<Task>) {
        if !std::mem::replace(&mut self.reached[block], true) {
            work.push(Task::Terminator(block));
            work.extend(function[block].insts.iter().rev().map(|&value| Task::Inst(block, value)));
        }
    }

    fn leave(&mut self, function: &Function, block: Block, work: &mut Vec<Task>) {
        let condition = function[block].terminator.operand().map_or(Level::Varying, |value| self.levels[value]);
        for (source, target) in Source::leaving(function, block) {
            let possible = condition == Level::Varying || condition == Level::Constant((source.index == 0).into());
            if possible && !std::mem::replace(&mut self.taken[block][usize::from(source.index)], true) {
                self.reach(function, target, work);
                work.extend((0..function[target].params.len() as u32).map(|index| Task::Argument(source, index)));
            }
        }
    }

    fn evaluate(&self, function: &Function, value: Value) -> Level {
        let inst = &function[value];
        if !inst.op.is_pure() || inst.args.is_empty() {
            return Level::Varying;
        }
        if let (Op::Select, Level::Constant(condition)) = (inst.op, self.levels[inst.args[0]]) {
            return self.levels[inst.args[if condition != 0 { 1 } else { 2 }]];
        }
        let mut bits = SmallVec::<[i64; 3]>::new();
        for &arg in &inst.args {
            match self.levels[arg] {
                Level::Constant(constant) => bits.push(constant),
                other => return other,
            }
        }
        eval::fold(inst.op, inst.ty, function[inst.args[0]].ty, &bits).map_or(Level::Varying, Level::Constant)
    }
}
