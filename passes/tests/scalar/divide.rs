//! Division by constants against the interpreter's own division.

use mxc_mir::interp::Machine;
use mxc_mir::{Binary, Builder, Function, Module, Op, Type, eval};

use crate::{edge_values, optimized};

fn check(op: Binary, ty: Type, divisor: i64, dividends: &[i64]) {
    let mut function = Function::new("f", &[ty], ty);
    let x = function.params()[0];
    let mut builder = Builder::new(&mut function);
    let result = builder.binary_with(op, x, divisor);
    builder.ret(Some(result));
    let mut module = Module::default();
    let id = module.functions.push(function);
    let module = optimized(&module, "divide,simplify,dce");
    let divides = |op: Op| op.needs_divisor(ty);
    assert!(!module.functions[id].values.values().any(|inst| divides(inst.op)), "{op:?} {ty} by {divisor} remains");

    // The greatest multiples of the divisor are where a multiplier that is slightly off shows.
    let (least, greatest) = ty.range();
    let extremes = [(Binary::Rem, least), (Binary::Rem, greatest), (Binary::URem, -1)];
    let multiples = extremes.map(|(rem, x)| x.wrapping_sub(eval::binary(rem, ty, x, divisor).unwrap()));
    let near = multiples.into_iter().chain([divisor]).flat_map(|x| [-1, 0, 1].map(|d| ty.wrap(x.wrapping_add(d))));
    let (mut input, mut output) = (std::io::empty(), std::io::sink());
    let mut machine = Machine::new(&module, &mut input, &mut output);
    for x in near.chain(dividends.iter().copied()) {
        assert_eq!(machine.call(id, &[x]).ok(), eval::binary(op, ty, x, divisor), "{op:?} {ty} {x}, {divisor}");
    }
}

#[test]
fn constant_divisors_give_exact_results() {
    let mut rng = fastrand::Rng::with_seed(1);
    for ty in [Type::I32, Type::I64] {
        let mut values = edge_values(ty);
        values.extend([641, 1000, 998_244_353, 1_000_000_007]);
        values.extend((0..200).map(|_| ty.wrap(rng.i64(..) >> rng.u32(0..60))));
        for &divisor in values.iter().filter(|&&divisor| divisor != 0) {
            for op in [Binary::Div, Binary::Rem, Binary::UDiv, Binary::URem, Binary::Mul] {
                check(op, ty, divisor, &values);
            }
        }
    }
}
