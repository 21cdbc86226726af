//! Both arms of one branch in a loop, under a guard of their indices. Where that fails, the branch runs as it was.

use mxc_mir::{Args, Block, Builder, Code, Compare, Edge, Function, Inst, Op, Role, Terminator, Value};

use super::Emitted;
use super::Next;
use crate::edit::Copies;
use crate::prove::{Draft, Witness};
use crate::scalar::select::choose;

/// One way from the branch to the join.
pub struct Arm {
    pub insts: Vec<Value>,
    pub exit: Edge,
}

pub struct Predicate {
    /// The block that ends in the branch.
    pub block: Block,
    pub condition: Value,
    pub arms: [Arm; 2],
    /// The last store of each arm, if they write one location.
    pub pair: Option<[Value; 2]>,
    /// The instructions that depend on no load of an arm.
    pub early: Vec<Value>,
    /// The arrays and indices for the guard.
    pub tests: Vec<[Value; 2]>,
}

impl Predicate {
    pub fn emit<'a>(&self, draft: &mut Draft) -> Emitted<'a> {
        let Predicate { condition, ref arms, pair, .. } = *self;
        let (pos, branch) = (draft[condition].pos, draft[self.block].terminator.clone());
        let block = draft.add_block(pos);
        let mut builder = Builder { pos, function: draft, block };
        let original = builder.new_block();
        builder.function[original].role = Role::Fallback;
        builder.function[original].terminator = branch;
        let mut copies = Copies::default();
        for &value in &self.early {
            let inst = renamed(builder.function, &copies, value);
            copies.values.insert(value, builder.function.append(block, inst));
        }
        for &[array, index] in &self.tests {
            let length = builder.length(copies.value(array));
            let is_within = builder.compare(Compare::ULt, copies.value(index), length);
            let next = builder.new_block();
            builder.terminate(Terminator::Guard(is_within, [Edge::new(next, &[]), Edge::new(original, &[])]));
            builder.block = next;
        }
        for (arm, is_taken) in arms.iter().zip([true, false]) {
            for &value in arm.insts.iter().filter(|value| !self.early.contains(value)) {
                let mut inst = renamed(builder.function, &copies, value);
                if let Op::Store(place) = inst.op {
                    let other = match pair {
                        Some([first, _]) if value == first => continue,
                        Some([first, second]) if value == second => copies.value(builder.function[first].args[2]),
                        _ => builder.load(builder.ty(inst.args[2]), place, &inst.args[..2]),
                    };
                    let (x, y) = if is_taken { (inst.args[2], other) } else { (other, inst.args[2]) };
                    inst.args[2] = choose(&mut builder, condition, x, y);
                }
                if !matches!(inst.op, Op::Check(_)) {
                    copies.values.insert(value, builder.function.append(builder.block, inst));
                }
            }
        }
        let pairs = arms[0].exit.args.iter().zip(&arms[1].exit.args);
        let args: Args =
            pairs.map(|(&x, &y)| choose(&mut builder, condition, copies.value(x), copies.value(y))).collect();
        builder.jump(arms[0].exit.block, &args);
        Emitted { witness: Witness::Flat(Default::default()), old_role: Role::Plain, next: Next::Again }
    }
}

fn renamed(function: &Function, copies: &Copies, value: Value) -> Inst {
    Inst { args: function[value].args.iter().map(|&arg| copies.value(arg)).collect(), ..function[value] }
}
