//! The variables that one iteration hands to the next, and how iterations that run side by side can have them.
//!
//! | Kind | Example | In lanes |
//! |---|---|---|
//! | Induction | `i += 2` | Each lane computes its own |
//! | Delay | `d[i] = x - last; last = x` | It is `x` of the lane before |
//! | Reduction | `if (c) s += x` | Each lane keeps a partial result |
//! | Ordered sum | `s += exp(x)` | The lanes compute the floats, which are then added one by one |
//! | Scan | `s += x; p[i] = s` | A prefix sum over the lanes |
//! | Choice | `if (x > best) { best = x; at = i; }` | Each lane keeps its own best, and when it found that |

use mxc_mir::{Binary, Compare, Function, Op, Type, Value};
use rustc_hash::FxHashSet;

use super::counted::Iterations;
use super::reduction::{MAX_SCANNED_PATHS, Reduction, derived_from};
use crate::symbolic::step::Visit;
use crate::symbolic::term::{Head, Term};

const CARRIED: &str = "a value is carried from each iteration to the next";

pub enum Carried {
    Induction,
    Delay,
    Reduction(Reduction),
    Ordered(Reduction),
    Scan(Reduction),
    Chosen,
}

pub struct Choice {
    /// The conditions of the selects under which the variables change, outermost first, each with the truth value that does so.
    pub tests: Vec<(Value, bool)>,
    /// The position of the variable that is compared, and `Min` or `Max`.
    pub key: Option<(usize, Binary)>,
    pub takes_last: bool,
}

#[derive(Clone, Copy)]
pub struct Floats {
    pub fast_math: bool,
    /// Whether an iteration takes so much longer than an addition that a sum may be left in its order.
    pub are_costly: bool,
}

/// What each parameter of the header is. `results` is what the counted exit passes, if there is one.
pub fn classify(
    function: &Function,
    iterations: &Iterations,
    results: Option<&[Value]>,
    Floats { fast_math, are_costly }: Floats,
) -> Result<(Vec<Carried>, Option<Choice>), &'static str> {
    let (nest, site) = (iterations.nest, &iterations.nest.site);
    let params = &function[site.header].params;
    let has_rest = iterations.steps.len() < params.len() && site.is_innermost();
    let choice = results.filter(|_| has_rest).and_then(|results| find_choice(function, iterations, results));
    let (members, choice) = choice.map_or((Vec::new(), None), |(members, choice)| (members, Some(choice)));
    let kind = |(at, (&param, &next)): (usize, (&Value, &Value))| {
        let ty = function[param].ty;
        if iterations.steps.contains_key(&param) {
            return Ok(Carried::Induction);
        }
        if members.contains(&at) {
            return Ok(Carried::Chosen);
        }
        let derived = derived_from(function, site, &[param]);
        if !derived.contains(&next) {
            return if ty.is_scalar() && site.is_innermost() { Ok(Carried::Delay) } else { Err(CARRIED) };
        }
        let mut reduction = Reduction::new(function, site, (param, next), &derived).ok_or(CARRIED)?;
        if !is_hidden(function, iterations, results, &derived, &[at]) {
            let steps = reduction.chain.iter().filter(|&&value| matches!(function[value].op, Op::Binary(_))).count();
            let can_scan = ty.is_int() && site.is_innermost() && (reduction.op == Binary::Add || steps == 1);
            if can_scan && !nest.is_unchecked && reduction.forks(function, site) <= MAX_SCANNED_PATHS {
                return Ok(Carried::Scan(reduction));
            }
            nest.requires(false, CARRIED)?;
        }
        let is_exact_float = ty.is_float() && !fast_math;
        if is_exact_float && are_costly && reduction.adds_once(function, site) {
            return Ok(Carried::Ordered(reduction));
        }
        reduction.doubts_zero = is_exact_float && !reduction.takes_magnitudes(function);
        let cannot_restart = reduction.doubts_zero && iterations.body.visits.iter().any(Visit::is_store);
        let may_reorder = !cannot_restart && (!is_exact_float || reduction.skips_nans(function));
        nest.requires(may_reorder, "it accumulates floats, whose order only --fast-math may change")?;
        if ty == Type::Bool && reduction.op == Binary::Xor { Err(CARRIED) } else { Ok(Carried::Reduction(reduction)) }
    };
    let carried: Vec<Carried> =
        params.iter().zip(&iterations.back.args).enumerate().map(kind).collect::<Result<_, _>>()?;
    if feeds_itself(function, iterations, &carried) { Err(CARRIED) } else { Ok((carried, choice)) }
}

/// Whether these values reach no effect, no branch and no other variable, so that each lane may have its own.
fn is_hidden(
    function: &Function,
    iterations: &Iterations,
    results: Option<&[Value]>,
    derived: &FxHashSet<Value>,
    positions: &[usize],
) -> bool {
    let (blocks, nexts) = (iterations.nest.site.blocks(), &iterations.back.args);
    let is_result = |arg: &Value| positions.iter().any(|&at| nexts[at] == *arg);
    derived.iter().all(|&value| function[value].op == Op::Param || function.can_speculate(value))
        && blocks.iter().filter_map(|&block| function[block].terminator.operand()).all(|it| !derived.contains(&it))
        && nexts.iter().enumerate().all(|(at, arg)| positions.contains(&at) || !derived.contains(arg))
        && results.into_iter().flatten().all(|arg| !derived.contains(arg) || is_result(arg))
}

/// The positions of the variables that are chosen together, and how.
fn find_choice<'a>(
    function: &Function,
    iterations: &Iterations<'_, 'a>,
    results: &[Value],
) -> Option<(Vec<usize>, Choice)> {
    let (site, terms) = (&iterations.nest.site, &iterations.scope.terms);
    let params = &function[site.header].params;
    let term = |value: Value| iterations.term(function, value);
    // For each variable: the selects that decide whether it keeps its value, their conditions, and its value otherwise.
    let update = |(&param, &next): (&Value, &Value)| {
        let (mut tests, mut new) = (Vec::new(), next);
        while let (Op::Select, &[which, x, y]) = (function[new].op, &*function[new].args)
            && (x == param || y == param)
        {
            tests.push((which, y == param));
            new = if y == param { x } else { y };
        }
        let literals = tests.iter().map(|&(which, holds)| terms.literal(term(which), holds));
        let mut leaves: Vec<Term> = literals.flat_map(|literal| literal.leaves(Binary::And)).collect();
        leaves.sort();
        (tests, leaves, term(new))
    };
    let updates: Vec<_> = params.iter().zip(&iterations.back.args).map(update).collect();
    let mentions = |part: Term<'a>, at: usize| part.subterms(|it| !it.is_invariant()).contains(&term(params[at]));
    let is_companion = |at: usize| !updates[at].0.is_empty() && !mentions(updates[at].2, at);
    let first = (0..params.len()).find(|&at| is_companion(at))?;
    let (tests, leaves, _) = &updates[first];
    let mut members: Vec<usize> =
        (0..params.len()).filter(|&at| is_companion(at) && updates[at].1 == *leaves).collect();

    let as_key = |&test: &Term<'a>| {
        let (Head::Op(Op::Compare(op @ (Compare::Lt | Compare::Le))), &[x, y]) = (test.head, test.args) else {
            return None;
        };
        [(x, y, Binary::Max), (y, x, Binary::Min)].into_iter().find_map(|(own, rival, extreme)| {
            let at = params.iter().position(|&param| term(param) == own && !iterations.steps.contains_key(&param))?;
            let others: Vec<Term> = leaves.iter().copied().filter(|&leaf| leaf != test).collect();
            let is_extreme = updates[at].1 == others && updates[at].2 == terms.binary(extreme, own, rival);
            let is_key = (members.contains(&at) && updates[at].2 == rival)
                || (is_extreme && (op == Compare::Lt || !own.ty.is_float()));
            is_key.then_some((at, extreme, test, rival))
        })
    };
    let key = leaves.iter().find_map(as_key);
    members.extend(key.map(|key| key.0).filter(|at| !members.contains(at)));

    let is_free = |part: Term<'a>| members.iter().all(|&at| !mentions(part, at));
    let chosen: Vec<Value> = members.iter().map(|&at| params[at]).collect();
    let derived = derived_from(function, site, &chosen);
    let is_apart = leaves.iter().all(|&leaf| key.is_some_and(|key| key.2 == leaf && is_free(key.3)) || is_free(leaf))
        && members.iter().all(|&at| key.is_some_and(|key| key.0 == at) || is_free(updates[at].2))
        && derived.iter().all(|value| function[*value].op != Op::Param || chosen.contains(value))
        && chosen.iter().all(|&param| function[param].ty.is_scalar())
        && is_hidden(function, iterations, Some(results), &derived, &members);
    let takes_last = key.is_none_or(|key| key.2.operands_of(Op::Compare(Compare::Le)).is_some());
    is_apart.then(|| (members, Choice { tests: tests.clone(), key: key.map(|key| (key.0, key.1)), takes_last }))
}

/// Whether the lanes of some delay or scan would be needed in order to compute them.
fn feeds_itself(function: &Function, iterations: &Iterations, carried: &[Carried]) -> bool {
    let site = &iterations.nest.site;
    let mut waiting: Vec<(Vec<Value>, FxHashSet<Value>)> = Vec::new();
    for ((&param, &next), kind) in function[site.header].params.iter().zip(&iterations.back.args).zip(carried) {
        let needs = match kind {
            Carried::Delay => vec![next],
            Carried::Scan(reduction) => reduction.inputs(function, site),
            _ => continue,
        };
        waiting.push((needs, influenced_by(function, iterations, param)));
    }
    // One by one, those go that need nothing from any that are left.
    while let Some(free) = (waiting.iter()).position(|(needs, _)| {
        waiting.iter().all(|(_, influenced)| !needs.iter().any(|need| influenced.contains(need)))
    }) {
        waiting.swap_remove(free);
    }
    !waiting.is_empty()
}

/// What is computed from a parameter, or depends on the branches that it decides.
fn influenced_by(function: &Function, iterations: &Iterations, param: Value) -> FxHashSet<Value> {
    let site = &iterations.nest.site;
    let (mut influenced, mut is_controlled) = (FxHashSet::from_iter([param]), false);
    for &block in site.blocks() {
        let data = &function[block];
        influenced.extend(data.params.iter().filter(|_| is_controlled));
        for &value in &data.insts {
            let is_masked = is_controlled && !site.always_runs(block) && matches!(function[value].op, Op::Load(_));
            if is_masked || function[value].args.iter().any(|arg| influenced.contains(arg)) {
                influenced.insert(value);
            }
        }
        let inward = || {
            data.terminator
                .edges()
                .iter()
                .filter(|it| it.block != site.header && site.loops.contains(site.id, it.block))
        };
        is_controlled |= inward().count() == 2 && data.terminator.operand().is_some_and(|it| influenced.contains(&it));
        for (arg, &param) in inward().flat_map(|edge| edge.args.iter().zip(&function[edge.block].params)) {
            if influenced.contains(arg) {
                influenced.insert(param);
            }
        }
    }
    influenced
}
