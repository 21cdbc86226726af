//! What `mxc prove` says of two functions that run the same statements in different orders.

use mxc_mir::{Func, Module, Pos};

use crate::prove::functions::nests::{CountedLoop, FaultAgreement, Premise, Rearrangement};
use crate::symbolic::show::Names;

/// Which of interchange, fusion and distribution lead from the first function to the second.
pub fn steps(found: &Rearrangement) -> Vec<&'static str> {
    let has_more = |side: usize| found.axes.iter().any(|loops| loops[side].len() > loops[1 - side].len());
    let steps = [(found.is_interchange, "interchange"), (has_more(0), "fusion"), (has_more(1), "distribution")];
    steps.into_iter().filter(|step| step.0).map(|step| step.1).collect()
}

pub fn account(module: &Module, funcs: [Func; 2], found: &Rearrangement) -> String {
    let steps = steps(found);
    let mut text = format!("  by {}:\n", if steps.is_empty() { "reordering".into() } else { steps.join(" and ") });
    for loops in &found.axes {
        let [first, second] = [0, 1].map(|side| {
            let function = &module.functions[funcs[side]];
            let describe = |it: &CountedLoop| {
                format!(
                    "{} at line {}",
                    function.name_of(it.counter).unwrap_or("the counter"),
                    function[it.header].pos.line
                )
            };
            let described: Vec<String> = loops[side].iter().map(describe).collect();
            if described.is_empty() { "no loop".into() } else { described.join(", ") }
        });
        text += &format!("    {first} ↦ {second}\n");
    }
    if found.is_unconditional() {
        return text;
    }
    text += "  provided that:\n";
    let names = Names::new(module, funcs[0], &[]);
    for &premise in &found.premises {
        text += &format!("    {}\n", spell(&names, premise));
    }
    text + match found.faults {
        FaultAgreement::Same => "",
        FaultAgreement::Together => {
            "    neither faults; if one does, so does the other, but perhaps with another message\n"
        }
        FaultAgreement::Unknown => "    neither faults; one may fault where the other does not\n",
    }
}

pub fn conflict(places: [Pos; 2]) -> String {
    let [one, other] = places.map(|pos| format!("{}:{}", pos.line, pos.column));
    format!(
        "  they have the same statements, but the accesses at {one} and {other} change places and may share a location\n"
    )
}

fn spell(names: &Names, premise: Premise) -> String {
    match premise {
        Premise::Holds(condition) => names.term(condition),
        Premise::RowsAlign([one, other]) if one == other => {
            format!("no two rows of {} are the same array", names.term(one))
        }
        Premise::RowsAlign([one, other]) => {
            format!("{} and {} share no row, unless it has the same index in both", names.term(one), names.term(other))
        }
        Premise::NoSharedRow([one, other]) => format!("{} and {} share no row", names.term(one), names.term(other)),
        Premise::NotARow { array, matrix } => format!("{} is not a row of {}", names.term(array), names.term(matrix)),
    }
}
