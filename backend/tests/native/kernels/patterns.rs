//! The shapes of scalar code that become one instruction, each beside shapes that must not.

use std::fmt::Write;

use mxc_backend::Options;

use super::{OUTLINE_ALL, SUPPORT, check, wide_targets};
use crate::parse;

/// Each computes `r` from `x` and `y`, which have the type `T` with `W` bits. `m` is an array of four of them.
const INTEGER_PATTERNS: &[(&str, Option<&str>)] = &[
    ("a = shl x, 5:T; b = ushr x, W-5:T; r = or a, b", Some("rorx")),
    ("a = ushr x, 5:T; b = shl x, W-5:T; r = xor a, b", Some("rorx")),
    ("a = shl x, 5:T; b = ushr y, W-5:T; r = or a, b", None),
    ("a = shl x, 6:T; b = ushr x, W-5:T; r = xor a, b", None),
    ("a = shl x, 5:T; b = shr x, W-5:T; r = or a, b", None),
    ("a = not x; r = and y, a", Some("andn")),
    ("a = sub x, 1:T; r = and a, x", Some("blsr")),
    ("a = add x, -1:T; r = and a, y", None),
    ("a = shl x, 3:T; r = add y, a", Some("lea")),
    ("a = mul x, 4:T; r = add a, -7:T", Some("lea")),
    ("a = shl x, 4:T; r = add y, a", None),
    ("a = and x, 6:T; c: bool = lt a, 0:T; r = select c, x, y", Some("test")),
    ("a = and x, y; c: bool = ult 0:T, a; r = select c, y, 9:T", Some("test")),
    ("c: bool = lt x, y; a = convert c; b = add x, a; r = xor b, x", Some("cmov")),
    (
        "store element[T] m, 1, x; a = load element[T] m, 1; b = sub a, y; store element[T] m, 1, b; r = load element[T] m, 1",
        None,
    ),
    (
        "store element[T] m, 1, x; a = load element[T] m, 1; b = sub y, a; store element[T] m, 1, b; r = load element[T] m, 1",
        None,
    ),
    ("a = load element[T] m, 2; b = xor x, a; store element[T] m, 2, b; r = load element[T] m, 2", None),
    (
        "a = load element[T] m, 3; store element[T] m, 3, y; b = add a, x; store element[T] m, 3, b; r = load element[T] m, 3",
        None,
    ),
    ("a = load element[T] m, 0; store element[T] m, 0, y; r = mul x, a", None),
    ("b: u8 = convert x; c: bool = eq b, 249:u8; a = convert b; r = select c, y, a", None),
    ("i: i32 = convert q; k: i32 = and i, 1; j: i32 = sub k, 1; n: i32 = add j, 2; r = load element[T] m, n", None),
    ("f: f32 = convert x; g: f32 = convert y; c: bool = lt f, g; d: f64 = select c, 2.0, -3.0; r = convert d", None),
    (
        "f: f64 = convert x; g: f64 = convert y; c: bool = ne f, g; d: f32 = select c, 2.0:f32, 0.0:f32; r = convert d",
        None,
    ),
    ("f: f64 = convert x; c: bool = le x, y; d: f64 = select c, f, 1e30; r = convert d", None),
];

const SAMPLES: [i64; 7] = [0, 1, -1, -7, 0x1234_5679, i32::MIN as i64, 0x7edc_ba98_8765_4321];

/// A function for a pattern, and a `main` that shows its results on all pairs of samples.
fn program(patterns: &[(&str, Option<&str>)], ty: &str, bits: u32) -> String {
    let mut text = String::new();
    let mut main = "function main() -> i32 {\n m: array = new_array[T] 4\n".to_owned();
    for (number, (pattern, _)) in patterns.iter().enumerate() {
        let is_typed =
            |line: &str| !line.contains('=') || line.split('=').next().is_some_and(|name| name.contains(':'));
        let typed = |line: &str| if is_typed(line) { line.to_owned() } else { line.replacen(" =", ": T =", 1) };
        let body = pattern.split("; ").map(typed).collect::<Vec<_>>().join("\n");
        _ = writeln!(text, "function f{number}(x: T, y: T, q: i64, m: array) -> T {{\n{body}\nreturn r\n}}");
        for (case, (x, y)) in SAMPLES.iter().flat_map(|x| SAMPLES.map(|y| (x, y))).enumerate() {
            let [short_x, short_y] = [*x, y].map(|sample| sample << (64 - bits) >> (64 - bits));
            let (name, widen) = (format!("{number}_{case}"), if bits == 32 { "convert" } else { "copy" });
            _ = writeln!(main, "r{name}: T = call[f{number}] {short_x}:T, {short_y}:T, {x}:i64, m");
            _ = writeln!(main, "w{name}: i64 = {widen} r{name}\n call[show] w{name}");
        }
    }
    format!("{text}{main}return 0\n}}").replace('T', ty).replace("W-5", &(bits - 5).to_string())
}

#[test]
fn integer_patterns_keep_their_meaning() {
    for (ty, bits) in [("i32", 32), ("i64", 64)] {
        assert_eq!(check(&program(INTEGER_PATTERNS, ty, bits), 0).status, Some(0));
    }
}

#[test]
fn integer_patterns_become_their_instructions() {
    let module = parse(&format!("{SUPPORT}{}", program(INTEGER_PATTERNS, "i64", 64)));
    let listing =
        mxc_backend::assembly(&module, &wide_targets()[0].0, &Options { verify: false, ..OUTLINE_ALL }).unwrap();
    for (number, &(pattern, mnemonic)) in INTEGER_PATTERNS.iter().enumerate() {
        let code = listing.split("\n\n").find(|code| code.starts_with(&format!("mx.f{number}:"))).unwrap();
        assert!(mnemonic.is_none_or(|mnemonic| code.contains(mnemonic)), "{pattern}\n{code}");
    }
}

/// An inner loop with more constants, splats and arrays than there are registers, which the outer loop needs again.
#[test]
fn invariants_outnumber_the_registers() {
    let mut text = "function main() -> i32 {\n".to_owned();
    (0..20).for_each(|n| _ = writeln!(text, "a{n}: array = call[numbers] {}", 32 + n));
    text += "jump outer(0)\n outer(round: i32):\n";
    for n in 0..20 {
        _ = writeln!(text, "k{n}: i32 = load element[i32] a{n}, round\n s{n}: i32x16 = vector splat k{n}");
    }
    text += "jump inner(0)\n inner(i: i32):\n t0: i32x16 = vector splat i\n";
    for n in 0..20 {
        _ = writeln!(
            text,
            "x{n}: i32x16 = load element[i32] a{n}, i\n p{n}: i32x16 = vector mul t{n}, {}:i32x16",
            1001 + 2 * n
        );
        _ = writeln!(
            text,
            "d{n}: i32x16 = vector sub {}:i32x16, p{n}\n e{n}: i32x16 = vector sub s{n}, d{n}",
            77 * n - 1
        );
        _ = writeln!(text, "t{}: i32x16 = vector xor e{n}, x{n}\n store element[i32] a{n}, i, t{0}", n + 1);
    }
    text += "i.1: i32 = add i, 16\n more: bool = lt i.1, 32\n branch more, inner(i.1), latch
        latch:\n round.1: i32 = add round, 1\n again: bool = lt round.1, 3\n branch again, outer(round.1), done
        done:\n last: i32 = load element[i32] a19, 30\n shown: i64 = convert last\n call[show] shown\n return 0\n}";
    assert_eq!(check(&text, 1).status, Some(0));
}
