//! Runs vector code natively and in the interpreter, and compares what the two write.
//!
//! A [`Case`] is the body of a loop without calls. It reads *pools* of edge values and stores its results. After each
//! case the program prints a digest of the arrays that were written, with some elements to spare at their ends.

use std::collections::BTreeMap;

use mxc_backend::Target;
use mxc_mir::eval::from_float;
use mxc_mir::interp::Machine;
use mxc_mir::vector::Vector;
use mxc_mir::{
    Binary, Block, Builder, Compare, Edge, Func, Function, Global, GlobalData, Intrinsic, Lane, Module, Op, Place,
    Role, Terminator, Type, Value,
};

use crate::Executable;

/// How many lanes a case computes in all its iterations together.
pub const LENGTH: i64 = 256;
/// The length of every pool and output.
pub const ROOM: i64 = 9 * LENGTH;
const ELEMENTS: [Type; 6] = [Type::Bool, Type::U8, Type::I32, Type::I64, Type::F32, Type::F64];

pub struct Case {
    pub name: String,
    pub lanes: u32,
    write: Box<dyn Fn(&mut Body)>,
}

impl Case {
    pub fn new(name: String, lanes: u32, write: impl Fn(&mut Body) + 'static) -> Case {
        Case { name, lanes, write: Box::new(write) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Array {
    /// Extremes, powers of two, zeros, infinities and NaN among ordinary values.
    Pool,
    /// 64 ones, 64 zeros, and then both at random.
    Flags,
    Output,
}

type Arrays = BTreeMap<(Array, Type), Global>;

/// Writes the body of a case's loop.
pub struct Body<'f> {
    pub b: Builder<'f>,
    pub lanes: u32,
    /// Counts from 0 to [`LENGTH`] in steps of `lanes`.
    pub counter: Value,
    arrays: &'f Arrays,
    header: Block,
    inputs: i64,
    /// For each further parameter of the header, its first value and its next.
    carried: Vec<[Value; 2]>,
    /// How many elements of each output are in use.
    written: BTreeMap<Type, i64>,
}

impl Body<'_> {
    pub fn op(&mut self, op: Vector, ty: Type, args: &[Value]) -> Value {
        self.b.inst(Op::Vector(op), ty, args)
    }

    pub fn binary(&mut self, op: Binary, x: Value, y: Value) -> Value {
        self.op(Vector::Binary(op), self.b.ty(x), &[x, y])
    }

    /// An operation whose second operand is a constant.
    pub fn with(&mut self, op: Binary, x: Value, bits: i64) -> Value {
        let y = self.b.constant(if op.is_shift() { Type::I32 } else { self.b.ty(x) }, bits);
        self.binary(op, x, y)
    }

    pub fn convert(&mut self, lane: Lane, x: Value) -> Value {
        let ty = lane.times(self.b.ty(x).lanes());
        if self.b.ty(x) == ty { x } else { self.op(Vector::Convert, ty, &[x]) }
    }

    pub fn compare(&mut self, op: Compare, x: Value, y: Value) -> Value {
        self.op(Vector::Compare(op), Lane::Bool.times(self.b.ty(x).lanes()), &[x, y])
    }

    /// An array, which is loaded before the loop.
    pub fn array(&mut self, array: Array, element: Type) -> Value {
        Builder::new(self.b.function).load(Type::Array, Place::Global(self.arrays[&(array, element)]), &[])
    }

    /// A scalar or a vector from a pool, at another place for each call.
    pub fn input(&mut self, ty: Type) -> Value {
        self.inputs += 1;
        self.read(Array::Pool, ty, self.inputs * 67 % (ROOM - 2 * LENGTH))
    }

    /// A mask that is full in some iterations, empty in others, and mixed in the rest. It is loaded if `lane` is `Bool`,
    /// and otherwise comes from a comparison of such lanes.
    pub fn mask(&mut self, lane: Lane) -> Value {
        let ty = lane.times(self.lanes);
        let (flags, zero) = (self.read(Array::Flags, ty, 0), self.b.constant(ty, 0));
        if lane == Lane::Bool { flags } else { self.compare(Compare::Ne, flags, zero) }
    }

    fn read(&mut self, array: Array, ty: Type, offset: i64) -> Value {
        let (array, index) = (self.array(array, ty.lane()), self.b.binary_with(Binary::Add, self.counter, offset));
        let loaded = if let Type::Vector(Lane::I16, _) = ty { Lane::I32.times(ty.lanes()) } else { ty };
        let value = self.b.load(loaded, Place::Element(ty.lane(), 0), &[array, index]);
        if loaded == ty { value } else { self.convert(Lane::I16, value) }
    }

    /// Stores a scalar or a vector where no other result goes.
    pub fn output(&mut self, mut value: Value) {
        if let Type::Vector(Lane::I16, _) = self.b.ty(value) {
            value = self.convert(Lane::I32, value);
        }
        let element = self.b.ty(value).lane();
        let (array, start) = self.reserve(element, LENGTH);
        let index = self.b.binary_with(Binary::Add, self.counter, start);
        self.b.store(Place::Element(element, 0), &[array, index], value);
    }

    /// An output, and the start of `count` elements of it that are the caller's to write.
    pub fn reserve(&mut self, element: Type, count: i64) -> (Value, i64) {
        let end = self.written.entry(element).or_insert(16);
        let start = std::mem::replace(end, *end + count);
        (self.array(Array::Output, element), start)
    }

    /// A value that goes round the loop. It starts as the constant `first`, and `next` makes it anew in each iteration.
    pub fn carry(&mut self, ty: Type, first: i64, next: impl FnOnce(&mut Self, Value) -> Value) -> Value {
        let (param, first) = (self.b.function.add_param(self.header, ty), self.b.constant(ty, first));
        let position = self.carried.len();
        self.carried.push([first; 2]);
        self.carried[position][1] = next(self, param);
        self.carried[position][1]
    }
}

/// A program that runs cases, with what the interpreter prints for it.
pub struct Suite {
    pub module: Module,
    /// The name and the function of each case.
    pub cases: Vec<(String, Func)>,
    expected: String,
}

impl Suite {
    pub fn new(cases: impl IntoIterator<Item = Case>) -> Suite {
        let (mut module, mut arrays) = (Module::default(), Arrays::new());
        let mut main = Function::new("main", &[], Type::I32);
        let mut b = Builder::new(&mut main);
        let mut digests = BTreeMap::new();
        for element in ELEMENTS {
            for array in [Array::Pool, Array::Flags, Array::Output] {
                let name = format!("array{}", arrays.len());
                let global = module.decls.globals.push(GlobalData { name, ty: Type::Array, init: 0 });
                b.inst(Op::Call(module.functions.push(fill(array, element, global))), Type::Void, &[]);
                arrays.insert((array, element), global);
            }
            digests.insert(element, module.functions.push(digest(element, &arrays)));
        }
        let mut listed = Vec::new();
        for case in cases {
            let (function, written) = looped(&case, listed.len(), &arrays);
            let id = module.functions.push(function);
            b.inst(Op::Call(id), Type::Void, &[]);
            for (element, end) in written {
                let count = b.constant(Type::I32, end + 64);
                b.inst(Op::Call(digests[&element]), Type::Void, &[count]);
            }
            let newline = b.int(10);
            b.inst(Op::Intrinsic(Intrinsic::WriteByte), Type::Void, &[newline]);
            listed.push((case.name, id));
        }
        let status = b.int(0);
        b.ret(Some(status));
        module.entry = Some(module.functions.push(main));
        mxc_mir::verify::module(&module).unwrap();

        let mut output = Vec::new();
        Machine::new(&module, &mut std::io::empty(), &mut output).run().unwrap();
        Suite { module, cases: listed, expected: String::from_utf8(output).unwrap() }
    }

    /// Compiles for this `--cpu` of the host, and checks every case. Does nothing if the host has no such CPU, and says
    /// whether it ran.
    pub fn check_cpu(&self, cpu: &str) -> bool {
        let target = Target::new(None, Some(cpu)).ok();
        // Loading fails just when the host lacks a feature.
        let runs = |target: &Target| mxc_backend::load(&Module::default(), target, &crate::VERIFY, &[]).is_ok();
        target.filter(runs).map(|target| self.check(&target, cpu)).is_some()
    }

    pub fn check(&self, target: &Target, label: &str) {
        let outcome = Executable::new(&self.module, target).run();
        assert_eq!((outcome.status, &*outcome.errors), (Some(0), ""), "on {label}");
        assert_eq!(outcome.output.lines().count(), self.cases.len(), "on {label}");
        let compared = outcome.output.lines().zip(self.expected.lines()).zip(&self.cases);
        let wrong: Vec<_> =
            compared.filter(|((found, expected), _)| found != expected).map(|(_, case)| &case.0).collect();
        assert!(wrong.is_empty(), "on {label}, {} cases are wrong: {:#?}", wrong.len(), &wrong[..wrong.len().min(40)]);
    }
}

/// The function of a case, and how much it writes of each output.
fn looped(case: &Case, number: usize, arrays: &Arrays) -> (Function, BTreeMap<Type, i64>) {
    let mut function = Function::new(format!("case{number}"), &[], Type::Void);
    let entry = function.entry;
    let mut b = Builder::new(&mut function);
    let (header, exit) = (b.new_block(), b.new_block());
    let counter = b.function.add_param(header, Type::I32);
    (b.block, b.function[header].role) = (header, Role::Settled);
    let (carried, written) = Default::default();
    let mut body = Body { b, lanes: case.lanes, counter, arrays, header, inputs: 0, carried, written };
    (case.write)(&mut body);

    let Body { mut b, mut carried, written, .. } = body;
    let (next, end) = (b.binary_with(Binary::Add, counter, case.lanes.into()), b.constant(Type::I32, LENGTH));
    carried.insert(0, [b.int(0), next]);
    let [first, back] =
        [0, 1].map(|side| Edge { block: header, args: carried.iter().map(|pair| pair[side]).collect() });
    let goes_on = b.compare(Compare::Lt, next, end);
    b.terminate(Terminator::Branch(goes_on, [back, Edge::new(exit, &[])]));
    function[entry].terminator = Terminator::Jump(first);
    function[exit].terminator = Terminator::Return(None);
    (function, written)
}

/// Runs `step` for each index below `count`. It turns one `i64` into the next, and the last is given back.
fn repeat(b: &mut Builder, count: Value, step: impl FnOnce(&mut Builder, Value, Value) -> Value) -> Value {
    let (header, exit, zeros) = (b.new_block(), b.new_block(), [b.int(0), b.constant(Type::I64, 0)]);
    let [index, state] = [Type::I32, Type::I64].map(|ty| b.function.add_param(header, ty));
    b.jump(header, &zeros);
    b.block = header;
    let (state, next) = (step(b, index, state), b.binary_with(Binary::Add, index, 1));
    let goes_on = b.compare(Compare::Lt, next, count);
    b.terminate(Terminator::Branch(goes_on, [Edge::new(header, &[next, state]), Edge::new(exit, &[])]));
    b.block = exit;
    state
}

/// Makes every bit of `state` depend on the others.
fn mix(b: &mut Builder, state: Value) -> Value {
    let odd = b.binary_with(Binary::Add, state, 0x5851_f42d);
    let product = b.binary_with(Binary::Mul, odd, 0x61c8_8646_80b5_83eb);
    let high = b.binary_with(Binary::UShr, product, 29);
    b.binary(Binary::Xor, product, high)
}

/// The 64 constants that an array's elements are drawn from.
fn samples(array: Array, element: Type) -> Vec<i64> {
    let noise = (1..).map(|n: i64| n.wrapping_mul(0x61c8_8646_80b5_83eb) >> (n % 5 * 13));
    let values: Vec<i64> = match element {
        _ if array == Array::Flags => (0..64).map(|n| mxc_mir::eval::convert(Type::I32, element, n % 2)).collect(),
        Type::F32 | Type::F64 => {
            let edges = [0.0, 0.5, 1.0, 2.5, 255.5, 2147483520.0, 2147483647.0, 2147483648.0, 9.223372036854776e18];
            let edges = edges.into_iter().chain([1e-40, 5e-324, 3.4e38, f64::MAX, f64::INFINITY, f64::NAN]);
            let ordinary = noise.map(|n| (n % 100_000) as f64 / 64.0);
            edges.flat_map(|x| [x, -x]).chain(ordinary).take(64).map(|x| from_float(element, x)).collect()
        }
        _ => {
            let powers = [0, 1, 5, 7, 8, 15, 16, 31, 32, 63].map(|power| 1i64 << power);
            let edges = powers.into_iter().flat_map(|x| [x, x.wrapping_sub(1), x.wrapping_neg()]);
            // The last rounds to another `f32` by way of an `f64`.
            edges.chain([(1 << 60) + (1 << 36) + 1]).chain(noise).take(64).collect()
        }
    };
    values.into_iter().map(|bits| element.wrap(bits)).collect()
}

/// A function that makes an array.
fn fill(array: Array, element: Type, global: Global) -> Function {
    let mut function = Function::new(format!("fill{}", global.as_u32()), &[], Type::Void);
    let mut b = Builder::new(&mut function);
    let (place, room) = (Place::Element(element, 0), b.constant(Type::I32, ROOM));
    let [table, filled] = [(); 2].map(|()| b.inst(Op::NewArray(element), Type::Array, &[room]));
    b.store(Place::Global(global), &[], filled);
    for (index, bits) in (0..).zip(samples(array, element)) {
        let (index, value) = (b.int(index), b.constant(element, bits));
        b.store(place, &[table, index], value);
    }
    repeat(&mut b, room, |b, index, state| {
        let state = mix(b, state);
        let random = b.convert(Type::I32, state);
        let mut choice = b.binary_with(Binary::And, random, 63);
        for (end, flag) in [(128, 0), (64, 1)].into_iter().filter(|_| array == Array::Flags) {
            let (end, flag) = (b.int(end), b.int(flag));
            let is_before = b.compare(Compare::Lt, index, end);
            choice = b.select(is_before, flag, choice);
        }
        let value = b.load(element, place, &[table, choice]);
        b.store(place, &[filled, index], value);
        state
    });
    b.ret(None);
    function
}

/// A function that prints a digest of the first elements of an output, and then copies the pool over them.
fn digest(element: Type, arrays: &Arrays) -> Function {
    let mut function = Function::new(format!("digest_{element}"), &[Type::I32], Type::Void);
    let (count, place) = (function.params()[0], Place::Element(element, 0));
    let mut b = Builder::new(&mut function);
    let [output, pool] =
        [Array::Output, Array::Pool].map(|it| b.load(Type::Array, Place::Global(arrays[&(it, element)]), &[]));
    let sum = repeat(&mut b, count, |b, index, state| {
        let [found, fresh] = [output, pool].map(|array| b.load(element, place, &[array, index]));
        b.store(place, &[output, index], fresh);
        let bits = bits_of(b, found);
        let state = b.binary(Binary::Xor, state, bits);
        mix(b, state)
    });
    for digit in 0..12 {
        let shifted = b.binary_with(Binary::UShr, sum, 4 * digit);
        let shifted = b.convert(Type::I32, shifted);
        let nibble = b.binary_with(Binary::And, shifted, 15);
        let letter = b.binary_with(Binary::Add, nibble, b'a'.into());
        b.inst(Op::Intrinsic(Intrinsic::WriteByte), Type::Void, &[letter]);
    }
    b.ret(None);
    function
}

/// A scalar as an `i64`. All NaNs count as one, since their bits differ between the targets.
fn bits_of(b: &mut Builder, x: Value) -> Value {
    if !b.ty(x).is_float() {
        return b.convert(Type::I64, x);
    }
    let x = b.convert(Type::F64, x);
    let spread = b.inst(Op::Vector(Vector::Splat), Type::F64x2, &[x]);
    let cast = b.inst(Op::Vector(Vector::Bitcast), Type::I64x2, &[spread]);
    let (bits, nan) = (b.inst(Op::Vector(Vector::Extract(0)), Type::I64, &[cast]), b.constant(Type::I64, -1));
    let is_number = b.compare(Compare::Eq, x, x);
    b.select(is_number, bits, nan)
}
