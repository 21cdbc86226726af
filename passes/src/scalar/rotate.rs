//! Loop rotation: the test at the top of a loop becomes a test before it and a test at its bottom.
//!
//! ```text
//! while (test) { body }   =>   if (test) do { body } while (test)
//! ```
//!
//! The old header stays as the first test. Its twin takes all the back edges, and so is the loop's only latch.

use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Args, Binary, Block, Code, Edge, Function, Inst, Op, Role, Terminator, Value};

use crate::context::Context;
use crate::edit::{Copies, copy_blocks};
use crate::prove::{self, Draft, Rotation};

/// The most instructions that a header may have and be copied.
const MAX_HEADER: usize = 24;

pub(crate) fn run(function: &mut Function, context: &mut Context) -> bool {
    let (cfg, loops) = context.flow.loops(function);
    let mut chosen = Vec::new();
    for (id, inward) in loops.iter().filter_map(|id| Some((id, inward_edge(function, &loops, id)?))) {
        let header = loops[id].header;
        if function[header].insts.len() > MAX_HEADER {
            context.remarks.missed(function, function[header].pos, || "the loop's test is too long to copy".into());
        } else {
            chosen.push((header, inward));
        }
    }
    if chosen.is_empty() {
        return false;
    }
    let emit_all = |draft: &mut Draft| chosen.iter().map(|&(header, inward)| emit(draft, header, inward)).collect();
    let (candidate, rotations): (_, Vec<Rotation>) = prove::draft(function, emit_all);
    let proved = candidate.prove_rotations(&rotations, context.settings.auditor.as_deref());
    let verdict = proved.map(|proved| proved.install(|source, header| cfg.dominates(header, source)));

    context.proofs.proposed += chosen.len();
    context.proofs.proved += if verdict.is_ok() { chosen.len() } else { 0 };
    for pos in chosen.iter().map(|&(header, _)| function[header].pos) {
        context.remarks.rewrite(function, pos, verdict, "moved the loop's test to its bottom");
    }
    verdict.is_ok()
}

fn emit(draft: &mut Draft, header: Block, inward: usize) -> Rotation {
    // A new header, since the first block of the body may head an inner loop.
    let top = draft.add_block(draft[header].pos);
    draft[top].terminator = Terminator::Jump(draft[header].terminator.edges()[inward].clone());
    let repeated = repeat_sums(draft, header, top);
    Rotation { header, twin: copy_blocks(draft, &[header]).block(header), top, inward, repeated }
}

/// Gives the body its own copy of the header's sums, such as the `i + 1` of `i + 1 < n`, and lists them. One that the test
/// handed over would become a variable of the loop, and hide that it is the counter plus one.
fn repeat_sums(draft: &mut Draft, header: Block, top: Block) -> Vec<Value> {
    let (insts, mut copies, mut repeated) = (draft[header].insts.clone(), Copies::default(), Vec::new());
    for &value in &insts {
        let inst = &draft[value];
        let is_linear = match inst.op {
            Op::Binary(Binary::Add | Binary::Sub) => true,
            Op::Binary(Binary::Mul) => inst.args.iter().any(|&arg| draft.as_constant(arg).is_some()),
            _ => false,
        };
        let args: Args = inst.args.iter().map(|&arg| copies.value(arg)).collect();
        if is_linear && inst.ty.is_int() && !args.iter().any(|arg| insts.contains(arg)) {
            copies.values.insert(value, draft.append(top, Inst { args, ..*inst }));
            repeated.push(value);
        }
    }
    repeated
}

/// If the loop is tested at its top and not at its bottom: the index of the header's edge that stays in the loop.
fn inward_edge(function: &Function, loops: &Loops, id: Loop) -> Option<usize> {
    let header = &function[loops[id].header];
    let stays = |edge: &Edge| loops.contains(id, edge.block);
    let exits = |&block: &Block| !function[block].terminator.edges().iter().all(stays);
    let Terminator::Branch(_, [first, second]) = &header.terminator else { return None };
    let latches = &loops[id].latches;
    let tested_at_bottom = latches.contains(&loops[id].header) || latches.iter().all(exits);
    (header.role == Role::Plain && stays(first) != stays(second) && !tested_at_bottom).then_some(stays(second).into())
}
