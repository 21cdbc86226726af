//! A straight-line function that grows by one instruction at a time, its real runs, and the values of terms in them.

use fastrand::Rng;
use mxc_mir::interp::{Event, Machine, Observer, Stop, View};
use mxc_mir::vector::{from_lanes, lane};
use mxc_mir::{Func, Function, Inst, Module, Op, Place, Type, Value, eval, text};
use rustc_hash::FxHashMap;

use crate::symbolic::heap::{Location, stored};
use crate::symbolic::term::{Head, Term};

const MODULE: &str = r#"mir 1
record Node { next: ref, value: i32, items: array }
global count: i32 = 7
global shared: array
data d0 = "text"

function subject(x: i32, y: i32, l: i64, s: f32, d: f64, a: array, b: array, m: array, n: array, p: ref, q: ref) {
    return
}

function matrix(rows: i32, columns: i32) -> array {
    m: array = new_matrix[i32] rows, columns
    return m
}

function reader(a: array, i: i32) -> i32 {
    check index a, i
    x: i32 = load element[i32] a, i
    return x
}

function writer(a: array, i: i32) -> i32 {
    check index a, i
    store element[i32] a, i, 99
    store global[count] i
    return i
}

function maker(a: array, i: i32) -> ref {
    p: ref = new[Node]
    store field[Node.value] p, i
    store field[Node.items] p, a
    return p
}"#;

/// More objects than a run makes.
const MAX_OBJECTS: i64 = 256;
const EDGES: [i64; 7] = [255, 65536, (1 << 31) - 1, 1 << 31, 1 << 32, i64::MAX, i64::MIN];

/// What memory holds, by class, object and index.
type Memory = FxHashMap<(Place, i64, i64), i64>;

/// The state at the start of the function, or after one of its instructions.
struct Snapshot {
    memory: Memory,
    lengths: Vec<i64>,
    next_object: i64,
}

pub struct World<'a> {
    pub module: Module,
    pub subject: Func,
    seed: u64,
    snapshots: Vec<Snapshot>,
    values: FxHashMap<Value, i64>,
    /// For each term that stands for an event: its result, and the snapshot after it.
    events: FxHashMap<Term<'a>, (i64, usize)>,
}

struct Watcher<'m> {
    module: &'m Module,
    depth: u32,
    values: FxHashMap<Value, i64>,
    last: Option<(Memory, Vec<i64>)>,
}

impl Observer for Watcher<'_> {
    fn see(&mut self, event: Event, view: View) {
        match event {
            Event::Call(..) => self.depth += 1,
            Event::Value(value, bits) if self.depth == 1 => _ = self.values.insert(value, bits),
            Event::Return(_) if self.depth > 1 => self.depth -= 1,
            Event::Return(_) => {
                let (decls, mut memory) = (&self.module.decls, Memory::default());
                memory.extend(decls.globals.keys().map(|global| ((Place::Global(global), 0, 0), view.global(global))));
                for object in 1..MAX_OBJECTS {
                    let fields =
                        decls.fields.keys().map(|field| (Place::Field(field, 0), 0, view.field(object, field)));
                    let elements =
                        (0..view.length(object)).map(|index| (ANY_ELEMENT, index, view.element(object, index)));
                    let contents = fields.chain(elements).filter(|content| content.2 != 0);
                    memory.extend(contents.map(|(place, index, bits)| ((place, object, index), bits)));
                }
                self.last = Some((memory, (0..MAX_OBJECTS).map(|object| view.length(object)).collect()));
            }
            _ => {}
        }
    }
}

/// An array has one element type, so snapshots do not tell them apart.
const ANY_ELEMENT: Place = Place::Element(Type::Void, 0);

/// Mostly a small number, and otherwise one near an edge of some type.
pub fn number(rng: &mut Rng, ty: Type) -> i64 {
    let near = if rng.u8(..5) == 0 { EDGES[rng.usize(..EDGES.len())] } else { 0 };
    let whole = near.wrapping_add(rng.i64(-1..=4));
    match ty {
        _ if ty.is_float() => {
            eval::from_float(ty, rng.choice([whole as f64 / 2.0, whole as f64, -0.0, f64::NAN]).unwrap())
        }
        Type::Bool => whole & 1,
        _ => ty.wrap(whole),
    }
}

impl<'a> World<'a> {
    pub fn new(seed: u64) -> Self {
        let module = text::parse(MODULE).unwrap();
        let subject = module.find("subject").unwrap();
        let (snapshots, values, events) = Default::default();
        let mut world = World { module, subject, seed, snapshots, values, events };
        world.run().unwrap();
        world
    }

    pub fn function(&mut self) -> &mut Function {
        &mut self.module.functions[self.subject]
    }

    pub fn push(&mut self, inst: Inst) -> Value {
        let function = self.function();
        function.append(function.entry, inst)
    }

    pub fn pop(&mut self) {
        let function = self.function();
        let entry = function.entry;
        function[entry].insts.pop();
    }

    /// Runs the function from its start. If it returns, the state after it becomes the latest snapshot.
    pub fn run(&mut self) -> Result<(), Stop> {
        let (mut input, mut output) = (std::io::empty(), Vec::new());
        let mut machine = Machine::new(&self.module, &mut input, &mut output);
        let args = self.arguments(&mut machine);
        let values = self.module.functions[self.subject].params().iter().copied().zip(args.iter().copied()).collect();
        let mut watcher = Watcher { module: &self.module, depth: 0, values, last: None };
        machine.observe(self.subject, &args, &mut watcher)?;
        assert!(machine.next_object() < MAX_OBJECTS);
        let (memory, lengths) = watcher.last.unwrap();
        self.snapshots.push(Snapshot { memory, lengths, next_object: machine.next_object() });
        self.values = watcher.values;
        Ok(())
    }

    /// The same in every run. References may be null or equal, and an array may be a row.
    fn arguments(&self, machine: &mut Machine) -> Vec<i64> {
        let (rng, decls) = (&mut Rng::with_seed(self.seed), &self.module.decls);
        let matrix = self.module.find("matrix").unwrap();
        let matrices = [0, 1].map(|_| machine.call(matrix, &[rng.i64(0..4), rng.i64(0..7)]).unwrap());
        let mut arrays: Vec<i64> = matrices.iter().flat_map(|&matrix| machine.elements(matrix)).take(2).collect();
        arrays.extend([0, 1].map(|_| machine.new_array(Type::I32, &vec![0; rng.usize(0..9)])));
        for &array in &arrays {
            (0..machine.length(array)).for_each(|index| machine.set_element(array, index, number(rng, Type::I32)));
        }
        let records = [0, 1].map(|_| machine.new_record(decls.records.keys().next().unwrap()));
        let mut pick = |objects: &[i64]| if rng.u8(..8) == 0 { 0 } else { objects[rng.usize(..objects.len())] };
        let references = [&arrays[..], &arrays, &matrices, &matrices, &records, &records].map(&mut pick);
        let numbers = [Type::I32, Type::I32, Type::I64, Type::F32, Type::F64].map(|ty| number(rng, ty));
        numbers.into_iter().chain(references).collect()
    }

    /// What the latest run gave a scalar value.
    pub fn observed(&self, value: Value) -> i64 {
        self.module.functions[self.subject].as_constant(value).unwrap_or_else(|| self.values[&value])
    }

    /// Notes that this term stands for the latest instruction, a call or an allocation. An equal term must have had the
    /// same result.
    pub fn note_event(&mut self, term: Term<'a>, value: Value) {
        let result = if term.ty == Type::Void { 0 } else { self.observed(value) };
        assert_eq!(self.events.entry(term).or_insert((result, self.snapshots.len() - 1)).0, result, "{term:?}");
    }

    pub fn is_memory_unchanged(&self) -> bool {
        matches!(&self.snapshots[..], [.., before, after] if before.memory == after.memory)
    }

    pub fn holds(&self, condition: Term<'a>) -> bool {
        self.scalar(condition) == 1
    }

    pub fn scalar(&self, term: Term<'a>) -> i64 {
        self.evaluate(term) as i64
    }

    /// The objects and indices of the elements that a location covers.
    pub fn cells(&self, location: Location<'a>) -> Vec<(Place, i64, i64)> {
        let [object, index] = [location.object, location.index].map(|part| part.map_or(0, |part| self.scalar(part)));
        (0..location.width).map(|lane| (location.place, object, index + i64::from(lane))).collect()
    }

    /// A scalar is in the low 64 bits.
    fn evaluate(&self, term: Term<'a>) -> u128 {
        let args = || term.args.iter().map(|&arg| self.scalar(arg));
        let bits = match term.head {
            _ if self.events.contains_key(&term) => self.events[&term].0,
            Head::Const(bits) => bits,
            Head::Argument(value) => self.observed(value),
            Head::Sum(start) => {
                args().zip(term.coefficients).fold(start, |sum, (x, &c)| sum.wrapping_add(x.wrapping_mul(c)))
            }
            Head::Product => args().fold(1, i64::wrapping_mul),
            Head::Read(_) => {
                let mut lanes =
                    self.cells(Location::of(term).unwrap()).into_iter().map(|at| self.read(term.args[0], at));
                if term.ty.is_vector() {
                    return from_lanes(term.ty, lanes);
                }
                lanes.next().unwrap()
            }
            Head::Op(Op::Vector(op)) => {
                let operands = [0, 1, 2].map(|index| term.args.get(index).map_or(0, |&arg| self.evaluate(arg)));
                return op.evaluate_packed(term.args[0].ty, term.ty, operands);
            }
            Head::Op(Op::Data(_)) => 1,
            Head::Op(Op::Length) => self.snapshots.last().unwrap().lengths[self.scalar(term.args[0]) as usize],
            Head::Op(Op::Row(_)) => {
                let (matrix, index) = (self.scalar(term.args[2]), self.scalar(term.args[1]));
                self.snapshots.last().unwrap().memory[&(ANY_ELEMENT, matrix, index)]
            }
            Head::Op(Op::Unary(op)) => eval::unary(op, term.ty, self.scalar(term.args[0])),
            Head::Op(Op::Binary(op)) => {
                eval::binary(op, term.ty, self.scalar(term.args[0]), self.scalar(term.args[1])).unwrap()
            }
            Head::Op(op) => eval::fold(op, term.ty, term.args[0].ty, &args().collect::<Vec<_>>()).unwrap(),
            head => panic!("{head:?} has no value"),
        };
        u128::from(if term.ty.is_vector() { 0 } else { term.ty.wrap(bits) as u64 })
    }

    /// What a version of memory holds in one cell. For an object that is younger, that is what it was made with.
    fn read(&self, memory: Term<'a>, cell @ (place, object, index): (Place, i64, i64)) -> i64 {
        if let Some(written) = Location::of(memory) {
            let value = stored(memory);
            return match self.cells(written).iter().position(|&other| other == cell) {
                Some(at) if value.ty.is_vector() => lane(value.ty, self.evaluate(value), at as u32),
                Some(_) => self.scalar(value),
                None => self.read(memory.args[0], cell),
            };
        }
        let moment = self.events.get(&memory.args[0]).map_or(0, |event| event.1);
        let snapshot = self.snapshots[moment..].iter().find(|snapshot| object < snapshot.next_object).unwrap();
        let place = if place.arity() == 2 { ANY_ELEMENT } else { place };
        snapshot.memory.get(&(place, object, index)).copied().unwrap_or(0)
    }
}
