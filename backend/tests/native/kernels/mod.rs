//! Kernels against the interpreter: their borders, their arguments and results, their faults and their frames.

mod patterns;

use std::fmt::Write;

use mxc_backend::{Options, Target};
use mxc_mir::Module;
use mxc_mir::interp::{FAULT_STATUS, Machine};

use crate::{Executable, Outcome, VERIFY, X86, outcome, parse};

pub const OUTLINE_ALL: Options = Options { outline_all: true, entry_name: None, ..VERIFY };

/// `show` prints a number in letters, and `numbers` makes an array of 1, 4, 9 and so on.
const SUPPORT: &str = "
function show(x: i64) {
    jump digit(x, 16)
digit(rest: i64, left: i32):
    low: i32 = convert rest
    nibble: i32 = and low, 15
    letter: i32 = add nibble, 97
    intrinsic write_byte letter
    rest.1: i64 = ushr rest, 4:i64
    left.1: i32 = sub left, 1
    more: bool = lt 0, left.1
    branch more, digit(rest.1, left.1), done
done:
    return
}
function numbers(n: i32) -> array {
    a: array = new_array[i32] n
    jump fill(0)
fill(i: i32):
    i.1: i32 = add i, 1
    square: i32 = mul i.1, i.1
    store element[i32] a, i, square
    more: bool = lt i.1, n
    branch more, fill(i.1), done
done:
    return a
}
";

/// The targets with kernels, each with whether this machine runs its code.
pub fn wide_targets() -> Vec<(Target, bool)> {
    let runs =
        |target: &Target| target.is_host() && mxc_backend::load(&Module::default(), target, &VERIFY, &[]).is_ok();
    let targets = ["x86-64-v3", "x86-64-v4"].map(|cpu| Target::new(Some(X86), Some(cpu)).unwrap());
    targets.into_iter().map(|target| (runs(&target), target)).map(|(runs, target)| (target, runs)).collect()
}

fn interpret(module: &Module) -> Outcome {
    let mut output = Vec::new();
    let (status, errors) = match Machine::new(module, &mut std::io::empty(), &mut output).run() {
        Ok(status) => (status as u8, String::new()),
        Err(stop) => (FAULT_STATUS, stop.report(module) + "\n"),
    };
    outcome(status.into(), std::str::from_utf8(&output).unwrap(), &errors)
}

/// Checks that so many kernels are outlined from `main`, and that it ends as in the interpreter. Gives that ending.
#[track_caller]
fn check(text: &str, kernels: usize) -> Outcome {
    let module = parse(&format!("{SUPPORT}{text}"));
    let expected = interpret(&module);
    for (target, runs) in wide_targets() {
        let listing = mxc_backend::clif(&module, &target, &VERIFY).unwrap();
        assert_eq!(listing.lines().filter(|line| line.starts_with("; mx.main.kernel")).count(), kernels, "{listing}");
        for options in [VERIFY, Options { collect_always: true, ..OUTLINE_ALL }].iter().filter(|_| runs) {
            assert_eq!(Executable::with(&module, &target, options).run(), expected);
        }
    }
    expected
}

/// The loop's own parameters are results, and two of its three exits lead to the same block.
#[test]
fn a_kernel_tells_which_exit_it_took() {
    for limit in [0, 300, 3000, 100_000] {
        let text = format!(
            "function main() -> i32 {{
                a: array = call[numbers] 64
                jump head(0, 7:i64)
            head(i: i32, total: i64):
                v: i32x16 = load element[i32] a, i
                top: i32 = vector reduce max v
                is_low: bool = lt top, {limit}
                branch is_low, rest, found(top)
            rest:
                wide: i64 = convert top
                total.1: i64 = add total, wide
                i.1: i32 = add i, 16
                is_half: bool = eq top, 1024
                is_picky: bool = eq {limit}, 3000
                stops: bool = and is_half, is_picky
                branch stops, found(-1), latch
            latch:
                more: bool = lt i.1, 64
                branch more, head(i.1, total.1), done
            found(what: i32):
                call[show] total
                status: i32 = add what, i
                return status
            done:
                call[show] total.1
                return 3
            }}"
        );
        assert!(check(&text, 1).errors.is_empty());
    }
}

/// More of each kind than there are registers: in arguments, in the loop and in results.
#[test]
fn many_values_cross_the_border() {
    let types = ["i32", "f64", "i64", "f32", "u8"];
    let values = || (0..60).map(|n| (n, types[n % types.len()]));
    let mut text = "function main() -> i32 {\n a: array = call[numbers] 64\n".to_owned();
    for (n, ty) in values() {
        _ = writeln!(
            text,
            "e{n}: i32 = load element[i32] a, {n}\n b{n}: i64 = convert e{n}\n x{n}: {ty} = convert {}{n}",
            if ty == "i32" { "b" } else { "e" }
        );
    }
    let [first, params, next] = [0, 1, 2].map(|list| {
        let item = |(n, ty)| [format!("x{n}"), format!("p{n}: {ty}"), format!("q{n}")][list].clone();
        values().map(item).collect::<Vec<_>>().join(", ")
    });
    _ = writeln!(text, "call[show] 0:i64\n jump head(0, {first})\n head(i: i32, {params}):");
    text += "v: i32x8 = load element[i32] a, i\n w: i32x8 = vector add v, v\n store element[i32] a, i, w\n";
    text += "i.1: i32 = add i, 8\n more: bool = lt i.1, 64\n";
    for (n, ty) in values() {
        let other = (n + types.len()) % 60;
        _ = match ty {
            "u8" => writeln!(text, "q{n}: u8 = select more, p{other}, x{n}"),
            _ => writeln!(text, "s{n}: {ty} = sub p{other}, x{n}\n q{n}: {ty} = add s{n}, p{n}"),
        };
    }
    _ = writeln!(text, "branch more, head(i.1, {next}), done\n done:\n call[show] 0:i64");
    for (n, ty) in values() {
        _ = writeln!(text, "r{n}: i64 = {} q{n}\n call[show] r{n}", if ty == "i64" { "copy" } else { "convert" });
    }
    assert_eq!(check(&(text + "return 0\n}"), 1).output.len(), 16 * 62);
}

/// More vectors and masks than there are registers, all alive across a call of libm.
#[test]
fn vectors_and_masks_are_spilled() {
    let mut text =
        "function main() -> i32 {\n a: array = call[numbers] 256\n jump head(0)\n head(i: i32):\n".to_owned();
    for n in 0..80 {
        _ = writeln!(text, "j{n}: i32 = add i, {n}\n v{n}: i32x16 = load element[i32] a, j{n}");
        _ = writeln!(text, "m{n}: boolx16 = vector lt v{n}, {}:i32x16", 50 * n);
    }
    text += "x: f64 = convert i\n y: f64 = rem x, 7.0\n z: i32 = convert y\n store element[i32] a, i, z\n";
    text += "t0: i32x16 = vector splat z\n";
    for n in 0..80 {
        _ = writeln!(text, "u{n}: i32x16 = vector mul t{n}, v{n}\n w{n}: i32x16 = vector add t{n}, v{n}");
        _ = writeln!(text, "t{}: i32x16 = vector select m{n}, u{n}, w{n}", n + 1);
    }
    text += "total: i32 = vector reduce add t80\n store element[i32] a, 255, total\n i.1: i32 = add i, 16
        more: bool = lt i.1, 64\n branch more, head(i.1), done
        done:\n call[show] 0:i64\n last: i32 = load element[i32] a, 255\n shown: i64 = convert last\n call[show] shown\n return 0\n}";
    assert_eq!(check(&text, 1).status, Some(0));
}

/// The splat stands before a call, and serves two nests and the code between them.
#[test]
fn a_splat_is_made_again_in_each_kernel() {
    let text = "function main() -> i32 {
        a: array = call[numbers] 32
        k: i32 = load element[i32] a, 2
        s: i32x8 = vector splat k
        call[show] 1:i64
        jump first(0)
    first(i: i32):
        v: i32x8 = load element[i32] a, i
        w: i32x8 = vector mul v, s
        store element[i32] a, i, w
        i.1: i32 = add i, 8
        more: bool = lt i.1, 32
        branch more, first(i.1), between
    between:
        call[show] 2:i64
        store element[i32] a, 0, s
        call[show] 3:i64
        jump second(0, 0:i32x8)
    second(j: i32, sum: i32x8):
        x: i32x8 = load element[i32] a, j
        y: i32x8 = vector xor x, s
        sum.1: i32x8 = vector add sum, y
        j.1: i32 = add j, 8
        again: bool = lt j.1, 32
        branch again, second(j.1, sum.1), done
    done:
        total: i32 = vector reduce add sum.1
        wide: i64 = convert total
        call[show] wide
        return 0
    }";
    assert_eq!(check(text, 2).status, Some(0));
}

/// The first nest hands a vector across a call, so it stays with Cranelift. The second does not.
#[test]
fn no_vector_crosses_the_border() {
    let text = "function main() -> i32 {
        a: array = call[numbers] 32
        jump first(0, 0:i32x8)
    first(i: i32, sum: i32x8):
        v: i32x8 = load element[i32] a, i
        sum.1: i32x8 = vector add sum, v
        i.1: i32 = add i, 8
        more: bool = lt i.1, 32
        branch more, first(i.1, sum.1), between
    between:
        call[show] 2:i64
        store element[i32] a, 0, sum.1
        call[show] 3:i64
        jump second(0, 0)
    second(j: i32, total: i32):
        x: i32x8 = load element[i32] a, j
        part: i32 = vector reduce add x
        total.1: i32 = add total, part
        j.1: i32 = add j, 8
        again: bool = lt j.1, 32
        branch again, second(j.1, total.1), done
    done:
        wide: i64 = convert total.1
        call[show] wide
        return 0
    }";
    assert_eq!(check(text, 1).status, Some(0));
}

/// An export makes the program claim the report first.
#[test]
fn checks_fault_within_a_kernel() {
    for (check_of_i, message) in [
        ("check index a, i", "index 32 is out of bounds for length 32"),
        ("check index a, -2", "index -2 is out of bounds for length 32"),
        ("check index null:array, i", "null array"),
        ("check not_null null", "null reference"),
        ("check divisor left", "division by zero"),
        ("check size left", "negative array size -8"),
        ("check holds[three] is_early, left, 5000000000:i64, wide", "-8 5000000000 -8"),
        ("check holds[none] is_early", "late"),
    ] {
        for export in ["", "export shown(x: i64) = show"] {
            let text = format!(
                "data three = \"{{}} {{}} {{}}\"\n data none = \"late\"\n {export}
                function main() -> i32 {{
                    a: array = call[numbers] 32
                    call[show] 1:i64
                    jump head(0)
                head(i: i32):
                    left: i32 = sub 24, i
                    wide: i64 = convert left
                    is_early: bool = le 0, left
                    {check_of_i} @4:2
                    v: i32x8 = vector splat i
                    store element[i32] a, i, v
                    i.1: i32 = add i, 8
                    jump head(i.1)
                }}"
            );
            assert_eq!(check(&text, 1).errors, format!("t.mx:4:2: {message}\n"));
        }
    }
}

#[test]
fn a_function_without_calls_is_one_kernel() {
    let text = "function mix(a: array, b: array, c: array, flag: bool, by: u8, x: f32, at: i32) -> array {
        chosen: array = select flag, b, c
        v: i32x8 = load element[i32] a, at
        small: i32 = convert by
        large: i32 = convert x
        factor: i32 = add small, large
        s: i32x8 = vector splat factor
        w: i32x8 = vector mul v, s
        store element[i32] chosen, 1, w
        return chosen
    }
    function main() -> i32 {
        a: array = call[numbers] 16
        b: array = call[numbers] 17
        c: array = call[numbers] 18
        d: array = call[mix] a, b, c, false, 200:u8, 2.5:f32, 3
        x: i32 = load element[i32] d, 8
        wide: i64 = convert x
        call[show] wide
        n: i32 = length d
        return n
    }";
    assert_eq!(check(text, 0).status, Some(18));
    for (target, _) in wide_targets() {
        let listing = mxc_backend::clif(&parse(&format!("{SUPPORT}{text}")), &target, &VERIFY).unwrap();
        assert!(listing.contains("; mx.mix is a kernel"), "{listing}");
    }
}

#[test]
fn loaded_kernels_call_libm_and_fault() {
    let text = "mir 1\n file \"t.mx\"\n export f(x: f64, n: i32) -> f64
    function f(x: f64, n: i32) -> f64 {
        check size n @3:1
        v: f64x4 = vector splat x
        w: f64x4 = vector rem v, 4.0:f64x4
        total: f64 = vector reduce add w
        return total
    }";
    let module = mxc_mir::text::parse(text).unwrap();
    for (target, _) in wide_targets().into_iter().filter(|target| target.1) {
        let loaded = mxc_backend::load(&module, &target, &VERIFY, &[]).unwrap();
        // SAFETY: the slots hold a float and an integer, as the export takes them.
        let call = |n: i32| unsafe { loaded.call(0, vec![5.5f64.to_bits(), n as u64]) };
        assert_eq!(call(1), Ok(6f64.to_bits()));
        assert_eq!(call(-1), Err("t.mx:3:1: negative array size -1".to_owned()));
    }
}
