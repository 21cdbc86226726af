//! Addresses, and the shape of the machine code.

use mxc_backend::Target;

use crate::{AARCH64, VERIFY, X86, check, outcome, parse};

/// The instructions of the function `f`, with their offsets. `args` may name an array `a`.
fn instructions(triple: &str, function: &str, args: &str) -> Vec<(u32, String)> {
    let main = format!("function main() -> i32 {{\n a: array = new_array[f64] 9\n call[f] {args}\n return 0\n }}");
    let target = Target::new(Some(triple), None).unwrap();
    let listing = mxc_backend::assembly(&parse(&format!("{function}\n{main}")), &target, &VERIFY).unwrap();
    let lines = listing.lines().skip_while(|&line| line != "mx.f:").skip(1).map_while(|line| line.split_once(':'));
    let instruction = |text: &str| text.split(';').next().unwrap().trim().to_owned();
    lines.map(|(offset, text)| (u32::from_str_radix(offset.trim(), 16).unwrap(), instruction(text))).collect()
}

/// Checks the mnemonics from the target of the first backward branch to that branch.
#[track_caller]
fn check_loop(triple: &str, function: &str, args: &str, expected: &str) {
    let code = instructions(triple, function, args);
    let backward =
        code.iter().filter(|(_, text)| text.starts_with('j') || text.starts_with("b.")).find_map(|(end, text)| {
            let start = u32::from_str_radix(text.rsplit_once("0x")?.1, 16).ok()?;
            (start <= *end).then_some(start..=*end)
        });
    let range = backward.unwrap();
    let body = code.iter().filter(|(offset, _)| range.contains(offset));
    let mnemonics: Vec<&str> = body.map(|(_, text)| text.split(' ').next().unwrap()).collect();
    assert_eq!(mnemonics.join(" "), expected, "{code:#?}");
}

#[test]
fn a_loop_holds_only_its_own_work() {
    let smooth = "function f(a: array, n: i32) {
            jump head(1)
        head(i: i32):
            before: i32 = sub i, 1
            next: i32 = add i, 1
            x: f64 = load element[f64] a, i
            y: f64 = load element[f64] a, next
            z: f64 = max x, y
            w: f64 = div 2.5, z
            store element[f64] a, before, w
            more: bool = lt next, n
            branch more, head(next), done
        done:
            return
        }";
    check_loop(X86, smooth, "a, 8", "movsd movsd maxsd movdqa divsd movsd addl cmpl jl");
}

#[test]
fn a_check_is_a_compare_and_a_branch() {
    let fill = "function f(a: array, n: i32) {
            jump head(0)
        head(i: i32):
            check index a, i
            store element[f64] a, i, 1.25
            next: i32 = add i, 1
            more: bool = lt next, n
            branch more, head(next), done
        done:
            return
        }";
    check_loop(X86, fill, "a, 8", "cmpl jae movsd addl cmpl jl");
    check_loop(AARCH64, fill, "a, 8", "cmp b.hs str add cmp b.lt");
}

#[test]
fn a_counter_that_steps_early_needs_no_move() {
    let count = "function f(a: array, n: i32) {
            jump head(0)
        head(i: i32):
            next: i32 = add i, 1
            store element[f64] a, i, 0.0
            more: bool = lt next, n
            branch more, head(next), done
        done:
            return
        }";
    check_loop(X86, count, "a, 8", "movsd addl cmpl jl");
}

#[test]
fn calls_around_a_loop_spill_nothing_in_it() {
    let sum = "function f(a: array, x: f64) {
            start: f64 = sin x
            jump head(0, start)
        head(i: i32, s: f64):
            y: f64 = load element[f64] a, i
            z: f64 = mul y, x
            t: f64 = add s, z
            next: i32 = add i, 1
            more: bool = lt next, 9
            branch more, head(next, t), done
        done:
            u: f64 = cos x
            store element[f64] a, 0, u
            store element[f64] a, 1, t
            store element[f64] a, 2, x
            return
        }";
    check_loop(X86, sum, "a, 1.0", "movsd mulsd addsd addl cmpl jl");
    check_loop(AARCH64, sum, "a, 1.0", "ldr fmul fadd add cmp b.lt");
}

#[test]
fn a_prefetch_is_one_and_never_faults() {
    let ahead = "function f(a: array, i: i32) {
            j: i32 = add i, 64
            prefetch[f64] a, j
            prefetch[u8] a, i
            prefetch[array] a, i
            prefetch[i32] null:array, 3
            return
        }";
    for (triple, mnemonic) in [(X86, "prefetcht0"), (AARCH64, "prf")] {
        let code = instructions(triple, ahead, "a, 0");
        assert_eq!(code.iter().filter(|(_, text)| text.starts_with(mnemonic)).count(), 4, "{code:#?}");
    }
    let main = "function main() -> i32 {\n call[f] null:array, -5\n call[f] null:array, 2000000000\n return 7\n }";
    check(&format!("{ahead}\n{main}"), outcome(7, "", ""));
}

/// `x + c` is a valid index although `x` is negative: once because `c` is positive, and once because the sum wraps.
#[test]
fn a_displacement_is_exact() {
    let text = "function f(a: array, low: i32, wrapped: i32) -> i32 {
            i: i32 = add low, 5
            store element[u8] a, i, 30:u8
            j: i32 = sub wrapped, 10
            store element[u8] a, j, 4:u8
            x: u8 = load element[u8] a, 2
            y: u8 = load element[u8] a, 2147483640
            wide: i32 = convert x
            other: i32 = convert y
            total: i32 = add wide, other
            return total
        }
        function main() -> i32 {
            a: array = new_array[u8] 2147483647
            total: i32 = call[f] a, -3, -2147483646
            return total
        }";
    check(text, outcome(34, "", ""));
}

#[test]
fn either_edge_of_a_guard_passes_its_arguments() {
    let text = "function f(ok: bool, a: array) -> i32 {
            guard ok, join(a, 1), join(null:array, 10)
        join(b: array, k: i32):
            n: i32 = length b
            r: i32 = add n, k
            return r
        }
        function main() -> i32 {
            a: array = new_array[i32] 4
            x: i32 = call[f] true, a
            y: i32 = call[f] false, a
            r: i32 = mul x, y
            return r
        }";
    check(text, outcome(50, "", ""));
}

#[test]
fn a_small_loop_stays_in_one_line_wherever_it_falls() {
    for stores in 0..16 {
        let before = "store element[f64] a, 1, 2.5\n".repeat(stores);
        let fill = format!(
            "function f(a: array, n: i32) {{
                {before}
                jump head(0)
            head(i: i32):
                store element[f64] a, i, 1.25
                next: i32 = add i, 1
                more: bool = lt next, n
                branch more, head(next), done
            done:
                return
            }}"
        );
        let code = instructions(X86, &fill, "a, 8");
        let back = code.iter().position(|(_, text)| text.starts_with("jl ")).unwrap();
        let (head, jump, end) = (code[back - 3].0, code[back].0, code[back + 1].0);
        assert_eq!((head / 64, end - jump), ((end - 1) / 64, 2), "{code:#?}");
    }
}
