//! Every vector operation on every type, against `mxc_mir::vector`, for CPUs with and without each extension.

use mxc_backend::Target;
use mxc_mir::eval::from_float;
use mxc_mir::vector::{self, PLAIN, Vector};
use mxc_mir::{Binary, Builder, Check, Compare, Function, Module, Op, Type, Unary, Value};

use crate::{Executable, X86, outcome, targets};

const VECTORS: [Type; 6] = [Type::U8x16, Type::I16x8, Type::I32x4, Type::I64x2, Type::F32x4, Type::F64x2];

/// The bits of operand number `n`. No two of its lanes are equal, and they have both signs.
fn sample(ty: Type, n: i64, is_mask: bool) -> u128 {
    let lane = |index: i64| match ty.lane() {
        _ if is_mask => -(index * 5 / 3 % 2),
        float if float.is_float() => {
            from_float(float, (index * 7 - n * 5 + 3) as f64 * 0.75 * (1 - index % 2 * 2) as f64)
        }
        integer => integer.wrap((index + 16 * n + 1).wrapping_mul(0x61c8_8646_80b5_83eb) >> 7),
    };
    if ty.is_vector() { vector::from_lanes(ty, (0..ty.lanes().into()).map(lane)) } else { lane(0) as u64 as u128 }
}

/// Makes these bits in a way that the lowering cannot fold. `zero` is an `i64`.
fn make(b: &mut Builder, ty: Type, bits: u128, zero: Value) -> Value {
    if !ty.is_vector() {
        return b.constant(ty, bits as i64);
    }
    let [low, high] = [bits as i64, (bits >> 64) as i64].map(|half| {
        let half = b.constant(Type::I64, half);
        b.binary(Binary::Add, zero, half)
    });
    let both = b.inst(Op::Vector(Vector::Splat), Type::I64x2, &[low]);
    let both = b.inst(Op::Vector(Vector::Insert(1)), Type::I64x2, &[both, high]);
    b.inst(Op::Vector(Vector::Bitcast), ty, &[both])
}

/// A function that faults unless the operation gives what it should.
fn case(module: &mut Module, op: Vector, operands: &[Type], result: Type) -> Function {
    let mut function = Function::new(format!("case{}", module.functions.len()), &[Type::I64], Type::Void);
    let zero = function.params()[0];
    let mut b = Builder::new(&mut function);
    let (mut bits, mut args) = ([0; 3], Vec::new());
    for (n, &ty) in operands.iter().enumerate() {
        bits[n] = sample(ty, n as i64, op == Vector::Select && n == 0);
        args.push(make(&mut b, ty, bits[n], zero));
    }
    // The root of a negative number is a NaN, whose bits differ between the targets.
    if op == Vector::Unary(Unary::Sqrt) {
        bits[0] = Vector::Unary(Unary::Abs).evaluate_packed(result, result, bits);
        args[0] = make(&mut b, result, bits[0], zero);
    }
    let (actual, expected) = (b.inst(Op::Vector(op), result, &args), op.evaluate_packed(operands[0], result, bits));
    let actual = b.inst(Op::Vector(Vector::Bitcast), Type::I64x2, &[actual]);
    let message = module.decls.data.push(format!("{op:?} of {operands:?} to {result}").into());
    for half in 0..2 {
        let actual = b.inst(Op::Vector(Vector::Extract(half)), Type::I64, &[actual]);
        let expected = b.constant(Type::I64, (expected >> (64 * half)) as i64);
        let holds = b.compare(Compare::Eq, actual, expected);
        b.check(Check::Holds(message), &[holds]);
    }
    b.ret(None);
    function
}

#[test]
fn vector_operations() {
    let operations = (PLAIN.iter().map(|plain| plain.0).chain([Vector::Insert(1)]))
        .chain(Unary::ALL.iter().map(|&op| Vector::Unary(op)))
        .chain(Binary::ALL.iter().map(|&op| Vector::Binary(op)))
        .chain(Compare::ALL.iter().map(|&op| Vector::Compare(op)));
    let (mut module, mut main) = (Module::default(), Function::new("main", &[], Type::I32));
    let mut b = Builder::new(&mut main);
    let (zero, status) = (b.constant(Type::I64, 0), b.int(42));
    for op in operations {
        let forms = VECTORS.into_iter().flat_map(|first| VECTORS.map(|result| (first, result)));
        // These two have one form for each result.
        let forms = forms.filter(|(first, result)| first == result || !matches!(op, Vector::Splat | Vector::Select));
        let forms = forms.filter(|&(first, _)| match op {
            Vector::Binary(Binary::Shl | Binary::Shr | Binary::UShr | Binary::Mul) => first != Type::U8x16,
            Vector::Binary(Binary::MulHigh | Binary::UMulHigh) => first == Type::I32x4,
            Vector::Convert => first.lanes() == 4,
            Vector::Unary(Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos | Unary::Popcount) => false,
            Vector::Binary(Binary::Pow | Binary::Rem) | Vector::Ramp | Vector::Sums => false,
            _ => true,
        });
        for (operands, result) in forms.filter_map(|(first, result)| Some((op.operands(first, result)?, result))) {
            let function = case(&mut module, op, &operands, result);
            b.inst(Op::Call(module.functions.push(function)), Type::Void, &[zero]);
        }
    }
    b.ret(Some(status));
    module.entry = Some(module.functions.push(main));
    mxc_mir::verify::module(&module).unwrap();

    let lesser = ["x86-64", "ssse3", "sse41"].map(|cpu| Target::new(Some(X86), Some(cpu)).unwrap());
    let others = lesser.into_iter().chain(Target::new(None, Some("native"))).filter(Target::is_host);
    for (index, target) in targets().into_iter().chain(others).enumerate() {
        assert_eq!(Executable::new(&module, &target).run(), outcome(42, "", ""), "on target {index}");
    }
}
