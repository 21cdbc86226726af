//! Both arms of one branch in a loop, under a guard of their indices. Where that fails, the branch runs as it was.

use mxc_mir::{Builder, Code, Compare, Edge, Role, Terminator, Value};

use super::{Emitted, Next};
use crate::edit::hammock::Diamond;
use crate::edit::straighten::Straightener;
use crate::prove::flat::FlatBlock;
use crate::prove::{Draft, Witness};

pub struct Predicate {
    pub diamond: Diamond,
    /// The instructions that depend on no load of an arm. They run before the guard, which may need them.
    pub early: Vec<Value>,
    /// The arrays and indices for the guard.
    pub tests: Vec<[Value; 2]>,
}

impl Predicate {
    pub fn emit<'a>(&self, draft: &mut Draft) -> Emitted<'a> {
        let Diamond { hammock, condition, .. } = &self.diamond;
        let pos = draft[*condition].pos;
        let (entry, original) = (draft.add_block(pos), draft.add_block(pos));
        draft[original].role = Role::Fallback;
        draft[original].terminator = draft[hammock.fork].terminator.clone();

        let mut straight = Straightener::new(Builder::at(draft, entry));
        for &value in &self.early {
            straight.copy(value);
        }
        for test in &self.tests {
            let ([array, index], builder) = (test.map(|value| straight.copies.value(value)), &mut straight.builder);
            let length = builder.length(array);
            let is_within = builder.compare(Compare::ULt, index, length);
            let next = builder.new_block();
            builder.terminate(Terminator::Guard(is_within, [Edge::new(next, &[]), Edge::new(original, &[])]));
            builder.block = next;
        }
        let args = straight.straighten(hammock);
        straight.builder.jump(hammock.join, &args);
        let flat = FlatBlock { block: straight.builder.block, cuts: Vec::new(), choices: straight.choices };
        Emitted { witness: Witness::Flat(flat), old_role: Role::Plain, next: Next::Again, hot: Vec::new() }
    }
}
