//! Iterations in the lanes of vectors.
//!
//! The new code is one or more *stages*. Each is a loop of which an iteration, a *round*, does W old iterations, numbered from
//! 0. A stage is entered through its *gate*, whose parameters and memory are the old loop's at the start of some iteration. A
//! proof speaks of all lanes at once, so its cost does not grow with W.
//!
//! | File | Shows |
//! |---|---|
//! | `frame` | The code around a round goes round again, resumes the old loop or leaves it, just when that is right |
//! | `recurrence`, `carried` | The variables that a round hands on give the old loop's values |
//! | `formula`, `paths` | Which lanes reach each place in the old body |
//! | `round`, `masked` | The round goes through the old body, under masks where the lanes part |
//! | `picture`, `lanewise`, `spelling`, `quotient` | Each lane of a new value is an old value in that lane's iteration |
//! | `events` | A round in which some iteration would leave the loop or fault is given up before it stores |
//! | `access` | Each element that is loaded or stored is that of an old instance, and each old store is made once |
//! | `order` | Two instances that change places share no location that either writes |
//!
//! `access` takes a new load to give what its old instance gave. By induction along the old loop, `order` makes that true.

mod access;
mod carried;
mod events;
mod formula;
mod frame;
mod lanewise;
mod masked;
mod order;
mod paths;
mod picture;
mod quotient;
mod recurrence;
mod round;
mod spelling;
#[cfg(test)]
mod tests;
mod witness;

use mxc_mir::{Block, Edge, MAX_LANES, Op, Type};
use rustc_hash::{FxHashMap, FxHashSet};

use super::conflict::Conflicts;
use super::lanes::entry;
use super::lanes::trips::Countdown;
use super::{Part, ProofCase, Refusal, Transcript, require};
use crate::symbolic::body::{Body, tangled_blocks};
use crate::symbolic::cycle::cycles;
use crate::symbolic::facts::Facts;
use crate::symbolic::term::Term;
use formula::{ALL, Formulas};
use paths::Paths;
use picture::{Picture, Spread};
pub use recurrence::identity;
use recurrence::{Accumulation, Choice};
use round::Round;
pub use witness::{Carry, Departure, MaskedLoop, Reciprocal, Stage, Unit, Vectors};

pub fn prove<'a>(
    case: &ProofCase<'_, 'a>,
    witness: &Vectors<'a>,
    transcript: &mut Transcript<'a>,
) -> Result<(), Refusal> {
    let (function, site, terms) = (case.function, case.site, &case.scope.terms);
    transcript.part = Part::Entry;
    let is_sized = |stage: &Stage| (2..=MAX_LANES).contains(&stage.lanes) && (witness.is_counted || !stage.is_partial);
    let first = witness.stages.first().filter(|_| witness.stages.iter().all(is_sized) && case.from == site.preheader);
    let first = first.ok_or("it is no loop of lanes")?;
    let mut seen = FxHashSet::default();
    let entry = entry::walk(case, first.gate, &mut seen, transcript)?;
    require(entry.starts_as_old(case), "entry: the first round starts with other values")?;

    let mut formulas = Formulas::new(terms);
    let (old, mut conflicts) = OldLoop::new(case, witness, entry.facts, &mut formulas)?;
    let countdown = old.goes_round.map(|test| Countdown::new(case, test, &mut conflicts, witness.least)).transpose()?;
    let scalars = entry.values(case).filter(|(value, _)| !function[*value].ty.is_vector());
    let before: FxHashMap<_, _> = scalars.map(|(value, term)| (value, Picture::new(term, Spread::Same, ALL))).collect();

    transcript.part = Part::Loop;
    let (mut proved, mut shown) = Default::default();
    for stage in &witness.stages {
        if let Some(countdown) = &countdown {
            require(stage.is_partial || countdown.allows(&mut conflicts, stage.lanes), "entry: the counter may wrap")?;
            let starts_partial = stage.is_partial && stage.gate == first.gate;
            require(!starts_partial || countdown.has_at_most(&mut conflicts, MAX_LANES), "entry: too many iterations")?;
        }
        let mut paths = Paths::default();
        let [live, chosen_time] = [Type::Bool, Type::I32].map(|ty| paths.ghost(case, ty));
        let live = if stage.is_partial { live } else { terms.bool(true) };
        let lanes = formulas.of(live);
        witness.units.iter().try_for_each(|unit| paths.trace(case, &old, (unit, lanes), &mut formulas))?;
        let mut round = Round {
            case,
            terms,
            witness,
            stage,
            old: &old,
            countdown: countdown.as_ref(),
            conflicts: &mut conflicts,
            formulas: &mut formulas,
            proved: &mut proved,
            seen: &mut seen,
            paths: &paths,
            live,
            chosen_time,
            pictures: before.clone(),
            known: ALL,
            unit: &witness.units[0],
            open: Vec::new(),
            clock: 0,
            made: FxHashMap::default(),
            bails: Vec::new(),
            kept_checks: 0,
        };
        round.check()?;
        round.check_order(&mut shown)?;
    }
    transcript.part = Part::Exit;
    require(!formulas.is_exhausted(), "loop: its branches are too many to follow")
}

/// The old loop, as it is where the guard has passed.
pub struct OldLoop<'c, 'a> {
    body: Body<'a>,
    /// The position of each block in a round.
    ranks: FxHashMap<Block, usize>,
    latch: Block,
    back: &'c Edge,
    /// If the loop is counted, the latch's other edge, and the condition under which it is not taken.
    exit: Option<&'c Edge>,
    goes_round: Option<Term<'a>>,
    /// For each parameter of the header.
    steps: Vec<Option<Term<'a>>>,
    accumulations: Vec<Option<Accumulation>>,
    choice: Option<Choice>,
    /// Whether each inner loop is sure to end.
    are_loops_finite: bool,
}

impl<'c, 'a> OldLoop<'c, 'a> {
    fn new(
        case: &ProofCase<'c, 'a>,
        witness: &Vectors<'a>,
        facts: Facts<'a>,
        formulas: &mut Formulas<'a>,
    ) -> Result<(Self, Conflicts<'a>), Refusal> {
        let ProofCase { scope, function, site, .. } = *case;
        let mut ops = site.blocks().iter().flat_map(|&block| &function[block].insts).map(|&value| function[value].op);
        let is_plain = |op: Op| op.is_pure() || op.place().is_some() || matches!(op, Op::Check(_) | Op::Prefetch(_));
        require(ops.all(is_plain), "the old loop makes calls or allocates")?;
        require(tangled_blocks(site.extent(function)).is_empty(), "the old loop holds a cycle with several entries")?;
        let ranks = paths::rank(case, &witness.units)?;

        let latch = site.loops[site.id].latches[0];
        let terminator = &function[latch].terminator;
        let &[(_, side)] = &paths::ways_to(case, &[latch], site.header)[..] else {
            return Err("the old loop has no exit");
        };
        let (back, other) = (&terminator.edges()[side], terminator.edges().get(1 - side));
        let exit = other.filter(|edge| witness.is_counted && !site.loops.contains(site.id, edge.block));
        require(exit.is_some() == witness.is_counted, "the old loop has no exit")?;

        let start = site.entry(scope, function, facts, &[]);
        let body = Body::walk(scope, site.extent(function), start, &[], &mut |_, _, _| None);
        require(body.passages.len() == site.blocks().len(), "a block of the old loop never runs")?;
        let condition = terminator.operand().filter(|_| witness.is_counted);
        let goes_round = condition.map(|it| scope.terms.literal(body.values.get(scope, function, it), side == 0));

        // Without a countdown, a lane may lie beyond the counter's range.
        let mut cycles = cycles(&scope.terms, &body);
        let own = cycles.first_mut().filter(|own| own.header == site.header).ok_or("the old loop never goes round")?;
        own.limit = own.limit.filter(|_| witness.is_counted);
        let mut steps = vec![None; back.args.len()];
        own.inductions.iter().for_each(|induction| steps[induction.param] = Some(induction.step));
        let mut conflicts = Conflicts::among(&scope.terms, cycles);
        conflicts.header = Some(site.header);

        let carried = &witness.carried;
        let is_induction = |(step, &carry): (&Option<Term>, &Carry)| step.is_some() == (carry == Carry::Induction);
        require(
            carried.len() == steps.len() && steps.iter().zip(carried).all(is_induction),
            "a variable is not carried",
        )?;
        let (accumulations, choice, are_loops_finite) = (Vec::new(), None, conflicts.inner_loops_end(site));
        let mut old =
            OldLoop { body, ranks, latch, back, exit, goes_round, steps, accumulations, choice, are_loops_finite };
        for (at, &carry) in carried.iter().enumerate() {
            let accumulates = matches!(carry, Carry::Partial | Carry::Pool | Carry::Running);
            let accumulation = accumulates.then(|| Accumulation::new(case, &old, at, carry != Carry::Running));
            old.accumulations.push(accumulation.transpose()?);
        }
        let chosen: Vec<usize> = (0..carried.len()).filter(|&at| carried[at] == Carry::Chosen).collect();
        old.choice = (!chosen.is_empty()).then(|| Choice::new(case, &old, &chosen, formulas)).transpose()?;
        Ok((old, conflicts))
    }
}
