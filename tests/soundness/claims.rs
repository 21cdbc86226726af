//! Every value, pointer, block and call of a run, against the results of the analyses on the framework.

use std::collections::HashMap;
use std::fmt::Debug;

use mxc_mir::interp::{Event, Observer, Stop, View};
use mxc_mir::{Func, Module, Op, Pos, Type, Value};
use mxc_passes::analysis::ranges::{Bounds, Ceiling, Ranges};
use mxc_passes::analysis::values::{Possible, ValueSets};
use mxc_passes::analysis::{AllocationSite, Domain, Projection, Results, Valuation, analyze};

use crate::{FUEL, Program, all_programs, watch};

#[test]
fn constants_pointers_and_calls() {
    check(&ValueSets);
}

#[test]
fn ranges() {
    check(&Ranges);
}

fn check<V: Valuation<Value: Claim>>(valuation: &V) {
    let coarse = Projection { ints: 1, sites: 1, calls: 0, iterations: 0 };
    let fine = Projection { ints: 8, sites: 64, calls: 16, iterations: 12 };
    let mut checked = 0;
    for program in all_programs() {
        for projection in [&Projection::default(), &coarse, &fine] {
            let results = analyze(&program.module, valuation, projection);
            let run = Run { module: &program.module, sites: HashMap::new(), frames: Vec::new() };
            let mut checker = Checker { program: &program, projection, valuation, results, run, checked: 0 };
            if let Err(Stop::Fault { pos, .. }) = watch(&program, FUEL, &mut checker) {
                assert!(checker.allows_fault(pos), "{}: the check at {pos:?} was to pass", program.name);
            }
            checked += checker.checked;
        }
    }
    assert!(checked > 100_000, "only {checked} values met a claim that says anything");
}

trait Claim: Domain + Debug {
    fn admits(&self, ty: Type, bits: i64, run: &Run, view: View) -> bool;
}

impl Claim for Possible {
    fn admits(&self, ty: Type, bits: i64, run: &Run, _: View) -> bool {
        if !ty.is_reference() || bits == 0 {
            return self.constants().may_hold(bits);
        }
        // All the uses of one string give the same object.
        let (made, op) = (run.sites[&bits], |site: &AllocationSite| run.module.functions[site.func][site.value].op);
        let is_same =
            |site: &AllocationSite| *site == made || (matches!(op(site), Op::Data(_)) && op(site) == op(&made));
        self.sites().elements().is_none_or(|sites| sites.iter().any(is_same))
    }
}

impl Claim for Bounds {
    fn admits(&self, ty: Type, bits: i64, run: &Run, view: View) -> bool {
        let measure = |ty, bits| if ty == Type::Array { view.length(bits) } else { bits };
        let number = measure(ty, bits);
        let is_under = |ceiling: Ceiling| {
            let frame = &run.frames[run.frames.len() - 1];
            let function = &run.module.functions[frame.func];
            let base = function.as_constant(ceiling.base).unwrap_or_else(|| frame.values[&ceiling.base]);
            let (base, by) = (measure(function[ceiling.base].ty, base), i64::from(ceiling.by));
            if ceiling.is_doubled { i64::from(number as u32) <= 2 * base + by } else { number <= base + by }
        };
        !self.is_bottom()
            && (bits != 0 || self.may_be_zero())
            && self.single().is_none_or(|only| only == bits)
            && self.interval().is_none_or(|(low, high)| (low..=high).contains(&number))
            && self.ceilings().all(is_under)
    }
}

struct Run<'p> {
    module: &'p Module,
    sites: HashMap<i64, AllocationSite>,
    frames: Vec<Frame>,
}

struct Frame {
    func: Func,
    /// The entries of the function's graph that cover the arguments.
    entries: Vec<usize>,
    values: HashMap<Value, i64>,
}

struct Checker<'p, V: Valuation> {
    program: &'p Program,
    projection: &'p Projection,
    valuation: &'p V,
    results: Results<V::Value>,
    run: Run<'p>,
    checked: usize,
}

impl<V: Valuation> Checker<'_, V> {
    /// Whether something at this place in the running function is not a check that is claimed to pass.
    fn allows_fault(&self, pos: Pos) -> bool {
        let func = self.run.frames[self.run.frames.len() - 1].func;
        let here = || self.run.module.functions[func].values.iter().filter(|(_, inst)| inst.pos == pos);
        let may_fail = |check: Value| {
            let claim = &self.results.functions[func].values[check];
            !claim.is_bottom() && self.valuation.as_constant(claim) != Some(1)
        };
        here().any(|(value, inst)| match inst.op {
            Op::Check(_) => may_fail(value),
            op => op.is_allocation() || matches!(op, Op::Call(_)),
        })
    }
}

impl<V: Valuation<Value: Claim>> Observer for Checker<'_, V> {
    fn see(&mut self, event: Event, view: View) {
        if let Event::Call(func, _) = event {
            self.run.frames.push(Frame { func, entries: Vec::new(), values: HashMap::new() });
        }
        let run = &mut self.run;
        let (depth, func) = (run.frames.len() - 1, run.frames[run.frames.len() - 1].func);
        let (function, points) = (&run.module.functions[func], &self.results.functions[func]);
        let broken = match event {
            Event::Call(_, args) => {
                let params = || function.params().iter().copied().zip(args.iter().copied());
                run.frames[depth].values.extend(params());
                let admits =
                    |claim: &V::Value, (param, bits): (Value, i64)| claim.admits(function[param].ty, bits, run, view);
                let covers =
                    |&at: &usize| points.graph[at].0.iter().zip(params()).all(|(claim, arg)| admits(claim, arg));
                let entries: Vec<usize> = (0..points.graph.len()).filter(covers).collect();
                let holds = !entries.is_empty() && params().all(|arg| admits(&points.values[arg.0], arg));
                run.frames[depth].entries = entries;
                (!holds).then(|| format!("{:?}", points.graph))
            }
            Event::Block(block) => (!points.reached.contains(block)).then(|| "unreachable".to_owned()),
            Event::Value(value, bits) => {
                let (inst, claim) = (&function[value], &points.values[value]);
                if inst.op.is_allocation() || matches!(inst.op, Op::Data(_)) {
                    run.sites.insert(bits, AllocationSite { func, value, is_row: false });
                }
                if let Op::NewMatrix(_) = inst.op {
                    let rows = (0..view.length(bits)).map(|index| view.element(bits, index));
                    run.sites.extend(rows.map(|row| (row, AllocationSite { func, value, is_row: true })));
                }
                run.frames[depth].values.insert(value, bits);
                self.checked += usize::from(*claim != self.valuation.unknown(inst.ty));
                (!claim.admits(inst.ty, bits, run, view)).then(|| format!("{claim:?} at {:?}", inst.pos))
            }
            Event::Return(bits) => {
                let frame = run.frames.pop().unwrap();
                let holds = |claim: &V::Value| match function.result {
                    Type::Void => !claim.is_bottom(),
                    ty => claim.admits(ty, bits, run, view),
                };
                frame.entries.iter().map(|&at| &points.graph[at]).find(|e| !holds(&e.1)).map(|e| format!("{e:?}"))
            }
        };
        if let Some(claim) = broken {
            panic!(
                "{}: in `{}`, {event:?} is not {claim}, under {:?}",
                self.program.name, function.name, self.projection
            );
        }
    }
}
