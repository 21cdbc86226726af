//! Makes a failing program smaller, greedily, for as long as it still fails.
//!
//! A step may make the program invalid or endless. Such a program does not count as failing, so the step is undone.

use crate::tree::{INPUTS, Kind, Node, Program, Type};

/// The most programs tried for one failure.
const BUDGET: usize = 3000;

pub fn shrink(mut program: Program, mut fails: impl FnMut(&Program) -> bool) -> Program {
    let mut tries = 0;
    let mut adopt = |program: &mut Program, candidate: Program| {
        tries += 1;
        let is_better = tries <= BUDGET && fails(&candidate);
        if is_better {
            *program = candidate;
        }
        is_better
    };
    loop {
        let before = program.text();
        for round in (0..program.rounds.len()).rev() {
            let mut candidate = program.clone();
            candidate.rounds.remove(round);
            adopt(&mut program, candidate);
        }
        let mut place = 0;
        while let Some(node) = nth(&mut program.code, &mut { place }) {
            let is_replaced = simpler(node).into_iter().any(|replacement| {
                let mut candidate = program.clone();
                *nth(&mut candidate.code, &mut { place }).expect("it is a copy") = replacement;
                adopt(&mut program, candidate)
            });
            place += usize::from(!is_replaced);
        }
        for round in 0..program.rounds.len() {
            for column in 0..INPUTS.len() {
                let number = program.rounds[round].0[column];
                for smaller in [0, number / 2].into_iter().filter(|&smaller| smaller != number) {
                    let mut candidate = program.clone();
                    candidate.rounds[round].0[column] = smaller;
                    if adopt(&mut program, candidate) {
                        break;
                    }
                }
            }
        }
        if before == program.text() {
            return program;
        }
    }
}

/// The node that has `place` others before it, parents first.
fn nth<'n>(node: &'n mut Node, place: &mut usize) -> Option<&'n mut Node> {
    if *place == 0 {
        return Some(node);
    }
    *place -= 1;
    node.children.iter_mut().find_map(|child| nth(child, place))
}

/// What might stand in a node's place, the smallest first.
fn simpler(node: &Node) -> Vec<Node> {
    let mut choices = match node.kind {
        Kind::Fixed => return Vec::new(),
        Kind::Statement => vec![Node::list(Vec::new())],
        Kind::Expression(_) if node.children.is_empty() => return Vec::new(),
        Kind::Expression(Type::Bool) => vec![Node::expression(Type::Bool, "true", [])],
        Kind::Expression(ty) => vec![Node::expression(ty, format!("{ty}(1)"), [])],
    };
    choices.extend(node.children.iter().filter_map(|child| match (node.kind, child.kind) {
        (Kind::Statement, Kind::Fixed) if child.text.is_empty() => Some(child.clone()),
        _ => (child.kind == node.kind).then(|| child.clone()),
    }));
    choices
}
