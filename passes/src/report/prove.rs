//! `mxc prove`: the Δ and the equations of a proof, or the equation that failed.

use bumpalo::Bump;
use mxc_mir::{Func, Function, Module};

use super::nests;
use crate::analysis::effects::summarize;
use crate::prove::functions::nests::{Hindrance, prove_nests};
use crate::prove::functions::{Alignment, Demonstration, Difference, Failure, Obligation, prove_functions};
use crate::symbolic::case::End;
use crate::symbolic::show::{Names, type_name};
use crate::symbolic::step::Scope;
use crate::symbolic::trace::Tracer;

pub struct Judgement {
    pub equivalence: Equivalence,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Equivalence {
    Proved,
    /// It is proved only under the conditions that the text states.
    Conditional,
    NotProved,
}

/// Tries to prove that two functions have the same result, memory, input, output and fault in every state.
pub fn prove(module: &Module, funcs: [Func; 2]) -> Judgement {
    let [first, second] = funcs.map(|func| &module.functions[func]);
    let (summaries, arena) = (summarize(module), Bump::new());
    let tracer = Tracer::new(&arena, module, &summaries, &funcs);
    let judgement = |equivalence, details: String| {
        let pair = format!("{} and {}", first.name, second.name);
        let text = match equivalence {
            Equivalence::Proved => format!("proved: {pair} are equivalent\n{details}"),
            Equivalence::Conditional => {
                format!("conditionally proved: {pair} are equivalent under the conditions below\n{details}")
            }
            Equivalence::NotProved => format!("not proved: {pair} may differ\n{details}"),
        };
        Judgement { equivalence, text }
    };
    if signature(first) != signature(second) {
        let reason = format!("  the signatures differ: {} and {}\n", signature(first), signature(second));
        return judgement(Equivalence::NotProved, reason);
    }
    let mut reason = match prove_functions(&tracer, funcs) {
        Ok(proofs) => {
            // Of a shift and its inverse, the one that runs ahead reads better.
            let texts = proofs.iter().map(|proof| account(&tracer, proof));
            let text = texts.min_by_key(|text| (text.matches("anything").count(), text.matches(" - ").count()));
            return judgement(Equivalence::Proved, text.unwrap_or_default());
        }
        Err(failure) => refusal(&tracer, &failure),
    };
    match prove_nests(&Scope::new(&arena, &summaries), [first, second]) {
        // Where the loops are the same, the failed equation says more than a list of conditions would.
        Ok(found) if found.is_unconditional() || !nests::steps(&found).is_empty() => {
            let equivalence = if found.is_unconditional() { Equivalence::Proved } else { Equivalence::Conditional };
            return judgement(equivalence, legend(module, funcs) + &nests::account(module, funcs, &found));
        }
        Err(Hindrance::Conflict(places)) => reason += &nests::conflict(places),
        Ok(_) | Err(Hindrance::Unlike) => {}
    }
    judgement(Equivalence::NotProved, reason)
}

fn signature(function: &Function) -> String {
    let params: Vec<_> = function.params().iter().map(|&param| type_name(function[param].ty)).collect();
    format!("{}({})", type_name(function.result), params.join(", "))
}

fn legend(module: &Module, funcs: [Func; 2]) -> String {
    format!("  ₁ is {}, ₂ is {}\n", module.functions[funcs[0]].name, module.functions[funcs[1]].name)
}

fn account(tracer: &Tracer, proof: &Demonstration) -> String {
    let Alignment { funcs, peeled, unroll, .. } = proof.alignment;
    if proof.deltas.is_empty() {
        return "  their transfer functions are equal, with Δ = identity\n".into();
    }
    let (mut text, mut all_invariant) = (legend(tracer.module, funcs), true);
    for delta in &proof.deltas {
        let names = Names::new(tracer.module, funcs[0], tracer.identity(funcs[0], delta.labels[0]).variables());
        let (mut updates, mut varies) = (Vec::new(), unroll > 1);
        for (slot, guesses) in &delta.slots {
            let value = guesses.first().map_or("anything".into(), |guess| names.term(guess.value));
            if value != slot.name(&names) {
                updates.push(format!("{} ↦ {value}", slot.name(&names)));
                varies |= guesses.first().is_none_or(|guess| guess.varies);
            }
        }
        let is_invariant = !varies && !updates.is_empty();
        all_invariant &= is_invariant;
        let [one, other] = [0, 1].map(|side| tracer.module.functions[funcs[side]][delta.labels[side]].pos.line);
        let kind = if is_invariant { "invariant" } else { "shift" };
        let updates = if updates.is_empty() { "identity".into() } else { format!("{{{}}}", updates.join(", ")) };
        text += &format!("  {kind} Δ = {updates} between the loops at lines {one} and {other}\n");
        if !delta.conditions.is_empty() {
            let conditions: Vec<_> = delta.conditions.iter().map(|&condition| names.term(condition)).collect();
            text += &format!("    where {}\n", conditions.join(", "));
        }
    }
    let power = ["", "", "²", "³", "⁴"][unroll];
    let [first, second] = [(0, "loop₁ ∘ "), (1, "loop₂ ∘ ")].map(|(side, step)| step.repeat(peeled[side]));
    let (theorem, repeats) = match all_invariant {
        true => (3, "loop₂ ∘ Δ = loop₁ on the values live in ₁\n    Δ ∘ loop₂ ∘ Δ = loop₂ ∘ Δ".into()),
        false => (2, format!("loop₂ ∘ Δ = Δ ∘ loop₁{power}")),
    };
    text + &format!(
        "  by Theorem {theorem}:\n    {second}entry₂ = Δ ∘ {first}entry₁\n    {repeats}\n    exit₂ ∘ Δ = exit₁\n"
    )
}

fn refusal(tracer: &Tracer, failure: &Failure) -> String {
    let Failure { funcs, start, .. } = *failure;
    let names = Names::new(tracer.module, funcs[0], tracer.identity(funcs[0], start).variables());
    let equation = match failure.equation {
        Obligation::Whole => "exit₂ ∘ entry₂ = exit₁ ∘ entry₁",
        Obligation::Entry => "entry₂ = Δ ∘ entry₁",
        Obligation::Loop => "loop₂ ∘ Δ = Δ ∘ loop₁",
        Obligation::Exit => "exit₂ ∘ Δ = exit₁",
    };
    let mut text = format!("{}  the equation {equation} fails\n", legend(tracer.module, funcs));
    if !failure.conditions.is_empty() {
        let conditions: Vec<_> = failure.conditions.iter().map(|&condition| names.term(condition)).collect();
        text += &format!("  when {}\n", conditions.join(", "));
    }
    let sides = match &failure.difference {
        Difference::Ends(ends) => ends.each_ref().map(|end| match end {
            End::Return(result) => result.map_or("returns".into(), |x| format!("returns {}", names.term(x))),
            End::Fault(pos, check, shown) => format!("faults at line {}: {}", pos.line, names.fault(*check, shown)),
            End::Block(..) | End::Unknown => "goes on looping".into(),
        }),
        Difference::Effects(effects) => {
            effects.map(|effect| effect.map_or("no further effect".into(), |x| names.effect(x)))
        }
        Difference::Memory(location, values) => {
            values.map(|x| format!("{} ↦ {}", names.location(*location), names.term(x)))
        }
        Difference::Slot(slot, values) => values.map(|x| format!("{} ↦ {}", slot.name(&names), names.term(x))),
        Difference::TooLarge => return text + "  there are too many cases to check\n",
    };
    for (func, side) in funcs.iter().zip(sides) {
        text += &format!("    {}: {side}\n", tracer.module.functions[*func].name);
    }
    text
}
