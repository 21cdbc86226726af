//! A design in the words of the source, for reports.

use mxc_mir::{Function, Module, Op, Type, Value};

use super::{Design, Pipeline};
use crate::nest::graph::GraphNode;
use crate::plan::pace::{recurrence_bound, resource_bound};
use crate::prove::{Operation, Timetable};
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;
use crate::symbolic::spell::Speller;
use crate::symbolic::step::{Scope, TermList, passes};
use crate::target::{Machine, Unit};

impl<'a> Pipeline<'a> {
    pub fn timetable(
        &self,
        (module, function, site): (&Module, &Function, &Site),
        scope: &Scope<'a>,
        machine: &Machine,
    ) -> Timetable {
        let (design, values) = (&self.design, &self.body.values);
        let Design { nodes, schedule, .. } = design;
        let mut speller = Speller::new(scope, module, function, &[]);
        speller.anonymous = 'ρ';
        let results = nodes.iter().map(|node| node.value).filter(|&value| function[value].ty != Type::Void);
        let named: Vec<Value> = function[site.header].params.iter().copied().chain(results).collect();
        named.iter().for_each(|&value| drop(speller.name(value)));
        let operands = |speller: &Speller<'_, 'a>, value: Value| -> TermList<'a> {
            let term = |&arg| if named.contains(&arg) { speller.leaf(arg) } else { values.get(scope, function, arg) };
            function[value].args.iter().map(term).collect()
        };
        let operation = |(index, node): (usize, &GraphNode)| {
            let (inst, args) = (&function[node.value], operands(&speller, node.value));
            let text = match inst.op {
                Op::Store(place) => {
                    let stored = args[place.arity()];
                    let location = Location::new(place, &args).holding(stored.ty);
                    format!("{} = {}", speller.location(location), speller.term(stored))
                }
                Op::Check(check) => {
                    let verb = if node.is_test { "test" } else { "check" };
                    format!("{verb} {}", speller.term(passes(&scope.terms, check, &args)))
                }
                _ => format!("{} = {}", speller.name(node.value), speller.term(speller.applied(node.value, &args))),
            };
            let cycle = (schedule.stages > 1).then_some(schedule.times[index]);
            let (latency, unit) = (node.cost.latency, unit_name(node.cost.unit));
            Operation { text, pos: inst.pos, cycle, stage: schedule.stage(index), latency, unit }
        };
        let operations = nodes.iter().enumerate().map(operation).collect();
        let mut load = |value: Value| speller.term(speller.applied(value, &operands(&speller, value)));
        Timetable {
            interval: schedule.interval,
            resource_bound: resource_bound(nodes, machine).ceil() as u32,
            recurrence_bound: recurrence_bound(nodes),
            stages: schedule.stages,
            unroll: design.unroll,
            operations,
            carried: design.carries.iter().map(|carry| (load(carry.load), carry.distance)).collect(),
            prefetched: design.gathers.iter().map(|gather| (load(gather.load), design.lead)).collect(),
        }
    }
}

fn unit_name(unit: Unit) -> &'static str {
    match unit {
        Unit::Integer => "integer",
        Unit::Multiplier => "multiplier",
        Unit::FloatAdder => "float adder",
        Unit::FloatMultiplier => "float multiplier",
        Unit::Divider => "divider",
        Unit::Load => "load",
        Unit::Store => "store",
    }
}
