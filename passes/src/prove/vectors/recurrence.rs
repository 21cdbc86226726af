//! What the old loop does to a variable that it accumulates into, or keeps a choice in. Nothing here reads the new code.
//!
//! An *accumulation* is `next = param ⊕ e` on each path, where nothing is also allowed. It is *hidden* if nothing else sees
//! `param` or what is computed from it.
//!
//! | ⊕ | May change its order |
//! |---|---|
//! | `+ * & \| ^`, `min` and `max` of integers and booleans | Always |
//! | `+ *`, `min` and `max` of floats | Under `--fast-math` |
//! | `min` and `max` of floats, with the running value first, so that a NaN is skipped | If the total is not zero, or if nothing that is accumulated has a sign |
//!
//! Any other sum of floats must keep its order, and so may have only one addition on each path.
//!
//! A *choice* gives several variables new values under one condition, as in `if (x > best) { best = x; at = i; }`. Apart
//! from that comparison with one of them, the *key*, neither the condition nor the new values depend on the variables.

use mxc_mir::{Binary, Block, Compare, Op, Type, Value, eval};
use rustc_hash::FxHashSet;

use super::OldLoop;
use super::formula::{ALL, Formula, Formulas, NONE};
use super::paths::{args_of, ways_to};
use crate::prove::{ProofCase, Refusal, require};
use crate::symbolic::magnitude::is_magnitude;
use crate::symbolic::term::{Head, Term};

const SEEN: Refusal = "a partial result is seen, or is not accumulated by one operation";
const UNCHOSEN: Refusal = "the variables are not chosen together";

/// How far a float is followed to show that it has no sign.
const MAX_MAGNITUDE_DEPTH: u32 = 6;

pub struct Accumulation {
    pub op: Binary,
    /// The parameter and all that is computed from it.
    pub derived: FxHashSet<Value>,
    /// Whether a total of zero may have the wrong sign.
    pub doubts_zero: bool,
}

pub struct Choice {
    /// The lanes that choose anew.
    pub lanes: Formula,
    /// The key's position among the parameters, and `Min` or `Max`.
    pub key: Option<(usize, Binary)>,
    /// Whether the last of several equal keys is chosen.
    pub takes_last: bool,
}

/// The value that `op` leaves unchanged.
pub fn identity(op: Binary, ty: Type) -> Option<i64> {
    Some(match op {
        Binary::Add if ty.is_float() => eval::from_float(ty, -0.0),
        Binary::Mul if ty.is_float() => eval::from_float(ty, 1.0),
        _ if ty.is_float() => return None,
        Binary::Add | Binary::Xor | Binary::Or => 0,
        Binary::Mul => 1,
        Binary::And => ty.wrap(-1),
        Binary::Min => ty.range().1,
        Binary::Max => ty.range().0,
        _ => return None,
    })
}

/// The block of the old loop that has this parameter, and its position there.
pub fn home_of(case: &ProofCase, param: Value) -> Option<(Block, usize)> {
    let position = |&block: &Block| Some((block, case.function[block].params.iter().position(|&own| own == param)?));
    case.site.blocks().iter().find_map(position)
}

/// These parameters of the header, and what one iteration computes from them.
fn derived_from(case: &ProofCase, params: &[Value]) -> FxHashSet<Value> {
    let (function, site) = (case.function, case.site);
    let (mut derived, mut count): (FxHashSet<Value>, usize) = (params.iter().copied().collect(), 0);
    while std::mem::replace(&mut count, derived.len()) < derived.len() {
        for data in site.blocks().iter().map(|&block| &function[block]) {
            for &value in &data.insts {
                if function[value].args.iter().any(|arg| derived.contains(arg)) {
                    derived.insert(value);
                }
            }
            let is_inner = |block: Block| block != site.header && site.loops.contains(site.id, block);
            for edge in data.terminator.edges().iter().filter(|edge| is_inner(edge.block)) {
                for (arg, &param) in edge.args.iter().zip(&function[edge.block].params) {
                    if derived.contains(arg) {
                        derived.insert(param);
                    }
                }
            }
        }
    }
    derived
}

/// Whether these values reach no effect, no branch, and no variable but those at `positions`. The last exit may take
/// what the back edge gives those.
fn is_hidden(case: &ProofCase, old: &OldLoop, derived: &FxHashSet<Value>, positions: &[usize]) -> bool {
    let function = case.function;
    let mut conditions = case.site.blocks().iter().filter_map(|&block| function[block].terminator.operand());
    let is_result = |arg: &Value| positions.iter().any(|&at| old.back.args[at] == *arg);
    derived.iter().all(|&value| function[value].op == Op::Param || function.can_speculate(value))
        && conditions.all(|condition| !derived.contains(&condition))
        && old.back.args.iter().enumerate().all(|(at, arg)| positions.contains(&at) || !derived.contains(arg))
        && old.exit.is_none_or(|exit| exit.args.iter().all(|arg| !derived.contains(arg) || is_result(arg)))
}

impl Accumulation {
    pub fn new(case: &ProofCase, old: &OldLoop, at: usize, must_hide: bool) -> Result<Self, Refusal> {
        use Binary::*;
        let (function, param) = (case.function, case.function[case.site.header].params[at]);
        let (derived, ty) = (derived_from(case, &[param]), function[param].ty);
        let (mut kind, mut is_first, mut has_sign) = (None, true, false);
        let (mut chain, mut work) = (FxHashSet::from_iter([param]), vec![old.back.args[at]]);
        while let Some(value) = work.pop() {
            require(derived.contains(&value), SEEN)?;
            if !chain.insert(value) {
                continue;
            }
            let inst = &function[value];
            let inside: Vec<bool> = inst.args.iter().map(|arg| derived.contains(arg)).collect();
            let op = match (inst.op, &*inside) {
                (Op::Param, _) => {
                    let (block, at) = home_of(case, value).ok_or(SEEN)?;
                    work.extend(ways_to(case, case.site.blocks(), block).into_iter().map(|way| args_of(case, way)[at]));
                    continue;
                }
                (Op::Select, [false, true, true]) => {
                    work.extend(&inst.args[1..]);
                    continue;
                }
                (Op::Binary(op @ (Add | Mul | Min | Max | And | Or | Xor)), [true, false] | [false, true]) => op,
                (Op::Binary(Sub), [true, false]) => Add,
                _ => return Err(SEEN),
            };
            require(*kind.get_or_insert(op) == op, SEEN)?;
            is_first &= inside[0];
            has_sign |= !is_magnitude(function, inst.args[usize::from(inside[0])], MAX_MAGNITUDE_DEPTH);
            work.push(inst.args[usize::from(!inside[0])]);
        }
        require(!must_hide || is_hidden(case, old, &derived, &[at]), SEEN)?;
        let is_step = |&value: &Value| match function[value].op {
            Op::Binary(op) => op == Add && function[value].args.contains(&param),
            _ => true,
        };
        let is_ordered = !must_hide && ty.is_float() && chain.iter().all(is_step);
        let op = kind.filter(|_| ty.is_int() || is_ordered || (must_hide && (ty.is_float() || ty == Type::Bool)));
        let (op, is_exact_float) = (op.ok_or(SEEN)?, must_hide && ty.is_float() && !case.fast_math);
        require(!is_exact_float || (matches!(op, Min | Max) && is_first), "floats are accumulated in another order")?;
        Ok(Accumulation { op, derived, doubts_zero: is_exact_float && has_sign })
    }
}

impl Choice {
    pub fn new<'a>(
        case: &ProofCase<'_, 'a>,
        old: &OldLoop<'_, 'a>,
        positions: &[usize],
        formulas: &mut Formulas<'a>,
    ) -> Result<Self, Refusal> {
        let ProofCase { scope, function, site, .. } = *case;
        let params: Vec<Value> = positions.iter().map(|&at| function[site.header].params[at]).collect();
        let derived = derived_from(case, &params);
        let is_plain = derived.iter().all(|value| function[*value].op != Op::Param || params.contains(value));
        require(is_plain && old.exit.is_some() && is_hidden(case, old, &derived, positions), UNCHOSEN)?;

        let term = |value: Value| old.body.values.get(scope, function, value);
        let symbols: Vec<Term> = params.iter().map(|&param| term(param)).collect();
        let is_free =
            |term: Term<'a>| !term.subterms(|part| !part.is_invariant()).iter().any(|it| symbols.contains(it));
        let nexts: Vec<Term> = positions.iter().map(|&at| term(old.back.args[at])).collect();

        // The conditions of the selects that lead to a new value, in one variable that has nothing else.
        let mut updates = symbols.iter().zip(&nexts).map(|(&symbol, &next)| conditions(case, symbol, next));
        let (tests, _) = updates.find(|&(_, new)| is_free(new)).ok_or(UNCHOSEN)?;
        let (free, keyed): (Vec<Term>, Vec<Term>) = tests.iter().partition(|&&test| is_free(test));
        let mut all_of = |tests: &[Term<'a>]| {
            tests.iter().fold(ALL, |all, &test| {
                let test = formulas.of(test);
                formulas.and(all, test)
            })
        };
        let (lanes, considered) = (all_of(&tests), all_of(&free));
        let (key, takes_last) = match keyed[..] {
            [] => (None, true),
            [test] => {
                let (Head::Op(Op::Compare(op @ (Compare::Lt | Compare::Le))), &[x, y]) = (test.head, test.args) else {
                    return Err(UNCHOSEN);
                };
                let (own, rival, extreme) = if is_free(y) { (x, y, Binary::Max) } else { (y, x, Binary::Min) };
                let member = symbols.iter().position(|&symbol| symbol == own).filter(|_| is_free(rival));
                (Some((member.ok_or(UNCHOSEN)?, extreme, rival)), op == Compare::Le)
            }
            _ => return Err(UNCHOSEN),
        };

        let rest = formulas.not(lanes);
        for (member, (&symbol, &next)) in symbols.iter().zip(&nexts).enumerate() {
            let new = conditions(case, symbol, next).1;
            let is_chosen = |formulas: &mut Formulas<'a>, new: Term<'a>, [lanes, rest]: [Formula; 2]| {
                formulas.agree(next, new, lanes) && formulas.agree(next, symbol, rest)
            };
            let is_right = match key {
                // Equal floats may differ in their sign, so `min` and `max` of floats are strict choices only.
                Some((at, extreme, rival)) if at == member => {
                    let others = formulas.not(considered);
                    is_chosen(formulas, rival, [lanes, rest])
                        || ((!symbol.ty.is_float() || !takes_last)
                            && is_chosen(formulas, scope.terms.binary(extreme, symbol, rival), [considered, others]))
                }
                _ => is_free(new) && is_chosen(formulas, new, [lanes, rest]),
            };
            require(is_right && lanes != NONE, UNCHOSEN)?;
        }
        Ok(Choice { lanes, key: key.map(|(member, extreme, _)| (positions[member], extreme)), takes_last })
    }
}

/// The conditions under which `next` is not simply `symbol`, and what it is then.
fn conditions<'a>(case: &ProofCase<'_, 'a>, symbol: Term<'a>, mut next: Term<'a>) -> (Vec<Term<'a>>, Term<'a>) {
    let mut tests = Vec::new();
    while let Some(&[which, x, y]) = next.operands_of(Op::Select).filter(|args| args[1..].contains(&symbol)) {
        tests.extend(case.scope.terms.literal(which, y == symbol).leaves(Binary::And));
        next = if y == symbol { x } else { y };
    }
    (tests, next)
}
