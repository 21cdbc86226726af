//! Sets of lanes, as boolean functions of the conditions that hold in a lane.
//!
//! A formula is a node of a reduced ordered binary decision diagram, so two are equal just if they mean the same. Whatever
//! is no `and`, `or`, `not` or choice among conditions is a variable. Nothing is known of how variables relate, which
//! can only make an implication fail.

use mxc_mir::{Binary, Compare, Op, Type, Unary};
use rustc_hash::FxHashMap;

use crate::symbolic::term::{Head, Term, Terms};

/// The most results that are worked out for one loop.
const MAX_STEPS: usize = 1 << 16;
/// Through how many selects within each other two terms are compared case by case.
const MAX_SPLITS: u32 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Formula(u32);

pub const NONE: Formula = Formula(0);
pub const ALL: Formula = Formula(1);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Decision {
    /// The newest variable is decided first. The two constants have variable 0.
    variable: u32,
    if_true: Formula,
    if_false: Formula,
}

pub struct Formulas<'a> {
    terms: Terms<'a>,
    nodes: Vec<Decision>,
    unique: FxHashMap<Decision, Formula>,
    choices: FxHashMap<[Formula; 3], Formula>,
    conditions: FxHashMap<Term<'a>, Formula>,
    variables: u32,
}

impl<'a> Formulas<'a> {
    pub fn new(terms: &Terms<'a>) -> Self {
        let nodes = [NONE, ALL].map(|constant| Decision { variable: 0, if_true: constant, if_false: constant }).into();
        let (unique, choices, conditions) = Default::default();
        Formulas { terms: terms.clone(), nodes, unique, choices, conditions, variables: 0 }
    }

    /// Whether the budget has run out. The results since then mean nothing.
    pub fn is_exhausted(&self) -> bool {
        self.choices.len() >= MAX_STEPS
    }

    /// The lanes in which a condition holds.
    pub fn of(&mut self, condition: Term<'a>) -> Formula {
        if let Some(&known) = self.conditions.get(&condition) {
            return known;
        }
        let formula = match (condition.head, condition.args) {
            (Head::Const(bits), _) => [NONE, ALL][usize::from(bits != 0)],
            (Head::Op(Op::Unary(Unary::Not)), &[x]) => {
                let x = self.of(x);
                self.not(x)
            }
            (Head::Op(Op::Select), &[which, x, y]) => {
                let [which, x, y] = [which, x, y].map(|part| self.of(part));
                self.choose(which, x, y)
            }
            (Head::Op(op @ (Op::Binary(_) | Op::Compare(_))), &[x, y]) if x.ty == Type::Bool => {
                let [x, y] = [x, y].map(|part| self.of(part));
                let not_y = self.not(y);
                match op {
                    Op::Binary(Binary::And) => self.and(x, y),
                    Op::Binary(Binary::Or) => self.or(x, y),
                    Op::Binary(Binary::Xor) | Op::Compare(Compare::Ne) => self.choose(x, not_y, y),
                    Op::Compare(Compare::Eq) => self.choose(x, y, not_y),
                    _ => self.variable(),
                }
            }
            _ => {
                let variable = self.variable();
                let opposite = self.not(variable);
                self.conditions.entry(self.terms.not(condition)).or_insert(opposite);
                variable
            }
        };
        self.conditions.insert(condition, formula);
        formula
    }

    fn variable(&mut self) -> Formula {
        self.variables += 1;
        self.node(Decision { variable: self.variables, if_true: ALL, if_false: NONE })
    }

    pub fn not(&mut self, x: Formula) -> Formula {
        self.choose(x, NONE, ALL)
    }

    pub fn and(&mut self, x: Formula, y: Formula) -> Formula {
        self.choose(x, y, NONE)
    }

    pub fn and_not(&mut self, x: Formula, y: Formula) -> Formula {
        self.choose(y, NONE, x)
    }

    pub fn or(&mut self, x: Formula, y: Formula) -> Formula {
        self.choose(x, ALL, y)
    }

    pub fn implies(&mut self, x: Formula, y: Formula) -> bool {
        self.and_not(x, y) == NONE
    }

    /// `x` where `which` holds, and `y` elsewhere.
    pub fn choose(&mut self, which: Formula, x: Formula, y: Formula) -> Formula {
        match (which, x, y) {
            (ALL, ..) => return x,
            (NONE, ..) => return y,
            (_, ALL, NONE) => return which,
            _ if x == y || self.is_exhausted() => return x,
            _ => {}
        }
        if let Some(&known) = self.choices.get(&[which, x, y]) {
            return known;
        }
        let operands = [which, x, y].map(|formula| (formula, self.nodes[formula.0 as usize]));
        let variable = operands.iter().map(|operand| operand.1.variable).max().unwrap_or(0);
        let [if_true, if_false] = [true, false].map(|holds| {
            let [which, x, y] = operands.map(|(formula, node)| match holds {
                _ if node.variable != variable => formula,
                true => node.if_true,
                false => node.if_false,
            });
            self.choose(which, x, y)
        });
        let result = if if_true == if_false { if_true } else { self.node(Decision { variable, if_true, if_false }) };
        self.choices.insert([which, x, y], result);
        result
    }

    fn node(&mut self, decision: Decision) -> Formula {
        *self.unique.entry(decision).or_insert_with(|| {
            self.nodes.push(decision);
            Formula(self.nodes.len() as u32 - 1)
        })
    }

    /// Whether a condition holds in all of these lanes, or in none.
    pub fn decide(&mut self, condition: Term<'a>, lanes: Formula) -> Option<bool> {
        let condition = self.of(condition);
        match self.and(lanes, condition) {
            both if both == lanes => Some(true),
            NONE => Some(false),
            _ => None,
        }
    }

    /// Whether two terms have one value in these lanes, as far as the conditions of their selects show.
    pub fn agree(&mut self, term: Term<'a>, expected: Term<'a>, lanes: Formula) -> bool {
        self.agree_in_cases(term, expected, lanes, MAX_SPLITS)
    }

    fn agree_in_cases(&mut self, mut term: Term<'a>, expected: Term<'a>, lanes: Formula, splits: u32) -> bool {
        if term.ty != expected.ty || lanes == NONE {
            return lanes == NONE;
        }
        if term.ty == Type::Bool {
            let [x, y] = [term, expected].map(|condition| self.of(condition));
            return self.and(lanes, x) == self.and(lanes, y);
        }
        while let Some(arm) = self.chosen_arm(term, lanes).filter(|_| term != expected) {
            term = arm;
        }
        if term == expected || self.resolved(term, lanes) == self.resolved(expected, lanes) {
            return true;
        }
        let Some(&[which, x, y]) = term.operands_of(Op::Select).filter(|_| splits > 0) else { return false };
        let which = self.of(which);
        let (first, second) = (self.and(lanes, which), self.and_not(lanes, which));
        self.agree_in_cases(x, expected, first, splits - 1) && self.agree_in_cases(y, expected, second, splits - 1)
    }

    fn chosen_arm(&mut self, term: Term<'a>, lanes: Formula) -> Option<Term<'a>> {
        let &[which, x, y] = term.operands_of(Op::Select)? else { return None };
        self.decide(which, lanes).map(|holds| if holds { x } else { y })
    }

    /// The term without the selects that these lanes decide.
    fn resolved(&mut self, term: Term<'a>, lanes: Formula) -> Term<'a> {
        let is_computed =
            |part: Term<'a>| part.ty != Type::Bool && matches!(part.head, Head::Sum(_) | Head::Product | Head::Op(_));
        let mut done = FxHashMap::<Term, Term>::default();
        for part in term.subterms(is_computed) {
            let new = match self.chosen_arm(part, lanes) {
                _ if !is_computed(part) => part,
                Some(arm) => done[&arm],
                None => self.terms.rebuild(part, &part.args.iter().map(|arg| done[arg]).collect::<Vec<_>>()),
            };
            done.insert(part, new);
        }
        done[&term]
    }
}
