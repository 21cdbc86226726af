//! Machine models: what the cost of a plan and a schedule need to know of a core. They are data, and only ever affect speed.

mod lanes;
mod speculation;

use mxc_mir::vector::{Vector, Width};
use mxc_mir::{Binary, Function, Op, Type, Unary, Value};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Arch {
    #[default]
    X86_64,
    Aarch64,
}

/// A kind of execution port.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Integer,
    Multiplier,
    FloatAdder,
    FloatMultiplier,
    Divider,
    Load,
    Store,
}

pub const UNITS: usize = 7;

#[derive(Clone, Copy)]
pub struct Cost {
    pub unit: Unit,
    /// Cycles until the result can be used.
    pub latency: u32,
    /// Cycles for which it occupies a port.
    pub busy: u32,
}

pub struct Machine {
    /// Instructions started in a cycle.
    pub width: u32,
    /// Ports of each [`Unit`], in its order.
    pub ports: [u32; UNITS],
    /// How many waiting instructions the core looks past to find work of its own accord.
    pub window: u32,
    /// The integer and float registers that a kernel may keep values in, after a few for temporaries.
    pub registers: [u32; 2],
    /// Cycles from a store to a load of the same integer or float.
    pub forwarding: [u32; 2],
    /// A table of more bytes than this is likely to miss the caches that are near the core.
    pub cache: i64,
    /// Cycles that a load from further away takes.
    pub miss: u32,
    /// The bytes in a cache line, and the cycles that each new line adds to a loop which is not walking along lines.
    pub line: (i64, f64),
    /// Cycles that a wrongly predicted branch loses.
    pub mispredict: f64,
    pub vector: Width,
    /// How many vectors a loop may carry, and still have registers for its operands.
    pub vector_sums: u32,
    arch: Arch,
    simple: Cost,
    multiply: Cost,
    divide: Cost,
    float_add: Cost,
    float_multiply: Cost,
    float_divide: Cost,
    float_root: Cost,
    convert: Cost,
    load: Cost,
    float_load: Cost,
    store: Cost,
}

const fn cost(unit: Unit, latency: u32, busy: u32) -> Cost {
    Cost { unit, latency, busy }
}

/// Close to AMD Zen 3 and 4, and to Intel cores since Skylake.
const X86_64: Machine = Machine {
    width: 6,
    ports: [4, 1, 2, 2, 1, 2, 1],
    window: 128,
    registers: [11, 13],
    forwarding: [5, 9],
    cache: 2 << 20,
    miss: 400,
    line: (64, 4.0),
    mispredict: 16.0,
    vector: Width::Bits128,
    vector_sums: 8,
    arch: Arch::X86_64,
    simple: cost(Unit::Integer, 1, 1),
    multiply: cost(Unit::Multiplier, 3, 1),
    divide: cost(Unit::Divider, 12, 6),
    float_add: cost(Unit::FloatAdder, 3, 1),
    float_multiply: cost(Unit::FloatMultiplier, 3, 1),
    float_divide: cost(Unit::Divider, 13, 5),
    float_root: cost(Unit::Divider, 21, 9),
    convert: cost(Unit::FloatAdder, 5, 1),
    load: cost(Unit::Load, 4, 1),
    float_load: cost(Unit::Load, 7, 1),
    store: cost(Unit::Store, 1, 1),
};

const AVX2: Machine = Machine { vector: Width::Bits256, ..X86_64 };

const AVX512: Machine = Machine { vector: Width::Bits512, registers: [11, 28], vector_sums: 16, ..X86_64 };

/// Of the order of an Arm Neoverse N1. These figures have not been timed.
const AARCH64: Machine = Machine {
    width: 4,
    ports: [3, 1, 2, 2, 1, 2, 1],
    window: 96,
    registers: [24, 28],
    forwarding: [4, 6],
    cache: 1 << 20,
    miss: 300,
    line: (64, 4.0),
    mispredict: 11.0,
    vector: Width::Bits128,
    vector_sums: 16,
    arch: Arch::Aarch64,
    simple: cost(Unit::Integer, 1, 1),
    multiply: cost(Unit::Multiplier, 3, 1),
    divide: cost(Unit::Divider, 12, 12),
    float_add: cost(Unit::FloatAdder, 2, 1),
    float_multiply: cost(Unit::FloatMultiplier, 3, 1),
    float_divide: cost(Unit::Divider, 15, 7),
    float_root: cost(Unit::Divider, 17, 8),
    convert: cost(Unit::FloatAdder, 4, 1),
    load: cost(Unit::Load, 4, 1),
    float_load: cost(Unit::Load, 5, 1),
    store: cost(Unit::Store, 1, 1),
};

impl Machine {
    pub fn of(arch: Arch, width: Width) -> &'static Machine {
        match (arch, width) {
            (Arch::X86_64, Width::Bits128) => &X86_64,
            (Arch::X86_64, Width::Bits256) => &AVX2,
            (Arch::X86_64, Width::Bits512) => &AVX512,
            (Arch::Aarch64, _) => &AARCH64,
        }
    }

    /// Roughly how many simple instructions an operation is worth, where nothing waits for its result.
    pub fn work(&self, function: &Function, value: Value) -> f64 {
        let inst = &function[value];
        if let Some(work) = self.work_in_lanes(function, inst) {
            return work;
        }
        match (inst.op, inst.ty) {
            (Op::Binary(Binary::Div | Binary::UDiv), Type::I32) => 4.0,
            (Op::Binary(Binary::Rem | Binary::URem), Type::I32) => 6.0,
            (Op::Binary(Binary::Div) | Op::Unary(Unary::Sqrt), _) => 12.0,
            (Op::Unary(Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos) | Op::Binary(Binary::Pow), _)
            | (Op::Binary(Binary::Rem), Type::F32 | Type::F64) => lanes::library_call(inst.op),
            (Op::Row(_), _) => 2.0,
            (Op::Convert | Op::Binary(Binary::Add), Type::I32 | Type::U8) => 0.5,
            _ => 1.0,
        }
    }

    /// The cost of an operation whose last operand is of type `operand`, and is a constant or not. `None` for what
    /// becomes a call, which no schedule survives.
    pub fn cost(&self, op: Op, ty: Type, (operand, is_constant): (Type, bool)) -> Option<Cost> {
        let op = match op {
            Op::Vector(Vector::Unary(op)) => Op::Unary(op),
            Op::Vector(Vector::Binary(op)) => Op::Binary(op),
            _ => op,
        };
        let (is_vector, ty, operand) = (ty.is_vector(), ty.lane(), operand.lane());
        Some(match op {
            Op::Unary(Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos) | Op::Binary(Binary::Pow) => return None,
            Op::Binary(Binary::Rem) if ty.is_float() => return None,
            op if op.is_opaque() || op.is_allocation() => {
                return None;
            }
            Op::Load(_) if ty.is_float() || is_vector => self.float_load,
            Op::Load(_) | Op::Prefetch(_) => self.load,
            Op::Store(_) => self.store,
            Op::Unary(Unary::Sqrt) => self.float_root,
            Op::Convert if ty.is_float() || operand.is_float() => self.convert,
            Op::Binary(Binary::Div) if ty.is_float() => self.float_divide,
            Op::Binary(Binary::Mul) if ty.is_float() => self.float_multiply,
            _ if operand.is_float() => self.float_add,
            // Division by a constant becomes a multiplication or two, and shifts.
            _ if op.needs_divisor(ty) && is_constant => cost(Unit::Multiplier, 2 * self.multiply.latency + 2, 2),
            _ if op.needs_divisor(ty) => self.divide,
            Op::Binary(Binary::Mul | Binary::MulHigh | Binary::UMulHigh) => self.multiply,
            _ => self.simple,
        })
    }
}
