//! Gives a loop whose strides are known only at run time a second version, in which they are 1.
//!
//! ```text
//! for i { y[i * s] += x[i] }     =>     if (s == 1) for i { y[i] += x[i] } else for i { y[i * s] += x[i] }
//! ```
//!
//! The step only copies the loop, and `simplify` then puts the 1 in. A loop that walks down a column of a flat matrix is left
//! alone: its stride is the length of a row, and the loop around it moves its start.

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Binary, Compare, Function, Op, Type, Value};
use rustc_hash::FxHashSet;

use crate::context::{Context, count};
use crate::nest::{Nest, size};
use crate::plan::driver::Round;
use crate::plan::steps::Step;
use crate::plan::steps::hoist::Unswitch;
use crate::plan::{Declined, Plan, Proposed};
use crate::scalar::graph::operands;
use crate::scalar::simplify;
use crate::symbolic::body::Body;
use crate::symbolic::facts::Source;
use crate::symbolic::term::{Head, Term};

const MAX_SIZE: usize = 64;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let is_entry = context.is_entry;
    let wants = |function: &Function, _: &Cfg, loops: &Loops, id: Loop| {
        (loops[id].parent.is_some() || !is_entry) && has_unknown_step(function, loops, id)
    };
    // Each copy is a loop with the same strides, until it has been simplified.
    let first_new = function.blocks.next_key();
    Round { tidy: Some(simplify::run), ..Round::new(&wants) }.run(function, context, |function, nest, context| {
        if nest.site.header < first_new { propose(function, nest, context) } else { Err(Declined::Passed) }
    })
}

/// Whether a small innermost loop multiplies or steps a variable by an `int` that the loops around it do not change.
fn has_unknown_step(function: &Function, loops: &Loops, id: Loop) -> bool {
    let insts = || loops[id].blocks.iter().flat_map(|&block| &function[block].insts).map(|&value| &function[value]);
    if !loops[id].children.is_empty()
        || size(function, &loops[id].blocks) > MAX_SIZE
        || insts().any(|inst| inst.op.is_opaque() || inst.op.is_allocation())
    {
        return false;
    }
    let is_variable = |arg: &Value| function[loops[id].header].params.contains(arg);
    let steps = insts().filter(|inst| matches!(inst.op, Op::Binary(Binary::Add | Binary::Mul)) && inst.ty == Type::I32);
    let mut amounts = steps.filter(|inst| inst.args.iter().any(is_variable)).flat_map(|inst| &inst.args);
    amounts.any(|&amount| function.as_constant(amount).is_none() && !is_changed(function, loops, id, amount))
}

/// Whether the loop or one around it defines a value.
fn is_changed(function: &Function, loops: &Loops, id: Loop, value: Value) -> bool {
    let outermost = loops.ancestors(id).last().unwrap_or(id);
    loops[outermost].blocks.iter().any(|&block| function[block].values().any(|own| own == value))
}

fn propose<'s, 'a>(function: &Function, nest: &'s Nest<'s, 'a>, context: &Context) -> Proposed<'s, 'a> {
    let (site, scope, terms) = (&nest.site, nest.scope, &nest.scope.terms);
    let own: FxHashSet<Value> = site.blocks().iter().flat_map(|&block| function[block].values()).collect();
    let used = site.blocks().iter().flat_map(|&block| operands(function, block)).chain(site.entry_edge(function).args);
    let mut given = used.filter(|value| !own.contains(value) && function[*value].ty == Type::I32);
    let adds_floats = function[site.header].params.iter().any(|&param| function[param].ty.is_float());
    if given.any(|value| is_changed(function, site.loops, site.id, value))
        || (adds_floats && !context.settings.fast_math)
    {
        return Err(Declined::Passed);
    }

    let (facts, (body, cycles)) = (nest.context(function), nest.model(function));
    let (cycle, mut strides) = (cycles.first().ok_or(Declined::Passed)?, Vec::<Term>::new());
    for index in body.visits.iter().filter_map(|visit| visit.location()?.index) {
        let stride = cycle.stride(terms, index).ok_or(Declined::Passed)?;
        if stride.as_constant().is_none() && !strides.contains(&stride) {
            strides.push(stride);
        }
    }
    let is_one =
        |all, &stride: &Term<'a>| terms.and(all, terms.compare(Compare::Eq, stride, terms.constant(Type::I32, 1)));
    let condition = strides.iter().fold(terms.bool(true), is_one);
    let is_plain = strides.iter().all(|stride| matches!(stride.head, Head::Argument(_) | Head::Value(_)));
    let what = count(strides.len(), "stride").filter(|_| is_plain).ok_or(Declined::Passed)?;
    let bodies = [true, false].map(|way| {
        let entry = site.entry(scope, function, facts.with(terms, terms.literal(condition, way), Source::Given), &[]);
        Body::walk(scope, site.extent(function), entry, &[], &mut |_, _, _| None)
    });
    Ok(Plan::new(Step::Unswitch(Unswitch { condition, bodies }), Vec::new(), format!("made a version for {what} of 1")))
}
