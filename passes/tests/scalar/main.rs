//! Tests of the scalar passes. The interpreter is the judge of what a module means.

mod divide;
mod generate;
mod random;
mod shapes;

use mxc_mir::interp::{Machine, Stop};
use mxc_mir::{Module, Type, text};
use mxc_passes::{Options, optimize};

/// The module after the given passes, each followed by the verifier. No passes at all means those of level 1.
fn optimized(module: &Module, passes: &str) -> Module {
    let passes = (!passes.is_empty()).then(|| passes.split(',').map(String::from).collect());
    let options = Options { level: 1, passes, verify_each: true, ..Options::default() };
    let mut result = module.clone();
    if let Err(failure) = optimize(&mut result, &options, |_, _| {}) {
        panic!("{failure:?} on\n{}", text::print(module));
    }
    result
}

/// How a call of the function `name` ends, and what it writes.
fn behaviour(module: &Module, name: &str, args: &[i64], fuel: u64) -> (Result<i64, Stop>, Vec<u8>) {
    let (mut input, mut output) = (std::io::empty(), Vec::new());
    let mut machine = Machine::new(module, &mut input, &mut output);
    machine.set_fuel(fuel);
    let result = machine.call(module.find(name).unwrap(), args);
    drop(machine);
    (result, output)
}

/// The small numbers, and those around each power of two.
fn edge_values(ty: Type) -> Vec<i64> {
    let powers = (0..ty.size() * 8).flat_map(|bit| (-2..=2).map(move |offset| (1i64 << bit).wrapping_add(offset)));
    let mut values: Vec<i64> = powers.chain(0..40).flat_map(|x| [ty.wrap(x), ty.wrap(x.wrapping_neg())]).collect();
    values.sort();
    values.dedup();
    values
}
