//! Code that is built for no named CPU, and chooses among its versions when it runs.

use std::fs;

use crate::support::scratch::{Scratch, host};
use crate::support::{AARCH64, has_tools};
use crate::{Host, scratch_with};

const X86: &str = "--target x86_64-unknown-linux-gnu";

/// What goes before a program to run it on each machine at hand, and that machine's level of x86-64.
fn machines(test: &str) -> Vec<(String, i32)> {
    let mut machines = Vec::from_iter(own_level().map(|level| (String::new(), level)));
    if !machines.is_empty() && has_tools(test, &["qemu-x86_64"]) {
        let models = [("Nehalem", 2), ("IvyBridge", 2), ("Haswell,-bmi2", 2), ("Haswell,-xsave", 2), ("Haswell", 3)];
        machines.extend(models.map(|(model, level)| (format!("qemu-x86_64 -cpu {model}"), level)));
    }
    machines
}

#[cfg(target_arch = "x86_64")]
fn own_level() -> Option<i32> {
    use std::is_x86_feature_detected as has;
    let is_v3 = has!("avx2") && has!("fma") && has!("bmi2") && has!("lzcnt");
    Some(2 + i32::from(is_v3) + i32::from(is_v3 && has!("avx512bw") && has!("avx512vl") && has!("avx512dq")))
}

#[cfg(not(target_arch = "x86_64"))]
fn own_level() -> Option<i32> {
    None
}

fn has_later_avx512() -> bool {
    let flags = fs::read_to_string("/proc/cpuinfo").unwrap();
    ["avx512vbmi", "avx512_vbmi2", "avx512_vnni", "avx512_bitalg", "avx512_vpopcntdq", "gfni"]
        .iter()
        .all(|flag| flags.contains(flag))
}

/// What `both`, `wide` and `nested` of `versions.mir` give at a level.
fn answers(level: i32) -> [i32; 3] {
    [level, if level == 4 { 4 } else { 2 }, level.min(3) * 10 + level]
}

/// The names of the versions in the optimized MIR.
fn versions(source: &str, flags: &str) -> Vec<String> {
    let mir = Scratch::new(&[("p.mx", source)]).output(&format!("mxc build p.mx --emit-ir {flags}"));
    mir.lines().filter_map(|line| Some(line.strip_prefix("version ")?.split(' ').next()?.to_owned())).collect()
}

const SCALE: &str = "export void scale(float[] a) { for (int i = 0; i < a.size(); i++) a[i] = a[i] * 3 + 1; }\n";

#[test]
fn each_machine_runs_the_widest_version_that_it_can() {
    let Host(scratch, _) = Host::build(&host(), "versions.mir", "versions.c", "-O0");
    scratch.output("mxc build versions.mir -O0 -o program");
    scratch.output("mxc build versions.mir -O0 --shared");
    scratch.output("cc -pthread versions.c ./libversions.so -o client");
    for (launcher, level) in machines("the choice of versions") {
        let [both, wide, nested] = answers(level);
        let counts = if has_later_avx512() { level } else { level.min(3) };
        scratch.fails(&format!("{launcher} ./program"), nested, "");
        for caller in ["host", "client"] {
            let ending = scratch.fails(&format!("{launcher} ./{caller}"), 0, "");
            assert_eq!(ending.stdout, format!("{both} {wide} {nested} {counts}\n"), "{launcher} {caller}");
        }
    }
}

#[test]
fn only_a_version_that_gains_from_later_instructions_needs_them() {
    let listing = scratch_with(&["versions.mir"]).output(&format!("mxc build versions.mir -O0 --emit asm {X86}"));
    let function = |name: &str| listing.split("\n\n").find(|function| function.starts_with(name)).unwrap();
    assert!(function("mx.counts.avx512:").contains("vpopcntd"), "{listing}");
    // Of the levels, x86-64-v4 is the third.
    assert!(function("counts:").contains("cmpl $4,") && function("both:").contains("cmpl $3,"), "{listing}");
}

#[test]
fn a_known_machine_keeps_only_its_own_versions() {
    let scratch = scratch_with(&["versions.mir"]);
    for level in 2..=4 {
        scratch.fails(&format!("mxc run versions.mir --interpret {X86} --cpu x86-64-v{level}"), answers(level)[2], "");
    }
    assert!(!scratch.output(&format!("mxc build versions.mir --emit asm {X86} --cpu haswell")).contains("avx512"));
    let source = mxc::Source::new("versions.mir", &fs::read_to_string(scratch.path("versions.mir")).unwrap());
    let mut options = mxc::Options::default();
    options.level = 0;
    // SAFETY: the program calls no C function, and touches no memory.
    let jit = unsafe { mxc::compile(&[source], &options).unwrap().jit(&[]) }.unwrap();
    assert_eq!(jit.call("nested", []).unwrap(), Some(mxc::Scalar::I32(answers(own_level().unwrap_or(2))[2])));
}

#[test]
fn results_and_faults_are_the_same_on_every_machine() {
    let scratch = scratch_with(&["versions.mx"]);
    let expected = scratch.fails("mxc run versions.mx -O0 --interpret", 101, "index 99");
    let mir = scratch.output(&format!("mxc build versions.mx --emit-ir {X86}"));
    assert!(mir.contains(" of relax width 256") && mir.contains(" of relax width 512"), "{mir}");
    fs::write(scratch.path("again.mir"), mir).unwrap();
    scratch.output("mxc build versions.mx --verify-each");
    scratch.output("mxc build again.mir --verify-each");
    for (launcher, _) in machines("results on lesser CPUs") {
        for program in ["versions", "again"] {
            let ending = scratch.fails(&format!("{launcher} ./{program}"), 101, &expected.stderr);
            assert_eq!(ending.stdout, expected.stdout, "{launcher} {program}");
        }
    }
}

#[test]
fn a_recursive_version_tests_the_limit_of_the_stack() {
    let source = "export int deep(int[] a, int n) {
        if (n == 0) return 0;
        int below = deep(a, n - 1);
        for (int i = 0; i < a.size(); i++) a[i] += below;
        return a[0] % 7 + 1;
    }";
    assert_eq!(versions(source, X86), ["deep.avx2", "deep.avx512"]);
    let caller =
        "int deep(int *, int, int); int a[40]; int main() { return deep(a, 40, 1) == 1 ? deep(a, 40, -1) : 9; }";
    let scratch = Scratch::new(&[("deep.mx", source), ("caller.c", caller)]);
    scratch.output("mxc build deep.mx -c");
    scratch.output("cc caller.c deep.o -lm -o host");
    scratch.fails("./host", 101, "stack overflow");
}

#[test]
fn only_a_full_build_for_no_named_cpu_has_versions() {
    assert_eq!(versions(SCALE, X86), ["scale.avx2", "scale.avx512"]);
    for flags in ["--cpu x86-64-v2", "--cpu x86-64-v3", "-O1", "--disable versions", "--disable vectorize"] {
        assert_eq!(versions(SCALE, &format!("{X86} {flags}")), [""; 0], "{flags}");
    }
    assert_eq!(versions(SCALE, &format!("--target {AARCH64}")), [""; 0]);
}

#[test]
fn a_version_must_gain_vectors_or_fused_arithmetic() {
    let chain = "export double chain(double x, int n) { for (int i = 0; i < n; i++) x = x * x - 1.5; return x; }";
    assert_eq!(versions(chain, X86), [""; 0]);
    assert_eq!(versions(chain, &format!("{X86} --fast-math")), ["chain.avx2"]);
    let listing = Scratch::new(&[("p.mx", chain)]).output(&format!("mxc build p.mx --emit asm --fast-math {X86}"));
    let fusing = listing.split("\n\n").filter(|function| function.contains("vfm"));
    assert_eq!(Vec::from_iter(fusing.filter_map(|function| function.lines().next())), ["mx.chain.avx2:"]);
}

#[test]
fn a_large_main_is_not_copied_for_a_loop_that_runs_once() {
    let reports: String = (0..40).map(|k| format!("println(toString(a[a[{k}] / 9] * {k}));")).collect();
    let program = |rounds: &str| {
        format!(
            "int main() {{ int[] a = new int[getInt()]; {rounds} for (int i = 0; i < a.size(); i++) a[i] ^= i; {reports} }}"
        )
    };
    assert_eq!(versions(&program(""), X86), [""; 0]);
    assert_eq!(versions(&program("for (int r = getInt(); r > 0; r--)"), X86).len(), 2);
}

#[test]
fn remarks_tell_of_the_widest_version_alone() {
    let scratch = Scratch::new(&[("p.mx", SCALE)]);
    let remarks = |flags: &str| scratch.run(&format!("mxc build p.mx -c --remarks {X86} {flags}")).stderr;
    let chosen = remarks("");
    let (own, others): (Vec<_>, Vec<_>) = chosen.lines().partition(|line| line.contains(": versions: "));
    assert!(own.len() == 1 && own[0].ends_with("also compiled for AVX2 and AVX-512"), "{chosen}");
    assert_eq!(others, Vec::from_iter(remarks("--cpu x86-64-v4").lines()));
}

#[test]
fn a_wrong_version_line_is_refused() {
    let functions = "function f() {\nreturn\n}\nfunction g() {\nreturn\n}\nfunction h() {\nreturn\n}\n\
        function takes(x: i32) {\nreturn\n}\nfunction caller() {\ncall[f]\nreturn\n}\n";
    for (lines, place, message) in [
        ("version g of f width 128", "2:22", "expected 256 or 512"),
        ("version g for f width 256", "2:11", "expected `of`"),
        ("version f of g width 256", "2:9", "cannot be called"),
        ("version g of g width 256", "2:9", "cannot have versions"),
        ("version takes of f width 256", "2:9", "the parameters and the result"),
        ("version g of f width 256\nversion g of h width 256", "3:9", "a version already"),
        ("version g of f width 256\nversion h of g width 512", "3:9", "cannot have versions"),
        ("version h of g width 256\nversion g of f width 512", "3:9", "cannot have versions"),
        ("version g of f width 512\nversion h of f width 256", "3:9", "wider than the one before"),
    ] {
        let scratch = Scratch::new(&[("p.mir", &format!("mir 1\n{lines}\n{functions}"))]);
        let ending = scratch.fails("mxc build p.mir -c", 1, message);
        assert!(ending.stderr.contains(&format!("p.mir:{place}")), "{}", ending.stderr);
    }
}
