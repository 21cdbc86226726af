//! The text form and, through it, the verifier.

use mxc_mir::text::{parse, print};
use mxc_mir::{Builder, Function, Module, Op, Place, Terminator, Type, verify};

/// Uses every part of the format, spelt as the printer spells it.
const EVERYTHING: &str = r#"mir 1
file "main.mx"
file "a \"b\"\\\xc3\xa9.mx"
record Node { next: ref, "odd name": f32, next#2: u8 }
record Node#2 { }
global count: i64 = -9223372036854775808
global "1st": f64 = -0.0
global count#2: array = null
data d0 = "{} of {}; \x00\n"
entry $start

function Node.walk(this.0: ref @1:2, true.1: array, "a.b c".2: f32) -> f32 library @1:7:3 {
b0: @2:1
    check not_null this.0 @3:4
    v3: f32 = load field[Node."odd name", 7] this.0
    store field[Node.next#2] this.0, 255:u8
    store element[f64, 2] true.1, 0, nan#fff8000000000001
    prefetch[f64] true.1, 8
    v4: bool = eq true.1, null:array
    guard v4, b1(0, 1e-7:f32), b2
b1(x.5: i32, x#2.6: f32 @0:0): settled @4:5
    x.7: i32 = add x.5, -1
    check holds[d0] true, x.7, 1:i64
    branch false, b1(x.7, -inf:f32), b2
b2: fallback
    v8: f32 = select v4, v3, "a.b c".2
    return v8
}

function $start() -> i32 {
b0:
    v0: ref = new[Node#2]
    check size 3
    v1: array = new_array[ref] 3
    v2: array = new_matrix[bool] 2, 2
    v3: array = data[d0]
    v4: i32 = length v3
    check index v3, 0
    check divisor v4
    intrinsic write v3, 0, v4
    v5: f32 = call[Node.walk] null, v1, 0.1:f32
    v6: f64 = convert v5
    v7: f64 = sqrt v6
    v8: f64 = copy v7
    store global["1st"] v8
    v9: array = load global[count#2]
    jump b1
b1:
    unreachable
}
"#;

#[test]
fn everything_round_trips() {
    let module = parse(EVERYTHING).unwrap();
    assert_eq!(print(&module), EVERYTHING);
    assert_eq!(module.decls.files[1], "a \"b\"\\é.mx");
    let walk = &module.functions[module.find("Node.walk").unwrap()];
    let names: Vec<_> = walk.variables.values().map(|variable| variable.name.as_str()).collect();
    assert_eq!(names, ["this", "true", "a.b c", "x", "x"]);
    assert_eq!(print(&parse(&EVERYTHING.replace('\n', " ; note\r\n")).unwrap()), EVERYTHING);
}

#[test]
fn floats_keep_their_bits() {
    let mut bits = 1u64;
    for _ in 0..2000 {
        bits = bits.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        for ty in [Type::F32, Type::F64] {
            let mut module = Module::default();
            let global = module.decls.add_global("g", ty);
            module.decls.globals[global].init = ty.wrap(bits as i64);
            assert_eq!(parse(&print(&module)).unwrap().decls.globals[global].init, ty.wrap(bits as i64));
        }
    }
}

#[test]
fn printing_orders_and_numbers_anew() {
    let text = "mir 1\nfunction f(n: i32) -> i32 {\njump first\nsecond:\nreturn v70\ndead:\nreturn 0\n\
                first:\nv70: i32 = neg n\njump second\n}";
    let expected = "mir 1\n\nfunction f(n.0: i32) -> i32 {\nb0:\n    jump b1\nb1:\n    v1: i32 = neg n.0\n    jump b2\n\
                    b2:\n    return v1\n}\n";
    assert_eq!(print(&parse(text).unwrap()), expected);
}

/// `expected` starts the error, which is `line:column: message`.
#[track_caller]
fn check(text: &str, expected: &str) {
    let error = parse(text).expect_err("the text is accepted").to_string();
    assert!(error.starts_with(expected), "{error}");
}

/// The body starts on line 3.
#[track_caller]
fn check_body(body: &str, expected: &str) {
    check(&format!("mir 1\nfunction f(n: i32, x: f64, a: array, c: bool) {{\n{body}\n}}\ndata m = \"{{}}\""), expected);
}

#[test]
fn malformed_modules() {
    check("", "1:1: expected `mir 1`");
    check("; note\nmir 2", "2:5: this is version 2");
    check("mir 1\nglobal g: u8 = 256", "2:16: expected a constant of type u8");
    check("mir 1\nglobal g: void", "2:11: expected a type");
    check("mir 1\nrecord R { a: i32, a: i32 }", "2:20: `a` is declared twice");
    check("mir 1\ndata d = \"open", "2:10: expected a string");
    check("mir 1\nentry f", "2:7: expected a declared function");
    check("mir 1\nfunction f() {\nreturn", "2:1: this function is not closed");
    check("mir 1\nfunction f() {\nreturn\n}\nfunction f#2() {\nreturn\n}", "5:10: two functions have this name");
    check("mir 1\nentry f\nfunction f() {\nreturn\n}", "3:10: the entry function must take nothing and return i32");
    check("mir 1\nentry f\nfunction f() -> i32 {\nr: i32 = call[f]\nreturn r\n}", "4:1: the entry function cannot be");
}

#[test]
fn malformed_bodies() {
    check_body("y: i32 = frob n\nreturn", "3:10: expected an operation, found `frob`");
    check_body("y = neg n\nreturn", "3:3: expected `:` and the value's type");
    check_body("y: i32 = neg z\nreturn", "3:14: the value `z` is not defined");
    check_body("n: i32 = neg 1\nreturn", "3:1: `n` is defined twice");
    check_body("null: i32 = neg 1\nreturn", "3:1: expected a value's name");
    check_body("y: i32 = neg 2147483648\nreturn", "3:14: expected a constant of type i32");
    check_body("jump nowhere", "3:6: the label `nowhere` is not defined");
    check_body("jump l\nl:\nreturn\nl:\nreturn", "6:1: this label is defined twice");
    check_body("y: i32 = neg n", "4:1: the block before this must end in");
    check_body("return\nreturn", "4:1: expected a label or `}`");
}

#[test]
fn the_verifier_refuses_with_the_line() {
    check_body("y: i32 = add n, x\nreturn", "3:1: expected operands (i32, i32), found (i32, f64)");
    check_body("y: i64 = add n, n\nreturn", "3:1: the result is i32, not i64");
    check_body("y: f64 = shl x, x\nreturn", "3:1: `shl` does not apply to f64");
    check_body("y: bool = ult x, x\nreturn", "3:1: `ult` does not apply to f64");
    check_body("y: u8 = convert x\nreturn", "3:1: there is no conversion from f64 to u8");
    check_body("y: i32 = select c\nreturn", "3:1: an operand is missing");
    check_body("store element[i32] a, n, x\nreturn", "3:1: expected operands (array, i32, i32)");
    check_body("check holds[m] c\nreturn", "3:1: the message needs one value for each");
    check_body("call[f] n\nreturn", "3:1: expected operands (i32, f64, array, bool), found (i32)");
    check_body("return n", "3:1: expected a result (void), found (i32)");
    check_body("branch n, l, l\nl:\nreturn", "3:1: expected a condition (bool)");
    check_body("jump l\nl(y: i32):\nreturn", "3:1: expected block arguments (i32), found ()");
    check_body("start:\njump start", "4:1: an edge leads to the entry block");
    check_body("y: i32 = neg y\nreturn", "3:1: operand 1 is not dominated");
    check_body(
        "branch c, l, r\nl:\ny: i32 = neg n\njump r\nr:\ncheck size y\nreturn",
        "8:1: operand 1 is not dominated",
    );
    check_body(
        "check size y\nreturn\ndead:\ny: i32 = neg n\nreturn",
        "3:1: operand 1 is defined in no reachable block",
    );
}

#[test]
fn the_verifier_refuses_what_text_cannot_say() {
    let check = |build: fn(&mut Builder), expected: Option<&str>| {
        let mut function = Function::new("f", &[], Type::Void);
        let mut builder = Builder::new(&mut function);
        builder.terminate(Terminator::Return(None));
        build(&mut builder);
        let mut module = Module::default();
        module.functions.push(function);
        assert_eq!(verify::module(&module).err().map(|error| error.message).as_deref(), expected);
    };
    let unpromoted = |b: &mut Builder| {
        let variable = b.function.add_variable("x", Type::I32);
        b.get(variable);
    };
    let twice = |b: &mut Builder| {
        let one = b.int(1);
        let copy = b.inst(Op::Copy, Type::I32, &[one]);
        b.function[b.block].insts.push(copy);
    };
    let foreign = |b: &mut Builder| {
        let global = Module::default().decls.add_global("g", Type::I32);
        b.load(Type::I32, Place::Global(global), &[]);
    };
    let unreachable = |b: &mut Builder| {
        b.block = b.new_block();
        b.inst(Op::Select, Type::Void, &[]);
    };
    check(unpromoted, Some("a variable has not been promoted to SSA values"));
    check(twice, Some("the value is defined twice"));
    check(foreign, Some("the global does not exist"));
    check(unreachable, None);
}

/// Whatever single character is lost or changed, the text is refused with a place, or it round-trips.
#[test]
fn damaged_text_never_panics() {
    for at in 0..EVERYTHING.len() {
        for replacement in ["", "\"", "\\", "é", "\n", "9", ".", "#"] {
            let text = format!("{}{replacement}{}", &EVERYTHING[..at], &EVERYTHING[at + 1..]);
            match parse(&text).map(|module| print(&module)) {
                Ok(printed) => assert_eq!(print(&parse(&printed).unwrap()), printed),
                Err(error) => assert!((1..=text.lines().count()).contains(&(error.line as usize)), "{error}"),
            }
        }
    }
}
