//! The warnings of `mxc check` that need an analysis: unused values, unreachable code and certain faults.

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Block, Check, Func, Function, Module, Op, Pos, Value};
use rustc_hash::FxHashSet;

use crate::analysis::ranges::Ranges;
use crate::analysis::values::ValueSets;
use crate::analysis::{Domain, Projection, Valuation, analyze, live};

/// What any of the analyses has found in one function.
#[derive(Clone, Default)]
struct Findings {
    /// The branches whose conditions are constant, with the index of the edge that they take.
    decided: SecondaryMap<Block, Option<usize>>,
    failing: Vec<Value>,
}

/// Takes a module that was lowered for reports. The warnings are in source order.
pub fn warnings(module: &Module) -> Vec<(Pos, String)> {
    let mut findings = SecondaryMap::<Func, Findings>::new();
    gather(module, &ValueSets, &mut findings);
    gather(module, &Ranges, &mut findings);
    let mut warnings = Vec::new();
    for (func, function) in module.functions.iter() {
        for value in live::unused(function) {
            let name = function.name_of(value).unwrap_or_default();
            warnings.push((function[value].pos, format!("the value assigned to `{name}` is never used")));
        }
        warnings.extend(unreachable(function, &findings[func]).map(|pos| (pos, "this code is unreachable".into())));
        for inst in findings[func].failing.iter().map(|&check| &function[check]) {
            let cause = match inst.op {
                Op::Check(Check::NotNull) => "the reference is null",
                Op::Check(Check::Index) => "the index is out of bounds, or the array is null",
                Op::Check(Check::Divisor) => "the divisor is zero",
                Op::Check(Check::Size) => "the array size is negative",
                _ => "an argument is out of range",
            };
            warnings.push((inst.pos, format!("this faults whenever it is reached: {cause}")));
        }
    }
    warnings.retain(|warning| warning.0.is_known());
    warnings.sort();
    warnings.dedup();
    warnings
}

fn gather<V: Valuation>(module: &Module, valuation: &V, findings: &mut SecondaryMap<Func, Findings>) {
    let results = analyze(module, valuation, &Projection::default());
    for (func, function) in module.functions.iter() {
        let (points, found) = (&results.functions[func], &mut findings[func]);
        for (block, data) in function.blocks.iter().filter(|(block, _)| points.reached.contains(*block)) {
            if data.terminator.edges().len() == 2 && points.edges[block].count_ones() == 1 {
                found.decided[block] = Some(points.edges[block].trailing_zeros() as usize);
            }
            let fails = |&&value: &&Value| {
                let passes = &points.values[value];
                matches!(function[value].op, Op::Check(_))
                    && !passes.is_bottom()
                    && valuation.as_constant(passes) == Some(0)
            };
            found.failing.extend(data.insts.iter().filter(fails));
        }
    }
}

/// The first statement of each stretch that cannot run. A branch that is decided only by what this program passes in
/// or stores does not count, and neither does a function's last `return`.
fn unreachable<'f>(function: &'f Function, findings: &Findings) -> impl Iterator<Item = Pos> + 'f {
    let (order, mut marks) = (reverse_postorder(function), FxHashSet::default());
    let foreign = foreign_values(function, &order);
    let (mut seen, mut work) = (EntitySet::new(), vec![function.entry]);
    while let Some(block) = work.pop() {
        let data = &function[block];
        marks.extend(data.insts.iter().filter(|&&value| function.is_statement(value)).map(|&mark| function[mark].pos));
        let is_own = data.terminator.operand().is_some_and(|condition| !foreign.contains(condition));
        let only = findings.decided[block].filter(|_| is_own);
        let taken = data.terminator.edges().iter().enumerate().filter(|edge| only.is_none_or(|only| only == edge.0));
        work.extend(taken.map(|edge| edge.1.block).filter(|&target| seen.insert(target)));
    }
    let mut was_reached = true;
    function.statements.iter().enumerate().filter_map(move |(index, &(pos, leaves))| {
        let is_first = std::mem::replace(&mut was_reached, marks.contains(&pos)) && !was_reached;
        (is_first && !(leaves && index + 1 == function.statements.len())).then_some(pos)
    })
}

/// The values that come from parameters, memory or calls, or from a choice between paths.
fn foreign_values(function: &Function, order: &[Block]) -> EntitySet<Value> {
    let mut foreign = EntitySet::new();
    for &value in order.iter().flat_map(|&block| function[block].params.iter().chain(&function[block].insts)) {
        if !function[value].op.is_pure() || function[value].args.iter().any(|&arg| foreign.contains(arg)) {
            foreign.insert(value);
        }
    }
    foreign
}
