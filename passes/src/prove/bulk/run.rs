//! How many iterations a loop of one block makes, and the run of elements that each of its accesses covers.

use mxc_mir::{Place, Region, Type};

use crate::prove::{Refusal, require};
use crate::symbolic::body::{Arrival, Body};
use crate::symbolic::cycle::{Cycle, cycles};
use crate::symbolic::heap::Location;
use crate::symbolic::poly::Poly;
use crate::symbolic::solver::Solver;
use crate::symbolic::step::Visit;
use crate::symbolic::term::{Term, Terms};

pub struct UnitLoop<'a> {
    cycle: Cycle<'a>,
    /// Their number, which is at least 1.
    pub exact_count: Poly<'a>,
    /// The same as an `i32`. It does not wrap if the loop has an [`ElementRun`], since no array is that long.
    pub count: Term<'a>,
    /// How the loop is left, in terms of the last iteration's parameters.
    pub exit: Arrival<'a>,
}

/// The elements that an access covers, one in each iteration.
pub struct ElementRun<'a> {
    pub element: Type,
    pub region: Region,
    pub array: Term<'a>,
    pub lowest: Term<'a>,
    /// 1 if the loop starts at the lowest index, and -1 if it ends there.
    pub direction: i64,
}

impl<'a> UnitLoop<'a> {
    /// The counter lemma keeps the counter from `first` to `far`, and shows that its side of the test does not wrap. If the
    /// bound does not wrap either, and that test alone ends the loop, a counter that steps by one takes all those values.
    pub fn new(solver: &mut Solver<'a>, body: &Body<'a>) -> Result<Self, Refusal> {
        const UNCOUNTED: Refusal = "loop: its iterations cannot be counted";
        let (terms, passage) = (solver.terms.clone(), &body.passages[0]);
        let cycle = cycles(&terms, body).pop().ok_or(UNCOUNTED)?;
        let (limit, condition) = cycle.limit.zip(passage.condition).ok_or(UNCOUNTED)?;
        let (index, exit) = passage.edges.iter().find(|edge| edge.1.block != passage.block).ok_or(UNCOUNTED)?;
        require(terms.literal(condition, *index != 0) == limit.test, UNCOUNTED)?;
        require(!limit.closing && limit.counter.step.as_constant() == Some(limit.direction), UNCOUNTED)?;

        let span = cycle.teach(solver, None).ok_or(UNCOUNTED)?;
        let (least, greatest) = Type::I32.range();
        let room =
            if limit.direction > 0 { Poly::constant(greatest).minus(&span.bound) } else { span.bound.offset(-least) };
        let query = &mut solver.query(cycle.entry_facts);
        require(room.is_some_and(|room| solver.establish(query, &room)), UNCOUNTED)?;
        let steps = span.far.minus(&span.first).and_then(|distance| distance.scaled(limit.direction));
        let exact_count = steps.and_then(|steps| steps.offset(1)).ok_or(UNCOUNTED)?;
        Ok(UnitLoop { cycle, count: exact_count.to_term(&terms, Type::I32), exact_count, exit: exit.clone() })
    }

    /// A term as it is in the last iteration. What depends on more than the induction variables still varies, and so
    /// equals no term of the new code.
    pub fn at_last(&self, terms: &Terms<'a>, term: Term<'a>) -> Term<'a> {
        let steps = terms.sub(self.count, terms.constant(Type::I32, 1));
        self.cycle.at_first(terms, self.cycle.advance_by(terms, term, steps))
    }

    pub fn run_of(&self, terms: &Terms<'a>, access: &Visit<'a>) -> Result<ElementRun<'a>, Refusal> {
        const NO_RUN: Refusal = "loop: an access does not go straight along an array";
        let Some(Location { place: Place::Element(element, region), object: Some(array), index: Some(index), .. }) =
            access.location()
        else {
            return Err(NO_RUN);
        };
        require(access.term.ty == element && !element.is_reference(), "loop: the elements are not numbers")?;
        let stride = self.cycle.stride(terms, index).and_then(Term::as_constant);
        let direction = stride.filter(|stride| matches!(stride, 1 | -1)).ok_or(NO_RUN)?;
        require(array.is_invariant() && index.ty == Type::I32, NO_RUN)?;
        let lowest = if direction > 0 { self.cycle.at_first(terms, index) } else { self.at_last(terms, index) };
        Ok(ElementRun { element, region, array, lowest, direction })
    }
}
