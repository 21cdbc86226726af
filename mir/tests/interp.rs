//! The interpreter: results, faults, broken preconditions and access from outside.

use std::io;

use mxc_mir::interp::{Machine, Stop};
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
