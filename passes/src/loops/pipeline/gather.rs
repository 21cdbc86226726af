//! Finds indirect loads, `table[f(picks[i])]`, whose addresses can be computed some iterations ahead.

use mxc_mir::{Compare, Function, Op, Place, Type, Value};

use crate::nest::graph::Subject;
use crate::plan::steps::pipeline::Gather;
use crate::target::Machine;

/// The most instructions that are run twice for the sake of one prefetch.
const MAX_SLICE: usize = 6;

pub fn gathers<'a>(function: &Function, subject: &Subject<'_, 'a>, machine: &Machine) -> Vec<Gather<'a>> {
    let Subject { terms, body, strides, .. } = subject;
    let is_inside = |value: &Value| body.values.0.contains_key(value);
    let gather = |&load: &Value| {
        let (Op::Load(Place::Element(ty, _)), &[table, index]) = (function[load].op, &*function[load].args) else {
            return None;
        };
        let (mut slice, mut needs, mut work) = (Vec::new(), Vec::new(), vec![index]);
        while let Some(value) = work.pop() {
            if !is_inside(&value) || strides.contains_key(&value) || slice.contains(&value) {
                continue;
            }
            match (function[value].op, &*function[value].args) {
                (Op::Load(Place::Element(..)), [array, index]) if !is_inside(array) && strides.contains_key(index) => {
                    needs.extend(body.visits.iter().find(|visit| visit.value == value)?.precondition(terms));
                }
                (_, args) if function.can_speculate(value) && slice.len() < MAX_SLICE => work.extend(args),
                _ => return None,
            }
            slice.push(value);
        }
        slice.sort_by_key(|value| function[subject.header].insts.iter().position(|inst| inst == value));
        let visit = body.visits.iter().find(|visit| visit.value == load);
        let table = visit.filter(|_| !is_inside(&table) && !needs.is_empty())?.args[0];
        let elements = terms.constant(Type::I32, machine.cache / i64::from(ty.size()));
        let (low, high) = body.values.0[&index].bounds;
        let may_miss = high.saturating_sub(low) > elements.bounds.0;
        may_miss.then(|| Gather {
            load,
            slice,
            needs,
            is_large: terms.compare(Compare::Lt, elements, terms.length(table)),
        })
    };
    function[subject.header].insts.iter().filter_map(gather).collect()
}
