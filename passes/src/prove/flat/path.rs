//! One path through the old blocks, and what its decisions make of the flat block's choices.

use mxc_mir::{Binary, Block, Compare, Inst, Op, Type, Unary};

use super::stretch::Duty;
use crate::symbolic::solver::Solver;
use crate::symbolic::step::{State, TermList};
use crate::symbolic::term::Term;

#[derive(Clone)]
pub struct OldPath<'a> {
    /// The old blocks that it has entered, in order.
    pub blocks: Vec<Block>,
    pub state: State<'a>,
    /// The condition of each branch that it has passed, and whether it held.
    pub decisions: Vec<(Term<'a>, bool)>,
    /// The duties that the old code's own accesses and divisions discharge.
    pub met: Vec<Duty<'a>>,
}

impl<'a> OldPath<'a> {
    /// Whether a condition holds, if it is a constant or the path has branched on it.
    pub fn decision(&self, condition: Term<'a>) -> Option<bool> {
        let made = || self.decisions.iter().find(|decision| decision.0 == condition).map(|decision| decision.1);
        condition.as_bool().or_else(made)
    }

    /// The value of a choice on this path. `None` if the instruction is no choice, or the path leaves it open.
    pub fn choose(&self, solver: &mut Solver<'a>, inst: &Inst, args: &[Term<'a>]) -> Option<Term<'a>> {
        match (inst.op, args) {
            (Op::Select, &[condition, x, y]) => Some(if self.decision(condition)? { x } else { y }),
            (Op::Unary(Unary::Not) | Op::Binary(Binary::And | Binary::Or), _) if inst.ty == Type::Bool => {
                let decided = |&arg: &Term<'a>| self.decision(arg).map_or(arg, |holds| solver.terms.bool(holds));
                Some(solver.terms.apply(inst.op, inst.ty, &args.iter().map(decided).collect::<TermList>()))
            }
            (Op::Binary(Binary::Min), &[x, y]) => Some(if self.is_below(solver, y, x)? { y } else { x }),
            (Op::Binary(Binary::Max), &[x, y]) => Some(if self.is_below(solver, x, y)? { y } else { x }),
            _ => None,
        }
    }

    /// Whether `x < y`. For equal integers it may give either answer, since a minimum or maximum is then both of them.
    /// Floats that compare equal may differ in the sign of a zero, so only the path's own comparison decides those.
    fn is_below(&self, solver: &mut Solver<'a>, x: Term<'a>, y: Term<'a>) -> Option<bool> {
        let decision = self.decision(solver.terms.compare(Compare::Lt, x, y));
        if decision.is_some() || !x.ty.is_int() {
            return decision;
        }
        let [rising, falling] = [(x, y), (y, x)].map(|(low, high)| solver.terms.compare(Compare::Le, low, high));
        if solver.proves(self.state.facts, rising) {
            return Some(true);
        }
        solver.proves(self.state.facts, falling).then_some(false)
    }
}
