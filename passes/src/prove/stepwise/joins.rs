//! The unknowns of a join or a header, and the relation among them.
//!
//! An unknown stands for what its parameter received when the block last started. Terms and facts from the block's
//! dominators stay true there, as SSA values do.

use mxc_mir::{Block, Compare, Op, Type};
use smallvec::SmallVec;

use super::order::Comparer;
use super::views::split_view;
use super::{CounterRange, Relation, Tie};
use crate::prove::{ProofCase, Refusal, require};
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::step::TermList;
use crate::symbolic::term::{Head, Term, Terms};

pub struct JoinPoint<'a> {
    pub block: Block,
    /// The terms of its parameters: an unknown for each, or what a tie makes of the unknowns.
    pub params: TermList<'a>,
    relation: Relation<'a>,
    /// For a header, the arguments of the edges that enter its loop, and the edges that go round.
    pub entries: SmallVec<[TermList<'a>; 1]>,
    pub latches: SmallVec<[(Block, TermList<'a>); 1]>,
}

const MISFIT: Refusal = "loop: the witness does not fit the parameters";

impl<'a> JoinPoint<'a> {
    /// `first` has the arguments of one edge to the block, which name the arrays of its views.
    pub fn new(
        case: &ProofCase<'_, 'a>,
        block: Block,
        relation: Option<&Relation<'a>>,
        first: &[Term<'a>],
    ) -> Result<Self, Refusal> {
        let (terms, values) = (&case.scope.terms, &case.function[block].params);
        let relation = relation.cloned().unwrap_or_default();
        let point = terms.point(1, 0);
        let unknown = |position: usize, ty| terms.node(Head::Value(values[position]), ty, &[point]);
        let unknowns: TermList = (0..values.len()).map(|position| unknown(position, first[position].ty)).collect();
        let mut params = unknowns.clone();
        for &(position, tie) in &relation.ties {
            let ty = unknowns.get(position).ok_or(MISFIT)?.ty;
            let term = match tie {
                Tie::Views(element) => {
                    let array =
                        Some(split_view(terms, element, first[position]).0).filter(|array| array.is_invariant());
                    array
                        .map(|array| terms.apply(Op::Offset(element), array.ty, &[array, unknown(position, Type::I64)]))
                }
                _ => tied_number(terms, tie, &unknowns),
            };
            params[position] = term.filter(|term| term.ty == ty).ok_or(MISFIT)?;
        }
        if let Some(CounterRange { counter, low, high }) = relation.range {
            let is_free = unknowns.get(counter).is_some_and(|&own| own.ty == Type::I32 && own == params[counter]);
            require(is_free && [low, high].iter().all(|end| end.ty == Type::I32 && end.is_invariant()), MISFIT)?;
        }
        Ok(JoinPoint { block, params, relation, entries: SmallVec::new(), latches: SmallVec::new() })
    }

    /// Checks that the arguments of an edge to the block are in the relation.
    pub fn check_relation(
        &self,
        args: &[Term<'a>],
        facts: Facts<'a>,
        order: &mut Comparer<'_, '_, 'a>,
    ) -> Result<(), Refusal> {
        let terms = order.terms();
        for &(position, tie) in &self.relation.ties {
            let holds = match tie {
                Tie::Views(element) => {
                    split_view(terms, element, args[position]).0 == split_view(terms, element, self.params[position]).0
                }
                _ => tied_number(terms, tie, args) == Some(args[position]),
            };
            require(holds, "loop: two variables do not keep step")?;
        }
        let bounds = self.relation.range.map(|range| bounds(terms, range, args));
        require(
            bounds.into_iter().flatten().all(|bound| order.shows(facts, bound)),
            "loop: the counter leaves its range",
        )
    }

    /// Adds the counter's range to what is known at the start of the block.
    pub fn assume_range(&self, facts: Facts<'a>, order: &mut Comparer<'_, '_, 'a>) -> Facts<'a> {
        let Some(range) = self.relation.range else { return facts };
        order.add_counter(self.params[range.counter], [range.low, range.high]);
        bounds(order.terms(), range, &self.params)
            .into_iter()
            .fold(facts, |facts, bound| facts.with(order.terms(), bound, Source::Given))
    }

    /// What an integer term comes to after an edge with these arguments. `None` if the term has an unknown that is not
    /// one of this block's.
    pub fn after(&self, terms: &Terms<'a>, term: Term<'a>, args: &[Term<'a>]) -> Option<Term<'a>> {
        let passed = |part: Term<'a>| {
            self.params.iter().zip(args).find_map(|(&param, &arg)| match param.head {
                Head::Op(Op::Offset(element)) => (param.args[1] == part).then(|| split_view(terms, element, arg).1),
                _ => (param == part).then_some(arg),
            })
        };
        if let Some(settled) = term.is_invariant().then_some(term).or_else(|| passed(term)) {
            return Some(settled);
        }
        let is_closed = std::cell::Cell::new(true);
        let result = terms.substitute(term, |part| {
            let settled = part.is_invariant().then_some(part).or_else(|| passed(part));
            is_closed.set(is_closed.get() && (settled.is_some() || !matches!(part.head, Head::Value(_))));
            settled
        });
        is_closed.get().then_some(result)
    }
}

/// The integer that a tie makes of these parameters or arguments.
fn tied_number<'a>(terms: &Terms<'a>, tie: Tie<'a>, all: &[Term<'a>]) -> Option<Term<'a>> {
    match tie {
        Tie::Narrows(wide) => {
            let &wide = all.get(wide).filter(|wide| wide.ty == Type::I64)?;
            Some(terms.apply_varying(Op::Convert, Type::I32, &[wide]))
        }
        Tie::Follows { leader, factor, offset } => {
            let &leader = all.get(leader).filter(|leader| leader.ty.is_int() && leader.ty == offset.ty)?;
            terms.linear(leader.ty, 0, &[(leader, factor), (offset, 1)]).filter(|_| offset.is_invariant())
        }
        Tie::Views(_) => None,
    }
}

fn bounds<'a>(terms: &Terms<'a>, range: CounterRange<'a>, all: &[Term<'a>]) -> [Term<'a>; 2] {
    [(range.low, all[range.counter]), (all[range.counter], range.high)].map(|(x, y)| terms.compare(Compare::Le, x, y))
}
