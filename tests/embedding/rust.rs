//! The Rust API: the builder, objects and the JIT.

use std::{fs, thread};

use mxc::mir::{Binary, Builder, Compare, Module, Type, Unary, Value};
use mxc::{Jit, Options, Scalar, Source};

use crate::Scratch;
use crate::support::AARCH64;

#[path = "../../examples/arrays.rs"]
#[allow(dead_code)]
mod arrays;

fn load(module: Module) -> Jit {
    unsafe { module.optimize(&Options::default()).unwrap().jit(&[]).unwrap() }
}

fn load_mx(text: &str, externs: &[(&str, *const u8)]) -> Result<Jit, mxc::Error> {
    unsafe { mxc::compile(&[Source::new("k.mx", text)], &Options::default())?.jit(externs) }
}

#[test]
fn the_array_language_gets_vectors_and_pipelines() {
    let horner = (0..24).fold("1".to_owned(), |inner, k| format!("({inner}) * x + {k}"));
    let text = format!("def poly(x[], y[]) {{ y = {horner}; }}\ndef decay(k, x[], y[]) {{ y = k * y[-1] + x[1]; }}\n");
    let program = arrays::compile("t", &text).unwrap();
    let applied = |pass, line| program.remarks().iter().any(|x| x.applied && (x.pass, x.line) == (pass, line));
    assert!(applied("vectorize", 1) && applied("pipeline", 1) && applied("pipeline", 2), "{:#?}", program.remarks());

    let jit = unsafe { program.jit(&[]).unwrap() };
    for length in [0, 1, 2, 7, 100] {
        let x: Vec<f64> = (0..length).map(|i| f64::from(i) / 100.0).collect();
        let mut y = vec![0.0; x.len()];
        let mut expected: Vec<f64> = x.iter().map(|x| (0..24).fold(1.0, |inner, k| inner * x + f64::from(k))).collect();
        jit.call("poly", [x[..].into(), (&mut y[..]).into()]).unwrap();
        assert_eq!(y, expected);
        (1..x.len().saturating_sub(1)).for_each(|i| expected[i] = 0.3 * expected[i - 1] + x[i + 1]);
        jit.call("decay", [0.3.into(), x[..].into(), (&mut y[..]).into()]).unwrap();
        assert_eq!(y, expected);
    }
}

#[test]
fn the_array_language_refuses_every_truncation_without_a_panic() {
    let text = "def f(k, x[]) { x = -k * x[-1] / (2 + x[1]); return sqrt(sum(x)); }";
    assert!(arrays::compile("t", text).is_ok());
    for end in 1..text.len() {
        assert!(arrays::compile("t", &text[..end]).is_err(), "{}", &text[..end]);
    }
}

/// `push(x)` adds to a list in a global, and gives the sum of the list.
fn list() -> Module {
    let mut module = Module::new("list");
    let node = module.record("Node");
    let (next, cells) = (module.field(node, "next", node), module.field(node, "cells", Type::I64.array().array()));
    let head = module.global("head", node);
    let total = module.function("total", &[("node", node)], Some(Type::I64));
    module.define(total, |b, params| {
        let (empty, full, null, zero) = (b.block(), b.block(), b.zero(node), b.int(Type::I32, 0));
        let is_empty = b.compare(Compare::Eq, params[0], null);
        b.branch(is_empty, empty, full);
        b.switch_to(empty);
        let nothing = b.zero(Type::I64);
        b.ret(Some(nothing));
        b.switch_to(full);
        let (rest, rows) = (b.load_field(params[0], next), b.load_field(params[0], cells));
        let (rest, row) = (b.call(total, &[rest]).unwrap(), b.load(rows, zero));
        let own = b.load(row, zero);
        let sum = b.binary(Binary::Add, own, rest);
        b.ret(Some(sum));
    });
    let push = module.function("push", &[("x", Type::I32)], Some(Type::I64));
    module.define(push, |b, params| {
        b.at(3, 4);
        let (zero, size) = (b.int(Type::I32, 0), b.int(Type::I32, 100));
        let is_allowed = b.compare(Compare::Le, zero, params[0]);
        b.check(is_allowed, "{} is negative", params);
        let (new, old, rows) = (b.new_record(node), b.load_global(head), b.new_matrix(Type::I64, size, size));
        let (row, x) = (b.load(rows, zero), b.convert(params[0], Type::I64));
        b.store(row, zero, x);
        b.store_field(new, cells, rows);
        b.store_field(new, next, old);
        b.store_global(head, new);
        let sum = b.call(total, &[new]);
        b.ret(sum);
    });
    module.export(push);
    module
}

#[test]
fn records_and_globals_last_until_a_fault() {
    let jit = load(list());
    for x in 1..=200 {
        assert_eq!(jit.call("push", [x.into()]).unwrap(), Some(Scalar::I64(i64::from(x * (x + 1) / 2))));
    }
    let fault = jit.call("push", [(-5).into()]).unwrap_err();
    assert!(fault.is_fault() && fault.to_string() == "list:3:4: -5 is negative", "{fault}");
    let after = thread::scope(|scope| scope.spawn(|| jit.call("push", [1.into()])).join().unwrap());
    assert!(after.unwrap_err().to_string().contains("an earlier call faulted"));
}

#[test]
fn a_built_module_becomes_objects_and_text() {
    let program = list().optimize(&Options::default()).unwrap();
    let c = format!("{}int main(void) {{ push(3); return (int)push(4); }}\n", program.header());
    let scratch = Scratch::new(&[("main.c", &c), ("list.mir", &program.mir())]);
    fs::write(scratch.path("direct.o"), program.object().unwrap()).unwrap();
    scratch.output("mxc build list.mir -c");
    for object in ["direct.o", "list.o"] {
        scratch.output(&format!("cc main.c {object} -o main"));
        assert_eq!(scratch.run("./main").status, Some(7));
    }
    let mut options = Options::default();
    options.target = Some(if cfg!(target_arch = "aarch64") { "x86_64-unknown-linux-gnu" } else { AARCH64 }.into());
    let foreign = list().optimize(&options).unwrap();
    assert_ne!(foreign.object().unwrap()[18], program.object().unwrap()[18], "the ELF header names the machine");
    assert!(unsafe { foreign.jit(&[]) }.err().unwrap().to_string().contains("cannot run in this process"));
}

#[test]
fn a_built_module_has_an_entry_and_imports() {
    let mut module = Module::new("main");
    let hypot = module.import("hypot", &[("x", Type::F64), ("y", Type::F64)], Some(Type::F64));
    let start = module.function("start", &[], Some(Type::I32));
    module.entry(start);
    module.define(start, |b, _| {
        let sides = [5.0, -12.0].map(|side| b.float(Type::F64, side));
        let length = b.call(hypot, &sides).unwrap();
        let status = b.convert(length, Type::I32);
        b.ret(Some(status));
    });
    let scratch = Scratch::new(&[]);
    module.optimize(&Options::default()).unwrap().link(&scratch.path("main")).unwrap();
    assert_eq!(scratch.run("./main").status, Some(13));
}

type Mistake = fn(&mut Builder, &[Value]);

#[test]
fn mistakes_are_errors_with_a_place() {
    let mistakes: [(Mistake, &str); 13] = [
        (|b, p| _ = b.binary(Binary::Add, p[0], p[1]), "expected i32, found f64[]"),
        (|b, p| _ = b.unary(Unary::Sqrt, p[0]), "`sqrt` does not apply to i32"),
        (|b, p| _ = b.load(p[0], p[0]), "expected an array, found i32"),
        (|b, p| b.store(p[1], p[0], p[0]), "expected f64, found i32"),
        (|b, p| _ = b.convert(p[1], Type::I32.array()), "no conversion"),
        (|b, p| _ = b.select(p[0], p[0], p[0]), "expected operands (bool"),
        (|b, _| _ = b.float(Type::I32, 1.0), "expected a float type"),
        (|b, _| _ = b.new_record(Type::I32), "expected a record type"),
        (|b, p| b.ret(Some(p[0])), "returns no value"),
        (|b, _| b.ret(None), "already ended"),
        (|b, p| _ = b.length(p[0]), "expected operands (array)"),
        (
            |b, p| {
                let inner = b.for_range(p[0], p[0], |b, i| b.load(p[1], i));
                b.unary(Unary::Neg, inner);
            },
            "may not have been computed",
        ),
        (
            |b, _| {
                let (open, next) = (b.block(), b.block());
                b.jump(open);
                b.switch_to(next);
            },
            "does not end",
        ),
    ];
    for (mistake, cause) in mistakes {
        let mut module = Module::new("m");
        let f = module.function("f", &[("n", Type::I32), ("a", Type::F64.array())], None);
        module.define(f, |b, params| {
            b.at(2, 5);
            mistake(b, params);
            b.ret(None);
        });
        let error = module.optimize(&Options::default()).err().expect(cause).to_string();
        assert!(error.contains("m:2:5: in `f`: ") && error.contains(cause), "{cause}: {error}");
    }
}

#[test]
fn handles_stay_with_their_owners() {
    let mut other = Module::new("other");
    let (record, global) = (other.record("R"), other.global("g", Type::I32));
    let (field, function) = (other.field(record, "x", Type::I32), other.function("f", &[("x", Type::I32)], None));
    let (value, variable, block) = other.define(function, |b, p| (p[0], b.variable("v", Type::I32), b.block()));
    let strays: [&dyn Fn(&mut Builder); 8] = [
        &|b| _ = b.unary(Unary::Neg, value),
        &|b| _ = b.get(variable),
        &|b| b.switch_to(block),
        &|b| b.jump(block),
        &|b| _ = b.new_record(record),
        &|b| _ = b.load_global(global),
        &|b| _ = b.load_field(value, field),
        &|b| _ = b.call(function, &[]),
    ];
    for stray in strays {
        let mut module = Module::new("m");
        let f = module.function("f", &[], None);
        module.define(f, |b, _| stray(b));
        assert!(module.optimize(&Options::default()).err().unwrap().to_string().contains("belongs to another"));
    }
}

#[test]
fn declarations_are_checked() {
    let error = |fill: &dyn Fn(&mut Module)| {
        let mut module = Module::new("m");
        fill(&mut module);
        module.optimize(&Options::default()).err().unwrap().to_string()
    };
    let exported = |module: &mut Module, name: &str, ty: Type| {
        let (global, f) = (module.global("g", ty), module.function(name, &[("a", ty)], None));
        module.export(f);
        module.define(f, |b, params| {
            b.store_global(global, params[0]);
            b.ret(None);
        });
    };
    assert!(error(&|module| _ = module.function("f", &[], None)).contains("declared but not defined"));
    assert!(error(&|module| exported(module, "a-b", Type::I32)).contains("not an identifier"));
    assert!(error(&|module| exported(module, "f", Type::I32.array().array())).contains("only numbers"));
    assert!(error(&|module| exported(module, "f", Type::I32.array())).contains("may keep the array `a`"));
}

extern "C" fn fill(cells: *mut i32, length: i32, x: i32) {
    unsafe { std::slice::from_raw_parts_mut(cells, length as usize) }.fill(x);
}

#[test]
fn the_jit_takes_mx_externs_and_threads() {
    let text = "extern void fill(int[] a, int x);
        export float wave(int n, float x) { int[] a = new int[n]; fill(a, 2); return a[1] * cos(x); }
        export int depth(int n) { return n == 0 ? 0 : depth(n - 1) % 7 + depth(0) + 1; }
        export void clear(byte[] a) { a[0] = byte(0); }";
    assert!(load_mx(text, &[]).err().unwrap().to_string().contains("the C function `fill` was not given"));
    assert!(load_mx("int main() {}", &[]).err().unwrap().to_string().contains("exports nothing"));
    let jit = load_mx(text, &[("fill", fill as *const u8)]).unwrap();
    let work = || {
        for _ in 0..50 {
            assert_eq!(jit.call("wave", [50_000.into(), 0f32.into()]).unwrap(), Some(Scalar::F32(2.0)));
            assert!(jit.call("wave", [1.into(), 0f32.into()]).unwrap_err().to_string().contains("out of bounds"));
        }
        assert_eq!(jit.call("depth", [i32::MAX.into()]).unwrap_err().to_string(), "k.mx: stack overflow");
    };
    thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(work)));

    let depth: extern "C" fn(i32) -> i32 = unsafe { std::mem::transmute(jit.address("depth").unwrap()) };
    assert_eq!(depth(3), 3);
    for (result, cause) in [
        (jit.call("none", []), "exports no `none`"),
        (jit.call("depth", []), "takes 1 arguments"),
        (jit.call("depth", [1.0.into()]), "must be i32, not f64"),
        (jit.call("clear", [[1u8][..].into()]), "must be mutable"),
    ] {
        let error = result.unwrap_err();
        assert!(!error.is_fault() && error.to_string().contains(cause), "{error}");
    }
}
