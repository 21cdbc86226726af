//! The interpreter: results, faults, broken preconditions and access from outside.

use std::io;

use mxc_mir::interp::{Machine, Stop, Touch};
use mxc_mir::text::parse;
use mxc_mir::{Module, Type};

const DECLARATIONS: &str = r#"mir 1
file "t.mx"
record A { x: i32 }
record B { y: i32 }
global g: i32 = 7
data message = "{} is not {}"
entry main
function depth(n: i32) -> i32 {
    done: bool = eq n, 0
    branch done, base, deeper
base:
    return 0
deeper:
    m: i32 = sub n, 1
    d: i32 = call[depth] m @9:9
    e: i32 = add d, 1
    return e
}
"#;

/// `|` separates the lines of the body.
fn module(body: &str) -> Module {
    parse(&format!("{DECLARATIONS}function main() -> i32 {{\n{}\n}}", body.replace('|', "\n"))).unwrap()
}

/// `expected` is the output, then the result or the report of the stop.
#[track_caller]
fn check(body: &str, input: &str, expected: &str) {
    let (module, mut output) = (module(body), Vec::new());
    let ending = Machine::new(&module, &mut input.as_bytes(), &mut output).run();
    let ending = ending.map_or_else(|stop| stop.report(&module), |result| result.to_string());
    assert_eq!(String::from_utf8(output).unwrap() + &ending, expected);
}

#[test]
fn results() {
    check("x: i32 = add 2147483647, 1 | return x", "", "-2147483648");
    check(
        "x: i32 = load global[g] | store global[g] 9 | y: i32 = load global[g] | z: i32 = mul x, y | return z",
        "",
        "63",
    );
    check(
        "c: bool = eq nan, nan | d: bool = eq 0.0, -0.0 | e: bool = xor c, d | x: i32 = select e, 1, 2 | return x",
        "",
        "1",
    );
    check(
        "m: array = new_matrix[u8] 2, 3 | r: array = load element[array] m, 1 | n: i32 = length r | return n",
        "",
        "3",
    );
    check("m: array = new_matrix[u8] 0, -1 | prefetch[u8] m, 5 | n: i32 = length null:array | return n", "", "0");
    check("x: i32 = call[depth] 1000000 | return x", "", "1000000");
}

#[test]
fn block_arguments_are_assigned_in_parallel() {
    let rotate = "jump l(1, 2, 3, 0) | l(a: i32, b: i32, c: i32, i: i32): | j: i32 = add i, 1 | more: bool = lt i, 2 \
                  | branch more, l(b, c, a, j), out | out: | x: i32 = mul a, 10 | y: i32 = add x, c | return y";
    check(rotate, "", "32");
}

#[test]
fn faults() {
    let check = |body: &str, message: &str| {
        check(&format!("intrinsic write_byte 33 | {body} @2:3 | return 0"), "", &format!("!t.mx:{message}"));
    };
    check(
        "a: array = new_array[i32] 4 | check index a, 3 | check index a, 7",
        "2:3: index 7 is out of bounds for length 4",
    );
    check("a: array = new_array[u8] 4 | check index a, -1", "2:3: index -1 is out of bounds for length 4");
    check("check index null:array, 0", "2:3: null array");
    check("p: ref = new[A] | check not_null p | check not_null null", "2:3: null reference");
    check("check divisor 4294967296:i64 | check divisor 0", "2:3: division by zero");
    check("check size 0 | check size -3", "2:3: negative array size -3");
    check("check holds[message] true, 0, 0 | check holds[message] false, -1, 2:i64", "2:3: -1 is not 2");
    check("m: array = new_matrix[f64] 2147483647, 2147483647", "2:3: out of memory");
    check("x: i32 = call[depth] -1", "9:9: stack overflow");
}

#[test]
fn broken_preconditions() {
    let check = |body: &str, message: &str| {
        check(&format!("{body} | unreachable"), "", &format!("t.mx: invalid MIR in `main`: {message}"));
    };
    check("x: i32 = load field[A.x] null", "an unchecked access goes through null");
    check("p: ref = new[A] | store field[B.y] p, 1", "an access names a field that its record lacks");
    check("a: array = new_array[i32] 1 | x: i32 = load element[i32] a, -1", "an unchecked access is out of bounds");
    check("a: array = new_array[u8] 1 | store element[u8] a, 1, 0:u8", "an unchecked access is out of bounds");
    check(
        "a: array = new_array[i32] 1 | x: f32 = load element[f32] a, 0",
        "an access does not use the element type of its array",
    );
    check("a: array = data[message] | store element[u8] a, 0, 0:u8", "constant data is written");
    check("a: array = data[message] | intrinsic write a, 2, 1", "`write` is given a range outside its array");
    check(
        "a: array = data[message] | x: f64 = intrinsic parse_f64 a",
        "a number to parse is not followed by a zero byte",
    );
    check("a: array = new_array[i32] -1", "an unchecked array size is negative");
    check("x: i32 = rem 1, 0", "an unchecked divisor is zero");
    check("x: f64 = div 1.0, 0.0", "control reaches `unreachable`");
}

/// `body` breaks a precondition.
#[track_caller]
fn check_invalid(body: &str, message: &str) {
    check(&format!("{body} | return 0"), "", &format!("t.mx: invalid MIR in `main`: {message}"));
}

const OUT_OF_BOUNDS: &str = "an unchecked access is out of bounds";
/// Three rows of five `i32`s, which lie eight elements apart. `m[2][1]` is 7.
const MATRIX: &str = "m: array = new_matrix[i32] 3, 5 | first: array = load element[array] m, 0 \
                      | last: array = load element[array] m, 2 | store element[i32] last, 1, 7";

#[test]
fn a_row_out_of_range_has_a_length_and_no_elements() {
    check(&format!("{MATRIX} | r: array = row[i32] first, 2 | x: i32 = load element[i32] r, 1 | return x"), "", "7");
    for index in [-1, 3, 2_000_000_000] {
        // The arrays that follow the matrix must not pass for its rows.
        let stray = format!("{MATRIX} | next: array = new_array[i32] 5 | r: array = row[i32] first, {index}");
        check(&format!("{stray} | check index r, 4 | prefetch[i32] r, 0 | n: i32 = length r | return n"), "", "5");
        for access in [
            "x: i32 = load element[i32] r, 0",
            "store element[i32] r, 0, 1",
            "x: i32x4 = load element[i32] r, 0",
            "fill[i32] r, 0, 1, 0",
            "move[i32] first, 0, 1, r, 0",
            "v: array = offset[i32] r, -8:i64 | x: i32 = load element[i32] v, 0",
        ] {
            check_invalid(
                &format!("{stray} | {access}"),
                "an unchecked access goes through a row that is out of range",
            );
        }
    }
}

#[test]
fn a_row_that_names_its_matrix_must_be_in_range() {
    let start =
        "m: array = new_matrix[i32] 2, 3|n: array = new_matrix[i32] 2, 3|first: array = load element[array] m, 0";
    check(&format!("{start}|r: array = row[i32] first, 1, m|x: i32 = length r|return x"), "", "3");
    check_invalid(&format!("{start}|r: array = row[i32] first, 2, m"), "an unchecked row is out of range");
    check_invalid(
        &format!("{start}|r: array = row[i32] first, 1, n"),
        "`row` is not given the matrix of its first row",
    );
}

#[test]
fn a_row_is_computed_from_the_first_of_a_matrix_that_keeps_its_rows() {
    for wrong in ["row[i32] last, 0", "row[i32] m, 0", "row[f32] first, 0", "row[i32] null:array, 0"] {
        let message = "`row` is not given the first row of a matrix of its type";
        check_invalid(&format!("{MATRIX} | r: array = {wrong}"), message);
    }
    check_invalid(
        &format!("{MATRIX} | store element[array] m, 1, last | r: array = row[i32] first, 1"),
        "`row` computes a row that has been replaced",
    );
}

#[test]
fn a_view_may_point_anywhere_but_reaches_only_its_array_or_matrix() {
    let load = |offset: i64, index: i64| {
        format!("{MATRIX} | v: array = offset[i32] first, {offset}:i64 | x: i32 = load element[i32] v, {index}:i64")
    };
    for offset in [0, 17, -100_000, 1 << 31, -(1 << 40)] {
        check(&format!("{} | return x", load(offset, 17 - offset)), "", "7");
    }
    // Before the matrix, between two rows, after the matrix, and right only in the low 32 bits.
    for (offset, index) in [(0, -1), (5, 0), (24, 0), (1 << 32, 0), (0, 1 << 32), (1 << 31, 1 << 31)] {
        check_invalid(&load(offset, index), OUT_OF_BOUNDS);
    }
    let view = format!("{MATRIX} | v: array = offset[i32] first, 0:i64");
    let there_and_back = "far: array = offset[i32] v, 1099511627776:i64 | on: array = offset[i32] far, 17:i64 \
                          | back: array = offset[i32] on, -1099511627776:i64 | x: i32 = load element[i32] back, 0";
    check(&format!("{view} | {there_and_back} | return x"), "", "7");
    check_invalid(&format!("{view} | x: i32 = load element[i32] first, 17"), OUT_OF_BOUNDS);
    check_invalid(
        &format!("{view} | w: array = offset[f64] v, 1:i64"),
        "a view does not use the element type of its array",
    );
}

#[test]
fn vectors_and_runs_lie_within_their_array() {
    let array = "a: array = new_array[i32] 5";
    let inside = "v: i32x4 = load element[i32] a, 1 | store element[i32] a, 1, v | fill[i32] a, 2, 3, -1 \
                  | move[i32] a, 0, 3, a, 2 | x: i32 = load element[i32] a, 0 | return x";
    check(&format!("{array} | {inside}"), "", "-1");
    for outside in [
        "v: i32x4 = load element[i32] a, 2",
        "store element[i32] a, -1, 0:i32x4",
        "fill[i32] a, 2, 4, 0",
        "move[i32] a, 3, 3, a, 0",
        "move[i32] a, 0, 3, a, 3",
    ] {
        check_invalid(&format!("{array} | {outside}"), OUT_OF_BOUNDS);
    }
    check_invalid(&format!("{array} | move[i32] a, 0, 0, a, 0"), "a run has no elements");
    check_invalid(&format!("{array} | fill[i32] a, 0, 1, 1"), "the bytes of a fill's value differ");
}

#[test]
fn masks_and_booleans_have_two_values() {
    let select = |lane: i32| format!("m: i32x4 = vector splat {lane} | v: i32x4 = vector select m, m, 0:i32x4");
    check(&format!("{} | x: i32 = vector extract[2] v | return x", select(-1)), "", "-1");
    check_invalid(&select(1), "a lane of a mask is neither all ones nor all zeros");
    let store = |lane: u8| {
        format!("a: array = new_array[bool] 16 | v: u8x16 = vector splat {lane}:u8 | store element[bool] a, 0, v")
    };
    check(&format!("{} | return 0", store(1)), "", "0");
    check_invalid(&store(255), "a lane that is stored as a `bool` is neither 0 nor 1");
}

#[test]
fn regions_never_meet() {
    let array = "a: array = new_array[i32] 8 | store element[i32, 1] a, 3, 9";
    check(&format!("{array} | store element[i32, 2] a, 4, 0 | x: i32 = load element[i32, 1] a, 3 | return x"), "", "9");
    for other in [
        "x: i32 = load element[i32] a, 3",
        "x: i32x4 = load element[i32, 2] a, 0",
        "v: array = offset[i32] a, 3:i64 | store element[i32, 2] v, 0, 0",
        "fill[i32, 2] a, 0, 4, 0",
        "move[i32, 1, 2] a, 0, 1, a, 3",
        "p: ref = new[A] | store field[A.x, 1] p, 1 | x: i32 = load field[A.x, 2] p",
    ] {
        check_invalid(&format!("{array} | {other}"), "accesses in different regions touch one location");
    }
    let (store, write) = ("store element[u8, 1] a, 0, 0:u8", "intrinsic write a, 0, 0");
    for [one, other] in [[store, write], [write, store]] {
        let message = "an array that C or an intrinsic sees is accessed outside region 0";
        check_invalid(&format!("a: array = new_array[u8] 1 | {one} | {other}"), message);
    }
}

#[test]
fn a_lent_array_shows_what_was_done_to_it() {
    let text = "mir 1 | function copy(a: array) { | x: i32 = load element[i32] a, 1 | store element[i32] a, 2, x \
                | x.1: i32 = load element[i32] a, 2 | return | } \
                | function apart(a: array) { | x: i32 = load element[i32, 1] a, 0 | return | }";
    let module = parse(&text.replace('|', "\n")).unwrap();
    let (mut input, mut output) = (io::empty(), io::sink());
    let mut machine = Machine::new(&module, &mut input, &mut output);
    let a = machine.lend_array(Type::I32, &[5, 5, 5]);
    assert_eq!(machine.call(module.find("copy").unwrap(), &[a]), Ok(0));
    assert_eq!(machine.touches(a), [Touch::None, Touch::Read, Touch::Written]);
    assert!(matches!(machine.call(module.find("apart").unwrap(), &[a]), Err(Stop::Invalid { .. })));
}

#[test]
fn floats_pass_through_text() {
    let echo = "a: array = new_array[u8] 32 | got: i32 = intrinsic read a | x: f64 = intrinsic parse_f64 a \
                | n: i32 = intrinsic format_float a, x, 2 | intrinsic write a, 0, n | intrinsic write_byte 32 | return got";
    check(echo, "-1234.5x", "-1.23e+03 8");
    check(echo, ".5e-100", "5.00e-101 7");
    check(echo, "2e+", "2.00e+00 3");
    check(echo, "", "0.00e+00 0");
}

#[test]
fn fuel_bounds_a_run() {
    let module = module("jump l | l: | jump l");
    let (mut input, mut output) = (io::empty(), io::sink());
    let mut machine = Machine::new(&module, &mut input, &mut output);
    machine.set_fuel(1000);
    assert_eq!(machine.run(), Err(Stop::OutOfFuel));
    machine.set_fuel(3);
    assert_eq!(machine.call(module.find("depth").unwrap(), &[0]), Ok(0));
    assert_eq!(machine.steps(), 1004);
}

#[test]
fn a_test_builds_and_inspects_a_heap() {
    let text = "function swap(p: ref, a: array) {\n x: i32 = load field[A.x] p\n y: i32 = load element[i32] a, 1\n\
                store field[A.x] p, y\n store element[i32] a, 1, x\n z: i32 = load global[g]\n\
                store element[i32] a, 0, z\n return\n}";
    let module = parse(&(DECLARATIONS.replace("entry main", "") + text)).unwrap();
    let (record, global) = (module.decls.records.keys().next().unwrap(), module.decls.globals.keys().next().unwrap());
    let (field, swap) = (module.decls.records[record].fields[0], module.find("swap").unwrap());
    let (mut input, mut output) = (io::empty(), io::sink());
    let mut machine = Machine::new(&module, &mut input, &mut output);
    let (p, a) = (machine.new_record(record), machine.new_array(Type::I32, &[1, 2]));
    machine.set_field(p, field, -5);
    machine.set_global(global, machine.global(global) + 1);
    assert_eq!(machine.call(swap, &[p, a]), Ok(0));
    assert_eq!((machine.field(p, field), machine.elements(a)), (2, vec![8, -5]));
    for args in [&[p][..], &[a, p], &[99, a]] {
        assert!(matches!(machine.call(swap, args), Err(Stop::Invalid { .. })));
    }
}
