//! What the optimizer takes from the `regions` pass: regions share no location, and a computed row is the stored one.

use std::collections::{HashMap, HashSet};

use mxc_mir::interp::{Event, Observer, View};
use mxc_mir::{Block, Function, Op, Place, Value};
use mxc_passes::{Options, PASSES, optimize};

use crate::{FUEL, Program, all_programs, watch};

#[test]
fn regions_are_disjoint_and_computed_rows_are_right() {
    let before = PASSES.iter().map(|pass| pass.name).take_while(|&name| name != "regions");
    let (mut locations, mut rows) = (0, 0);
    for mut program in all_programs() {
        let lowered = program.module.clone();
        for first in [Vec::new(), before.clone().collect()] {
            let passes = Some(first.into_iter().chain(["regions"]).map(String::from).collect());
            program.module = lowered.clone();
            optimize(&mut program.module, &Options { level: 2, passes, ..Options::default() }, |_, _| {}).unwrap();
            let mut run =
                Run { program: &program, frames: vec![], places: HashMap::new(), literals: HashSet::new(), rows: 0 };
            _ = watch(&program, FUEL, &mut run);
            locations += run.places.len();
            rows += run.rows;
        }
    }
    assert!(locations > 1000 && rows > 100, "only {locations} locations and {rows} rows were checked");
}

struct Run<'p> {
    program: &'p Program,
    frames: Vec<Frame<'p>>,
    /// How each location was first reached. The key is its place with no region, its object and its index.
    places: HashMap<(Place, Vec<i64>), Place>,
    /// Equal literals are one object in several classes, which is harmless as nothing writes to it.
    literals: HashSet<i64>,
    rows: usize,
}

struct Frame<'p> {
    function: &'p Function,
    block: Block,
    values: HashMap<Value, i64>,
}

impl Frame<'_> {
    fn get(&self, value: Value) -> i64 {
        self.function.as_constant(value).unwrap_or_else(|| self.values[&value])
    }
}

impl Run<'_> {
    /// Stores are not announced, so a block's accesses are checked when it ends.
    fn end_block(&mut self) {
        let frame = self.frames.last().unwrap();
        for inst in frame.function[frame.block].insts.iter().map(|&value| &frame.function[value]) {
            let Some(place) = inst.op.place().filter(|place| place.arity() > 0) else { continue };
            let address: Vec<i64> = inst.args[..place.arity()].iter().map(|&arg| frame.get(arg)).collect();
            if matches!(inst.op, Op::Store(_)) || !self.literals.contains(&address[0]) {
                let first = *self.places.entry((place.in_region(0), address)).or_insert(place);
                assert_eq!(first, place, "{}:{}", self.program.name, inst.pos.line);
            }
        }
    }
}

impl Observer for Run<'_> {
    fn see(&mut self, event: Event, view: View) {
        match event {
            Event::Call(func, args) => {
                let function = &self.program.module.functions[func];
                let values = function.params().iter().copied().zip(args.iter().copied()).collect();
                self.frames.push(Frame { function, block: function.entry, values });
            }
            Event::Block(block) => {
                self.end_block();
                self.frames.last_mut().unwrap().block = block;
            }
            Event::Return(_) => {
                self.end_block();
                self.frames.pop();
            }
            Event::Value(value, bits) => {
                let frame = self.frames.last_mut().unwrap();
                frame.values.insert(value, bits);
                let inst = &frame.function[value];
                match inst.op {
                    Op::Data(_) => _ = self.literals.insert(bits),
                    Op::Row(_) => {
                        let matrix = frame.get(frame.function[inst.args[0]].args[0]);
                        let stored = view.element(matrix, frame.get(inst.args[1]));
                        assert_eq!(bits, stored, "{}:{}", self.program.name, inst.pos.line);
                        self.rows += 1;
                    }
                    _ => {}
                }
            }
        }
    }
}
