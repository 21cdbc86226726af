//! A loop rewrite as the prover saw it, in the words of the source.

use mxc_mir::{Function, Module, Pos};

use super::{Claim, Part, Refusal, Transcript, Witness};
use crate::symbolic::site::Site;
use crate::symbolic::spell::Speller;
use crate::symbolic::step::{Mode, Scope};

/// An equation lists this many of the things that it rests on.
const MAX_STEPS: usize = 32;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rewrite {
    pub pos: Pos,
    pub pass: &'static str,
    /// Where the loop stood, which after inlining need not be where it was written.
    pub function: String,
    /// The pass's remark.
    pub summary: String,
    pub theorem: &'static str,
    pub guard: Vec<String>,
    /// The tests at the top of each iteration.
    pub recurring: Vec<String>,
    /// The witness Δ.
    pub delta: Vec<String>,
    pub equations: Vec<Equation>,
    pub is_proved: bool,
    pub timetable: Option<Timetable>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Equation {
    pub text: String,
    /// Why it failed. The proof stops there, and leaves the others open.
    pub refusal: Option<&'static str>,
    /// What the prover established for it: a phrase, and the terms that it speaks of.
    pub steps: Vec<(String, Vec<String>)>,
    /// How many more steps there were.
    pub left_out: usize,
}

/// The schedule of a pipelined loop.
#[derive(Clone, Debug, PartialEq)]
pub struct Timetable {
    pub interval: u32,
    pub resource_bound: u32,
    pub recurrence_bound: u32,
    pub stages: u32,
    pub unroll: u32,
    /// In the order of the source.
    pub operations: Vec<Operation>,
    /// The loads that a register replaces, each with how many iterations earlier its value was at hand.
    pub carried: Vec<(String, u32)>,
    /// The loads that are fetched early, each with how many iterations ahead.
    pub prefetched: Vec<(String, u32)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Operation {
    pub text: String,
    pub pos: Pos,
    /// From the start of its iteration. A loop of one stage keeps the order of the source, and has no cycles.
    pub cycle: Option<u32>,
    pub stage: u32,
    pub latency: u32,
    pub unit: &'static str,
}

impl Rewrite {
    pub(crate) fn new<'a>(
        (module, function, site): (&Module, &Function, &Site),
        scope: &Scope<'a>,
        witness: &Witness<'a>,
        transcript: &Transcript<'a>,
        verdict: Result<(), Refusal>,
    ) -> Rewrite {
        let held = if let Witness::Invariant(invariant) = witness { &invariant.held[..] } else { &[] };
        let mut speller = Speller::new(scope, module, function, held);
        let variables = &function[site.header].params;
        variables.iter().for_each(|&variable| drop(speller.name(variable)));
        if let Witness::Shift(shift) = witness {
            function[shift.delta].params.iter().zip(variables).for_each(|(&new, &old)| speller.identify(new, old));
        }
        let (theorem, parts) = statement(witness);
        let equations = parts.iter().map(|(part, text)| {
            let refusal = verdict.err().filter(|_| *part == transcript.part);
            Equation { text: text.clone(), refusal, steps: Vec::new(), left_out: 0 }
        });
        let mut rewrite = Rewrite {
            pos: site.pos,
            function: function.name.clone(),
            theorem,
            equations: equations.collect(),
            is_proved: verdict.is_ok(),
            ..Rewrite::default()
        };
        for held in held {
            let how = match held.mode {
                // Its load is among the values of Δ.
                Mode::Constant => continue,
                Mode::Cached => "still stored in the loop",
                Mode::Sunk => "stored at the exits",
            };
            rewrite.delta.push(format!("a register ↦ {} ({how})", speller.location(held.location)));
        }
        for (part, claim) in &transcript.claims {
            let index = parts.iter().position(|row| row.0 == *part).expect("the theorem has this equation");
            rewrite.add((*part, index), claim, &mut speller, (function, site));
        }
        if let Witness::Invariant(_) = witness {
            let hoisted = transcript.claims.iter().filter_map(|(_, claim)| match *claim {
                Claim::Delta(value, ..) => Some(speller.name(value)),
                _ => None,
            });
            rewrite.equations[2].add("the new loop never assigns", hoisted.collect());
            let places = held.iter().map(|held| speller.location(held.location)).collect();
            rewrite.equations[2].add("every iteration has the same address for", places);
        }
        rewrite
    }

    fn add<'a>(
        &mut self,
        (part, equation): (Part, usize),
        claim: &Claim<'a>,
        speller: &mut Speller<'_, 'a>,
        (function, site): (&Function, &Site),
    ) {
        let equation = &mut self.equations[equation];
        let or_unchanged = |updates: Vec<String>| if updates.is_empty() { vec!["no change".into()] } else { updates };
        let at = |pos: Pos| if pos.is_known() { format!(" at line {}", pos.line) } else { String::new() };
        match *claim {
            Claim::Test(test) => self.guard.push(speller.term(test)),
            Claim::Recurring(test) => self.recurring.push(speller.term(test)),
            Claim::Delta(value, term, old) => {
                let term = speller.term(term);
                self.delta.push(format!("{} ↦ {term}", speller.name_like(value, old.unwrap_or(value), "₂")));
            }
            _ if equation.steps.len() == MAX_STEPS => equation.left_out += 1,
            Claim::Switch(test) => equation.add("there is a new loop for each way of", vec![speller.term(test)]),
            Claim::Agree(ref state) => {
                let pos = function[state.block].pos;
                let is_inner = site.blocks()[1..].contains(&state.block);
                let place = match site.loops.headed_by(state.block) {
                    _ if part == Part::Exit && state.block == site.header => "as the original loop takes over, ".into(),
                    _ if !is_inner => String::new(),
                    Some(_) => format!("on reaching the inner loop{}, ", at(pos)),
                    None => format!("on reaching the join{}, ", at(pos)),
                };
                equation.add(&format!("{place}both sides give"), or_unchanged(speller.updates(state)));
            }
            Claim::Starts(ref state) => equation.add("Δ starts from", or_unchanged(speller.updates(state))),
            Claim::Leaves(ref state, count) => {
                let how = if state.block == site.header { "the original loop resumes" } else { "both leave" };
                equation.add(&format!("with k = {count}, {how} after"), or_unchanged(speller.updates(state)));
            }
            Claim::Passes(pos, test) => {
                equation.add(&format!("the dropped check{} passes", at(pos)), vec![speller.term(test)]);
            }
            Claim::Safe(test) => equation.add("a new access is safe", vec![speller.term(test)]),
            Claim::Apart(test) => equation.add("accesses are apart", vec![speller.term(test)]),
            Claim::Again(test) => equation.add("the guard holds again", vec![speller.term(test)]),
        }
    }
}

impl Equation {
    /// Adds a step, unless it is there already.
    fn add(&mut self, phrase: &str, terms: Vec<String>) {
        let is_known =
            |step: &(String, Vec<String>)| step.0 == phrase && terms.iter().all(|term| step.1.contains(term));
        if terms.is_empty() || self.steps.iter().any(is_known) {
            return;
        }
        self.steps.push((phrase.to_owned(), terms));
    }
}

/// The theorem's name and equations.
fn statement(witness: &Witness) -> (&'static str, Vec<(Part, String)>) {
    let entry = (Part::Entry, "entry₂ = Δ ∘ entry₁".to_owned());
    let plain = |theorem, [round, exit]: [&str; 2]| {
        let entry = (Part::Entry, "the guard has no effect, and the old code runs if it fails".into());
        (theorem, vec![entry, (Part::Loop, round.into()), (Part::Exit, exit.into())])
    };
    const SAME_END: &str = "both end with the same values and the same memory";
    match witness {
        Witness::Bulk(_) => {
            plain("the lemma for a fill or a move", ["each element gets what the loop stores there", SAME_END])
        }
        Witness::Flat(_) => {
            plain("if-conversion", ["on each old path, the flat code does what that path does", SAME_END])
        }
        Witness::Lanes(_) | Witness::Vectors(_) => {
            plain("lanes", ["each lane is an old iteration, and no two that overlap conflict", SAME_END])
        }
        Witness::Reorder(_) => {
            plain("reordering", ["each instance runs once, and no two that change places conflict", SAME_END])
        }
        Witness::Stepwise(_) => plain("simulation", ["each new block does what an old one does", SAME_END]),
        Witness::Shift(shift) => {
            let raise = |digit: u8| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(usize::from(digit - b'0'));
            let power: String =
                shift.unroll.to_string().bytes().filter(|_| shift.unroll > 1).filter_map(raise).collect();
            let round = (Part::Loop, format!("loop₂ ∘ Δ = Δ ∘ loop₁{power}"));
            ("Theorem 2 (shift)", vec![entry, round, (Part::Exit, "exit₂ ∘ Δ = loop₁ᵏ or exit₁".into())])
        }
        Witness::Invariant(_) => {
            let rest = [
                (Part::Loop, "loop₂ ∘ Δ = loop₁".into()),
                (Part::Stable, "Δ ∘ loop₂ ∘ Δ = loop₂ ∘ Δ".into()),
                (Part::Exit, "exit₂ ∘ Δ = exit₁".into()),
            ];
            ("Theorem 3 (invariant)", std::iter::once(entry).chain(rest).collect())
        }
    }
}
