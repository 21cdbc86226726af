//! Lowers the addresses of innermost loops: widens the counter, and takes what is invariant out of each index.
//!
//! ```text
//! do { … a[i * n + k] … b[k][j] … } while (++k < n)
//!   =>   p = a + i * n; q = b[k] + j; do { … p[k] … q[0] …; q += row } while (++k < n)
//! ```
//!
//! An index is computed in 32 bits and wraps, and an address in 64. They agree for an access that every iteration makes,
//! since two indices that are both in bounds cannot differ by a wrap. This is the last loop pass: it makes views.

use mxc_mir::{Binary, Builder, Function, Inst, Op, Place, Role, Type, Value, views};
use rustc_hash::FxHashMap;

use super::{Verdict, count, rewrite_loops_up_to};
use crate::context::Context;
use crate::edit::Replacements;
use crate::nest::emit::Emitter;
use crate::nest::guard::Planner;
use crate::symbolic::body::Body;
use crate::symbolic::cycle::{Cycle, Induction, cycles};
use crate::symbolic::site::Site;
use crate::symbolic::step::Scope;
use crate::symbolic::term::{Term, Terms};

/// A constant in an index stays a displacement up to this size.
const MAX_DISPLACEMENT: u64 = 1 << 16;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    rewrite_loops_up_to(
        function,
        context,
        Role::Settled,
        |loops, id| loops[id].children.is_empty(),
        |function, site, scope, _| lower(function, site, scope),
    )
}

/// An access that moves by the same amount in each iteration: `Row(array, row)[index]` or `array[index]`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Stream<'a> {
    element: Type,
    array: Term<'a>,
    row: Option<Term<'a>>,
    /// Without its constant.
    index: Term<'a>,
}

struct Lowering<'l, 's, 'a> {
    function: &'l mut Function,
    site: &'l Site<'l>,
    cycle: &'l Cycle<'a>,
    before: Emitter<'s, 'a>,
    counter: Option<Induction<'a>>,
    /// The counter in 64 bits, once it is needed.
    wide: Option<Value>,
    /// For each stream: its view, the constant of the access that the view was made for, and the index to add.
    views: FxHashMap<Stream<'a>, (Value, i64, Option<Value>)>,
}

fn lower<'a>(function: &mut Function, site: &Site, scope: &Scope<'a>) -> Verdict {
    let insts: Vec<Value> = site.blocks().iter().flat_map(|&block| &function[block].insts).copied().collect();
    let is_access = |op: Op| matches!(op.place(), Some(Place::Element(..)));
    if insts.iter().any(|&value| views::ends_views(function[value].op))
        || !insts.iter().any(|&value| is_access(function[value].op))
    {
        return Verdict::Passed;
    }
    let (terms, facts) = (&scope.terms, Default::default());
    let body =
        Body::walk(scope, site.extent(function), site.entry(scope, function, facts, &[]), &[], &mut |_, _, _| None);
    let Some(cycle) = cycles(terms, &body).pop() else { return Verdict::Passed };
    let is_steady = |induction: &Induction| induction.symbol.ty == Type::I32 && induction.step.as_constant().is_some();
    let counter =
        cycle.limit.map(|limit| limit.counter).into_iter().chain(cycle.inductions.iter().copied()).find(is_steady);
    let mut planner = Planner::new(scope, facts, false);
    let before = Emitter { block: site.preheader, ..Emitter::new(scope, function, site.pos) };
    let mut lowering =
        Lowering { function, site, cycle: &cycle, before, counter, wide: None, views: FxHashMap::default() };
    for (passage, visit) in
        body.placed_visits().filter(|(passage, visit)| is_access(visit.op) && site.always_runs(passage.block))
    {
        let (Some(Place::Element(element, _)), &[object, index, ..]) = (visit.op.place(), visit.args) else { continue };
        let (array, row) = match object.operands_of(Op::Row(element)).filter(|_| !object.is_invariant()) {
            Some(&[first, row, _]) => (first, Some(row)),
            _ => (object, None),
        };
        let constant =
            Some(index.addends().0).filter(|constant| constant.unsigned_abs() <= MAX_DISPLACEMENT).unwrap_or(0);
        let stream = Stream { element, array, row, index: terms.sub(index, terms.constant(Type::I32, constant)) };
        let mut is_affine = |term: Term<'a>| {
            cycle
                .stride(terms, term)
                .is_some_and(|stride| planner.admit(facts, stride) && planner.admit(facts, cycle.at_first(terms, term)))
        };
        if (row.is_some() || !index.is_invariant())
            && row.into_iter().chain([index]).all(&mut is_affine)
            && planner.admit(facts, array)
        {
            lowering.rewrite(passage.block, visit.value, stream, constant);
        }
    }
    let streams = lowering.views.len();
    lowering.narrow_counter();
    count(streams, "stream").map_or(Verdict::Passed, |streams| {
        Verdict::Applied(format!("addressed {streams} from invariant bases"), vec![])
    })
}

impl<'a> Lowering<'_, '_, 'a> {
    fn rewrite(&mut self, block: mxc_mir::Block, access: Value, stream: Stream<'a>, constant: i64) {
        let (view, base, index) = self.views.get(&stream).copied().unwrap_or_else(|| self.open(stream, constant));
        self.views.insert(stream, (view, base, index));
        let displacement = self.function.constant(Type::I64, constant - base);
        let index = match index {
            Some(index) if constant != base => {
                let sum =
                    Inst::new(Op::Binary(Binary::Add), Type::I64, &[index, displacement], self.function[access].pos);
                let (sum, insts) = (self.function.values.push(sum), &mut self.function[block].insts);
                insts.insert(insts.iter().position(|&inst| inst == access).unwrap_or(0), sum);
                sum
            }
            _ => index.unwrap_or(displacement),
        };
        self.function[access].args[..2].copy_from_slice(&[view, index]);
    }

    /// Makes the view of a stream from the first of its accesses, which is in bounds in the first iteration if it runs.
    fn open(&mut self, stream: Stream<'a>, constant: i64) -> (Value, i64, Option<Value>) {
        let (terms, cycle) = (&self.before.scope.terms, self.cycle);
        let wide = |term: Term<'a>| terms.convert(Type::I64, term);
        let stride = |term: Term<'a>| cycle.stride(terms, term).map_or(terms.constant(Type::I64, 0), wide);
        let pitch = row_pitch(terms, stream.array, stream.element);
        let first = wide(terms.add(cycle.at_first(terms, stream.index), terms.constant(Type::I32, constant)));
        let start =
            stream.row.map_or(first, |row| terms.add(first, terms.mul(wide(cycle.at_first(terms, row)), pitch)));
        let step = stream
            .row
            .map_or(stride(stream.index), |row| terms.add(stride(stream.index), terms.mul(stride(row), pitch)));

        let in_step = self.counter.filter(|counter| wide(counter.step) == step);
        let start = in_step.map_or(start, |counter| terms.sub(start, wide(counter.initial)));
        // A constant stays in the displacement, so that the view of `a[i + 1]` is `a` itself.
        let fixed = Some(start.addends().0).filter(|fixed| fixed.unsigned_abs() <= MAX_DISPLACEMENT).unwrap_or(0);
        let start = terms.sub(start, terms.constant(Type::I64, fixed));
        let [array, offset] = [stream.array, start].map(|term| self.before.value(self.function, term));
        let is_plain = start.as_constant() == Some(0);
        let view = if is_plain {
            array
        } else {
            self.before.builder(self.function).inst(Op::Offset(stream.element), Type::Array, &[array, offset])
        };
        if let Some(counter) = in_step {
            return (view, constant - fixed, Some(self.wide_counter(counter)));
        }
        let step = self.before.value(self.function, step);
        let cursor =
            self.carry(view, |builder, cursor| builder.inst(Op::Offset(stream.element), Type::Array, &[cursor, step]));
        (cursor, constant - fixed, None)
    }

    fn wide_counter(&mut self, counter: Induction<'a>) -> Value {
        let wide = self.wide.unwrap_or_else(|| {
            let first = self.before.value(self.function, self.before.scope.terms.convert(Type::I64, counter.initial));
            self.carry(first, |builder, wide| builder.binary_with(Binary::Add, wide, counter.step.bounds.0))
        });
        *self.wide.insert(wide)
    }

    /// Adds a header parameter that starts as `first`, and is advanced at the end of the latch.
    fn carry(&mut self, first: Value, advance: impl FnOnce(&mut Builder, Value) -> Value) -> Value {
        let (header, latch) = (self.site.header, self.site.loops[self.site.id].latches[0]);
        let param = self.function.add_param(header, self.function[first].ty);
        let next = advance(&mut Builder::at(self.function, latch), param);
        for (block, arg) in [(self.site.preheader, first), (latch, next)] {
            let edges = self.function[block].terminator.edges_mut().iter_mut();
            edges.filter(|edge| edge.block == header).for_each(|edge| edge.args.push(arg));
        }
        param
    }

    /// Makes the old counter a view of the wide one, so that only one of them is kept.
    fn narrow_counter(&mut self) {
        let (Some(wide), Some(counter)) = (self.wide, self.counter) else { return };
        let (header, latch) = (self.site.header, self.site.loops[self.site.id].latches[0]);
        let narrow = |function: &mut Function, wide: Value| {
            function.values.push(Inst::new(Op::Convert, Type::I32, &[wide], function[header].pos))
        };
        let back = self.function[latch]
            .terminator
            .edges()
            .iter()
            .find(|edge| edge.block == header)
            .map(|edge| edge.args.clone());
        let (Some(back), Some(position)) = (back, self.function[header].params.iter().position(|&param| param == wide))
        else {
            return;
        };
        let (now, next) = (narrow(self.function, wide), narrow(self.function, back[position]));
        self.function[header].insts.insert(0, now);
        self.function[latch].insts.push(next);
        // The latch's test is made again, after the step.
        let old_next = back[counter.param];
        let mut replacements = Replacements::default();
        if let Some(test) = self.function[latch]
            .terminator
            .operand()
            .filter(|&test| self.function[test].args.contains(&old_next) && self.function[test].op.is_pure())
        {
            let mut inst = self.function[test].clone();
            inst.args.iter_mut().filter(|arg| **arg == old_next).for_each(|arg| *arg = next);
            let again = self.function.append(latch, inst);
            self.function[latch].terminator.map_uses(|value| if value == test { again } else { value });
        }
        self.function[latch].terminator.map_uses(|value| if value == old_next { next } else { value });
        replacements.insert(self.function[header].params[counter.param], now);
        replacements.apply(self.function, self.site.blocks());
    }
}

/// The elements from one row of a matrix to the next: [`mxc_mir::row_stride`] as a term.
fn row_pitch<'a>(terms: &Terms<'a>, row: Term<'a>, element: Type) -> Term<'a> {
    let per_line = mxc_mir::row_stride(0, element) / i64::from(element.size());
    let length = terms.convert(Type::I64, terms.length(row));
    let rounded = terms.binary(Binary::Or, length, terms.constant(Type::I64, per_line - 1));
    terms.add(rounded, terms.constant(Type::I64, 1))
}
