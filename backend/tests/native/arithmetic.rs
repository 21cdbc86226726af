//! Every operation on the edge values of every type, against `mxc_mir::eval`.
//!
//! Each is compiled with its operands in registers and with each operand in turn a constant, since those are lowered
//! differently. A wrong result faults, and the message names the case.

use mxc_backend::Target;
use mxc_mir::eval::{self, from_float};
use mxc_mir::{Binary, Builder, Check, Compare, Data, Function, Module, Op, Type, Unary, Value};

use crate::kernels::{OUTLINE_ALL, wide_targets};
use crate::{Executable, X86, outcome, targets};

const INTEGERS: [Type; 2] = [Type::I32, Type::I64];
const FLOATS: [Type; 2] = [Type::F32, Type::F64];

fn samples(ty: Type) -> Vec<i64> {
    let (least, greatest) = ty.range();
    match ty {
        Type::Bool => vec![0, 1],
        Type::U8 => vec![0, 1, 128, 255],
        Type::I32 | Type::I64 => vec![0, 1, -1, 7, -9, 33, ty.wrap(0x1_9e37_79b9), least, greatest],
        _ => [0.0, -0.0, 1.5, -2.5, 3e9, -1e19, f64::INFINITY, f64::NAN].map(|x| from_float(ty, x)).into(),
    }
}

/// How the result of an operation is used.
#[derive(Clone, Copy, Debug)]
enum Use {
    Value,
    /// As the condition of a branch, negated or not.
    Branch(bool),
}

struct Cases {
    module: Module,
    /// Each checks one operation.
    drivers: Vec<Function>,
}

impl Cases {
    /// Checks `op` on all samples. The operands in `fixed` are constants.
    fn add(&mut self, op: Op, operand: Type, result: Type, fixed: &[Option<i64>], usage: Use) {
        let mut function = Function::new(format!("f{}", self.drivers.len()), &vec![operand; fixed.len()], result);
        let params = function.params().to_vec();
        let mut b = Builder::new(&mut function);
        let args: Vec<Value> = fixed.iter().zip(params).map(|(c, p)| c.map_or(p, |c| b.constant(operand, c))).collect();
        let value = b.inst(op, result, &args);
        match usage {
            Use::Value => b.ret(Some(value)),
            Use::Branch(negated) => {
                let (condition, arms) =
                    (if negated { b.unary(Unary::Not, value) } else { value }, [b.new_block(), b.new_block()]);
                b.branch(condition, arms[0], arms[1]);
                for (arm, truth) in arms.into_iter().zip([!negated, negated]) {
                    b.block = arm;
                    let truth = b.bool(truth);
                    b.ret(Some(truth));
                }
            }
        }
        let callee = self.module.functions.push(function);

        let mut driver = Function::new(format!("check{}", self.drivers.len()), &[], Type::Void);
        let mut b = Builder::new(&mut driver);
        let inputs = fixed.iter().fold(vec![vec![]], |inputs: Vec<Vec<i64>>, fixed| {
            let choices = fixed.map_or_else(|| samples(operand), |c| vec![c]);
            inputs.iter().flat_map(|input| choices.iter().map(move |&x| [input, &[x][..]].concat())).collect()
        });
        for input in inputs {
            let Some(expected) = eval::fold(op, result, operand, &input) else { continue };
            let args: Vec<Value> = input.iter().map(|&x| b.constant(operand, x)).collect();
            let actual = b.inst(Op::Call(callee), result, &args);
            let case = format!("{op:?} of {operand} {input:?} to {result}, constants {fixed:?}, as a {usage:?}");
            expect(&mut b, actual, expected, self.module.decls.data.push(case.into()));
        }
        b.ret(None);
        self.drivers.push(driver);
    }

    fn add_binary(&mut self, op: Op, operand: Type, result: Type, usage: Use) {
        self.add(op, operand, result, &[None, None], usage);
        for c in samples(operand) {
            self.add(op, operand, result, &[None, Some(c)], usage);
            self.add(op, operand, result, &[Some(c), None], usage);
        }
    }
}

fn expect(b: &mut Builder, mut actual: Value, expected: i64, message: Data) {
    let ty = b.ty(actual);
    let mut wanted = b.constant(ty, expected);
    let mut relation = Compare::Eq;
    if ty.is_float() && eval::to_float(ty, expected).is_nan() {
        (relation, wanted) = (Compare::Ne, actual);
    } else if ty.is_float() && eval::to_float(ty, expected) == 0.0 {
        // The reciprocal shows the sign of a zero.
        let one = b.float(ty, 1.0);
        (actual, wanted) = (b.binary(Binary::Div, one, actual), b.float(ty, 1.0 / eval::to_float(ty, expected)));
    }
    let holds = b.compare(relation, actual, wanted);
    b.check(Check::Holds(message), &[holds]);
}

fn check(fill: impl FnOnce(&mut Cases)) {
    let mut cases = Cases { module: Module::default(), drivers: Vec::new() };
    fill(&mut cases);
    let Cases { mut module, drivers } = cases;
    let mut main = Function::new("main", &[], Type::I32);
    let mut b = Builder::new(&mut main);
    for driver in drivers {
        b.inst(Op::Call(module.functions.push(driver)), Type::Void, &[]);
    }
    let status = b.int(42);
    b.ret(Some(status));
    module.entry = Some(module.functions.push(main));
    mxc_mir::verify::module(&module).unwrap();
    let others = [Target::new(None, Some("native")), Target::new(Some(X86), Some("x86-64"))];
    for target in targets().into_iter().chain(others.into_iter().flatten().filter(Target::is_host)) {
        assert_eq!(Executable::new(&module, &target).run(), outcome(42, "", ""), "on {}", target.triple());
    }
    // Each case is a function without calls, and so a kernel.
    for (target, _) in wide_targets().into_iter().filter(|&(_, runs)| runs) {
        assert_eq!(Executable::with(&module, &target, &OUTLINE_ALL).run(), outcome(42, "", ""), "in kernels");
    }
}

#[test]
fn integer_operations() {
    check(|cases| {
        for ty in INTEGERS {
            for &op in Binary::ALL.iter().filter(|&&op| op != Binary::Pow) {
                cases.add_binary(Op::Binary(op), ty, ty, Use::Value);
            }
            for factor in (2..=40).chain([72, 1 << 30, (1 << 30) + 1, ty.wrap(3 << 40)]) {
                cases.add(Op::Binary(Binary::Mul), ty, ty, &[None, Some(factor)], Use::Value);
            }
            for mask in [0xff, 0xffff, ty.wrap(0xffff_ffff)] {
                cases.add(Op::Binary(Binary::And), ty, ty, &[None, Some(mask)], Use::Value);
            }
            for op in [Unary::Neg, Unary::Not, Unary::Abs, Unary::Popcount] {
                cases.add(Op::Unary(op), ty, ty, &[None], Use::Value);
            }
        }
        for op in [Binary::And, Binary::Or, Binary::Xor] {
            cases.add_binary(Op::Binary(op), Type::Bool, Type::Bool, Use::Branch(true));
        }
    });
}

#[test]
fn float_operations() {
    check(|cases| {
        for ty in FLOATS {
            for op in [Binary::Add, Binary::Sub, Binary::Mul, Binary::Div, Binary::Rem, Binary::Min, Binary::Max] {
                cases.add_binary(Op::Binary(op), ty, ty, Use::Value);
            }
            for op in [Unary::Neg, Unary::Abs, Unary::Sqrt, Unary::Floor, Unary::Ceil] {
                cases.add(Op::Unary(op), ty, ty, &[None], Use::Value);
            }
        }
    });
}

#[test]
fn comparisons() {
    check(|cases| {
        for (types, count) in [(INTEGERS, 6), (FLOATS, 4), ([Type::Bool, Type::U8], 2)] {
            for (ty, &op) in types.into_iter().flat_map(|ty| Compare::ALL[..count].iter().map(move |op| (ty, op))) {
                cases.add(Op::Compare(op), ty, Type::Bool, &[None, None], Use::Value);
                cases.add(Op::Compare(op), ty, Type::Bool, &[None, None], Use::Branch(true));
                cases.add_binary(Op::Compare(op), ty, Type::Bool, Use::Branch(false));
            }
        }
    });
}

#[test]
fn conversions() {
    check(|cases| {
        let numbers = [Type::U8, Type::I32, Type::I64, Type::F32, Type::F64];
        let pairs = numbers.into_iter().flat_map(|from| numbers.map(|to| (from, to)));
        for (from, to) in pairs.chain(INTEGERS.map(|to| (Type::Bool, to))) {
            if from != to && !(from.is_float() && to == Type::U8) {
                cases.add(Op::Convert, from, to, &[None], Use::Value);
                samples(from).into_iter().for_each(|c| cases.add(Op::Convert, from, to, &[Some(c)], Use::Value));
            }
        }
    });
}
