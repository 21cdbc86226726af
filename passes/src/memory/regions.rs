//! Numbers the regions of all accesses, and computes the rows of matrices that keep them.
//!
//! ```text
//! loop:                                  loop:
//!   check index m, i                       check index m, i
//!   r = load element[array] m, i    =>     first = load element[array] m, 0
//!                                          r = row first, i, m
//! ```

use mxc_mir::bulk::{Bulk, SOURCE};
use mxc_mir::{Function, Inst, Module, Op, Place, Region, Type, Value};
use rustc_hash::FxHashMap;

use super::classes::{Class, Classes, Holder, Kind};
use crate::context::ModuleContext;

/// Further classes of one field or element type share these, which keeps summaries and symbolic heaps small.
const MAX_REGIONS: Region = 16;

pub fn run(module: &mut Module, context: &mut ModuleContext) {
    if module.is_bare() {
        return;
    }
    let mut classes = Classes::new(module);
    let mut regions = FxHashMap::<(Place, Class), Region>::default();
    let outside = classes.of(Holder::Outside);
    let mut counts = FxHashMap::<Place, Region>::default();
    let mut region_of = |place: Place, class: Class| {
        if class == outside {
            return 0;
        }
        let place = place.in_region(0);
        *regions.entry((place, class)).or_insert_with(|| {
            let count = counts.entry(place).or_default();
            *count = *count % MAX_REGIONS + 1;
            *count
        })
    };
    for (func, function) in module.functions.iter_mut() {
        let (cfg, loops) = context.flows[func].loops(function);
        for &block in &cfg.order {
            for value in std::mem::take(&mut function[block].insts) {
                if let Some(place) = function[value].op.place().filter(|place| place.arity() > 0) {
                    let class = classes.of(Holder::Value(func, function[value].args[0]));
                    let region = region_of(place, class);
                    if let Op::Load(place) | Op::Store(place) = &mut function[value].op {
                        *place = place.in_region(region);
                    }
                    if let (Kind::Matrix(element), Op::Load(Place::Element(Type::Array, _)), 1..) =
                        (classes.kind(class), function[value].op, loops.depth(block))
                        && function[function[value].args[1]].ty == Type::I32
                    {
                        let first = compute_row(function, value, element);
                        function[block].insts.push(first);
                        let message = || "computed the row, as its matrix never has one replaced".to_owned();
                        context.remarks.applied(function, function[value].pos, message);
                    }
                }
                if let Op::Bulk(bulk) = function[value].op {
                    let mut region = |operand: usize| {
                        region_of(bulk.written(), classes.of(Holder::Value(func, function[value].args[operand])))
                    };
                    function[value].op = Op::Bulk(match bulk {
                        Bulk::Fill(element, _) => Bulk::Fill(element, region(0)),
                        Bulk::Move(element, ..) => Bulk::Move(element, region(0), region(SOURCE)),
                    });
                }
                function[block].insts.push(value);
            }
        }
    }
}

/// Turns the load of a row into a `Row`, and gives the load of the first row, which must stand before it.
fn compute_row(function: &mut Function, load: Value, element: Type) -> Value {
    let zero = function.constant(Type::I32, 0);
    let inst = &function[load];
    let (matrix, index) = (inst.args[0], inst.args[1]);
    let first = function.values.push(Inst::new(inst.op, inst.ty, &[matrix, zero], inst.pos));
    function[load].op = Op::Row(element);
    function[load].args = [first, index, matrix][..].into();
    first
}
