//! Reports the checks that are left in each loop of the fast path. It changes nothing.

use std::collections::{BTreeMap, BTreeSet};

use mxc_mir::{Check, Function, Op, Pos, Role};

use crate::context::{Context, count};

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    if !context.settings.remarks {
        return false;
    }
    let (cfg, loops) = context.flow.loops(function);
    // The copies of one loop, such as a kernel and its remainder, share a place and so count once.
    let mut left = BTreeMap::<Pos, BTreeSet<(Pos, &str)>>::new();
    for &block in &cfg.order {
        let Some(id) = loops.innermost(block) else { continue };
        if loops.ancestors(id).all(|id| function[loops[id].header].role != Role::Fallback) {
            let checks = function[block].insts.iter().filter_map(|&value| match function[value].op {
                Op::Check(check) => Some((function[value].pos, kind(check))),
                _ => None,
            });
            left.entry(function[loops[id].header].pos).or_default().extend(checks);
        }
    }
    for (pos, checks) in left {
        let list: Vec<_> = checks.iter().map(|(pos, kind)| format!("{kind} at line {}", pos.line)).collect();
        match count(list.len(), "check") {
            Some(number) => context.remarks.missed(function, pos, || format!("{number} left: {}", list.join(", "))),
            None => context.remarks.applied(function, pos, || "no checks left".into()),
        }
    }
    false
}

fn kind(check: Check) -> &'static str {
    match check {
        Check::NotNull => "null",
        Check::Index => "index",
        Check::Divisor => "divisor",
        Check::Size => "size",
        Check::Holds(_) => "condition",
    }
}
