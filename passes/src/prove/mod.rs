//! The prover: no loop rewrite takes effect until it has been checked here.
//!
//! An emitter builds its new code in fresh blocks beside the old loop, and hands over a witness. The prover trusts nothing
//! else from it: it computes the transfer functions of both pieces of MIR anew, and compares them under the conditions
//! that the new code really tests. It also checks that every new access and division meets its precondition.
//!
//! | File | Job |
//! |---|---|
//! | `draft` | The gate: only code that has been proved can be installed |
//! | `form`, `approach`, `conflict` | What the provers share: well-formed code, the way through a guard, accesses that never meet |
//! | `shift`, `invariant` | The paper's Theorems 2 and 3 |
//! | `stepwise`, `rotation`, `flat`, `bulk`, `lanes`, `vectors`, `reorder` | One prover for each further kind of witness |
//! | `functions` | `mxc prove`, which has to find its witness itself |
//! | `transcript`, `record` | What a proof established, for reports |

mod approach;
pub mod bulk;
pub mod conflict;
mod draft;
pub mod flat;
mod form;
pub mod functions;
mod invariant;
pub mod lanes;
mod record;
pub mod reorder;
mod rotation;
mod shift;
pub mod stepwise;
mod transcript;
pub mod vectors;

use mxc_mir::{Block, Declarations, Function, Terminator, Value};

pub use draft::{Auditor, Draft, Proof, Question, draft};
pub use invariant::Invariant;
pub use record::{Equation, Operation, Rewrite, Timetable};
pub use rotation::Rotation;
pub use shift::Shift;
pub use transcript::{Claim, Part, Transcript};

use crate::symbolic::body::{Arrival, follow};
use crate::symbolic::heap::Oracle;
use crate::symbolic::site::Site;
use crate::symbolic::step::{Held, Scope, State, Values, Visit};

/// The equation that failed.
pub type Refusal = &'static str;

/// All that a prover may read beside the witness.
pub struct ProofCase<'c, 'a> {
    pub scope: &'c Scope<'a>,
    /// The old code, and after it the new blocks, to which nothing leads yet.
    pub function: &'c Function,
    pub decls: &'c Declarations,
    /// The old loop.
    pub site: &'c Site<'c>,
    /// The old block that is to jump to the new code: the loop's preheader, or a block of the loop whose branch is replaced.
    pub from: Block,
    pub proposal: Proposal,
    /// Whether float sums and products may change their order.
    pub fast_math: bool,
}

/// What an emitter claims of its code. It only guides the prover: a wrong witness leads to a refusal.
pub enum Witness<'a> {
    Bulk(bulk::BulkBlock),
    Flat(flat::FlatBlock),
    Invariant(Invariant<'a>),
    Lanes(lanes::Lanes),
    Reorder(reorder::Counterparts),
    Shift(Shift),
    Stepwise(stepwise::Stepwise<'a>),
    Vectors(vectors::Vectors<'a>),
}

/// The code that an emitter has added: `entry` and all blocks after it, `first_value` and all values after it.
#[derive(Clone, Copy)]
pub struct Proposal {
    pub entry: Block,
    pub first_value: Value,
}

impl<'a> Witness<'a> {
    fn check(&self, case: &ProofCase<'_, 'a>, transcript: &mut Transcript<'a>) -> Result<(), Refusal> {
        let graph = form::check(case)?;
        match self {
            Witness::Bulk(witness) => bulk::prove(case, witness, transcript),
            Witness::Flat(witness) => flat::prove(case, witness, transcript),
            Witness::Invariant(witness) => invariant::prove(case, witness, transcript),
            Witness::Lanes(witness) => lanes::prove(case, witness, transcript),
            Witness::Reorder(witness) => reorder::prove(case, witness, transcript),
            Witness::Shift(witness) => shift::prove(case, witness, transcript),
            Witness::Stepwise(witness) => stepwise::prove(case, &graph, witness, transcript),
            Witness::Vectors(witness) => vectors::prove(case, witness, transcript),
        }
    }
}

impl Proposal {
    pub fn contains(self, block: Block) -> bool {
        block >= self.entry
    }
}

fn require(holds: bool, equation: Refusal) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(equation) }
}

/// Runs the instructions of the block that `start` arrives at.
fn run_block<'a>(
    scope: &Scope<'a>,
    function: &Function,
    values: &mut Values<'a>,
    start: Arrival<'a>,
    held: &[Held<'a>],
    oracle: Oracle<'_, 'a>,
) -> (Vec<Visit<'a>>, State<'a>) {
    let Arrival { block, args, mut state } = start;
    values.bind(&function[block].params, &args);
    let steps = function[block].insts.iter();
    let visits = steps.filter_map(|&value| scope.step(function, value, (values, &mut state), held, oracle)).collect();
    (visits, state)
}

/// The arrivals of all edges, the first edge last.
fn ways_out<'a>(
    scope: &Scope<'a>,
    function: &Function,
    values: &Values<'a>,
    terminator: &Terminator,
    state: &State<'a>,
) -> Result<Vec<Arrival<'a>>, Refusal> {
    require(!terminator.edges().is_empty(), "the new code stops short")?;
    let condition = terminator.operand().map(|condition| values.get(scope, function, condition));
    let indices = (0..terminator.edges().len()).rev();
    Ok(indices.map(|index| follow(scope, function, values, terminator, index, state, condition)).collect())
}

/// What a block of the entry code tests, once it has been run.
fn test_of<'a>(
    scope: &Scope<'a>,
    function: &Function,
    values: &Values<'a>,
    terminator: &Terminator,
) -> Option<Claim<'a>> {
    let condition = values.get(scope, function, terminator.operand()?);
    Some(if matches!(terminator, Terminator::Guard(..)) { Claim::Test(condition) } else { Claim::Switch(condition) })
}

/// The operands of a block's instructions and terminator.
fn uses(function: &Function, block: Block) -> impl Iterator<Item = Value> {
    let operands = function[block].insts.iter().flat_map(|&value| function[value].args.iter().copied());
    operands.chain(function[block].terminator.uses())
}

/// Whether two events are the same, and would report a fault at the same place.
fn same_event<'a>(function: &Function, a: &Visit<'a>, b: &Visit<'a>) -> bool {
    a.term == b.term && function[a.value].pos == function[b.value].pos
}
