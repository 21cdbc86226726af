//! A complete analysis: is each integer even or odd?

use mxc_mir::{Binary, Op, Type, Unary, text};
use mxc_passes::analysis::domain::Flat;
use mxc_passes::analysis::{Occurrence, Projection, Valuation, analyze};

/// The domain: the lowest bit, if it is known.
type Bit = Flat<i64>;

struct Parity;

impl Valuation for Parity {
    type Value = Bit;

    fn unknown(&self, _: Type) -> Bit {
        Flat::Top
    }

    fn constant(&self, ty: Type, bits: i64) -> Bit {
        if ty.is_int() { Flat::One(bits & 1) } else { Flat::Top }
    }

    fn operation(&self, at: Occurrence, args: &[Bit]) -> Bit {
        use Binary::{Add, And, Mul, Sub, Xor};
        match (at.op, args) {
            (Op::Copy | Op::Unary(Unary::Neg), &[x]) => x,
            (Op::Binary(Add | Sub | Xor), &[Flat::One(x), Flat::One(y)]) => Flat::One(x ^ y),
            (Op::Binary(Mul | And), [Flat::One(0), _] | [_, Flat::One(0)]) => Flat::One(0),
            (Op::Binary(Mul | And), [Flat::One(1), Flat::One(1)]) => Flat::One(1),
            _ => Flat::Top,
        }
    }

    /// No parity belongs to just one number.
    fn as_constant(&self, _: &Bit) -> Option<i64> {
        None
    }

    /// Keeps the calls with even arguments apart from those with odd ones.
    fn is_distinct(&self, args: &[Bit]) -> bool {
        !args.contains(&Flat::Top)
    }
}

const PROGRAM: &str = "mir 1
entry main
function next(x: i32) -> i32 {
    v0: i32 = add x, 1
    return v0
}
function main() -> i32 {
    v0: i32 = call[next] 4
    v1: i32 = call[next] v0
    return v1
}
";

/// The minimal function graph of `next`.
fn graph() -> Vec<(Vec<Bit>, Bit)> {
    let module = text::parse(PROGRAM).expect("the program is valid");
    let results = analyze(&module, &Parity, &Projection::default());
    results.functions[module.find("next").expect("the program defines it")].graph.clone()
}

fn main() {
    println!("{:?}", graph());
}

#[test]
fn next_flips_the_parity() {
    let (even, odd) = (Flat::One(0), Flat::One(1));
    assert_eq!(graph(), [(vec![even], odd), (vec![odd], even)]);
}
