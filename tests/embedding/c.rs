//! Exports and externs, against real C and Python.

use std::fs;

use crate::Scratch;
use crate::support::scratch::{Machine, aarch64, host};
use crate::support::{self, root, run};

const FAULTS: [(&str, &str); 11] = [
    ("shifted", "kernels.mx:27:13: in a call of `add`: the buffers `a` and `b` partly overlap"),
    ("shorter", "partly overlap"),
    ("hidden", "partly overlap"),
    ("compared", "partly overlap"),
    ("punned", "partly overlap"),
    ("negative", "negative array size -2 for `a`"),
    ("null", "null pointer for `a`, whose length is 3"),
    ("index", "index 7 is out of bounds for length 1"),
    ("own", "`a` is the program's own memory"),
    ("deep", "stack overflow"),
    ("deep-thread", "stack overflow"),
];

fn drive(Machine(target, cc, launcher): &Machine, flags: &str, product: &str, faults: &[(&str, &str)]) {
    let files = [("kernels.mx", include_str!("kernels.mx")), ("driver.c", include_str!("driver.c"))];
    let scratch = Scratch::new(&files);
    scratch.output(&format!("mxc build kernels.mx --verify-each --header kernels.h {target} {flags}"));
    scratch.output(&format!("{cc} -Wall -Wextra -pthread driver.c {product} -lm -Wl,--fatal-warnings -o driver"));
    assert_eq!(scratch.output(&format!("{launcher} ./driver")), "C 1\nMX 2\nC 3\ndone\n");
    for (name, message) in faults {
        let ending = scratch.fails(&format!("{launcher} ./driver {name}"), 101, message);
        assert_eq!((&*ending.stdout, ending.stderr.lines().count()), ("C 1\nMX 2\nC 3\n", 1), "{name}");
    }
}

#[test]
fn an_object_serves_c() {
    drive(&host(), "-c", "kernels.o", &FAULTS);
    drive(&host(), "-c -O0", "kernels.o", &FAULTS);
    drive(&host(), "-c -O1 -g", "kernels.o -no-pie", &[]);
}

#[test]
fn a_shared_library_serves_c() {
    drive(&host(), "--shared --cpu native", "./libkernels.so", &FAULTS);
}

#[test]
fn both_serve_c_on_aarch64() {
    let Some(machine) = aarch64("both_serve_c_on_aarch64") else { return };
    drive(&machine, "-c", "kernels.o", &FAULTS);
    drive(&machine, "--shared -g", "./libkernels.so", &FAULTS[..1]);
}

#[test]
fn mir_text_keeps_the_boundary() {
    let scratch = Scratch::new(&[("kernels.mx", include_str!("kernels.mx")), ("driver.c", include_str!("driver.c"))]);
    let text = scratch.output("mxc build kernels.mx --emit-ir=lower");
    assert!(text.contains("export dot(a: f64[] readonly, b: f64[] readonly) -> f64"), "{text}");
    fs::write(scratch.path("again.mir"), &text).unwrap();
    assert_eq!(scratch.output("mxc build again.mir --emit-ir=lower"), text);
    scratch.output("mxc build again.mir -c --header kernels.h");
    scratch.output("cc -pthread driver.c again.o -lm -o driver");
    assert!(scratch.output("./driver").ends_with("done\n"));
}

#[test]
fn a_store_that_follows_a_read_is_still_vectorized() {
    let scratch = Scratch::new(&[("kernels.mx", include_str!("kernels.mx"))]);
    let remarks = scratch.run("mxc build kernels.mx -c --remarks=flatten,vectorize").stderr;
    let of = |name: &str| {
        let line = include_str!("kernels.mx").lines().position(|line| line.contains(name)).unwrap() + 1;
        remarks.lines().filter(|remark| remark.starts_with(&format!("kernels.mx:{line}:"))).collect::<String>()
    };
    assert!(
        of("void clamp").contains("vectorize: applied") && of("void add").contains("vectorize: applied"),
        "{remarks}"
    );
    assert!(of("void masked").contains("another thread"), "{remarks}");
}

#[test]
fn the_header_is_valid_c_and_cpp() {
    let source = "export void f(double[] a, int n) {}
        export bool g() { return true; }
        export void h(int[] a, long a_len, byte default, float I) {}";
    let user = "#include <complex.h>\n#include \"k.h\"\n#include \"k.h\"\nint main(void) { return !g(); }\n";
    let scratch = Scratch::new(&[("k.mx", source), ("user.c", user)]);
    scratch.output("mxc build k.mx --header k.h");
    let header = fs::read_to_string(scratch.path("k.h")).unwrap();
    assert!(header.contains("\nvoid f(double *a, int32_t a_len, int32_t n);\nbool g(void);\n"), "{header}");
    scratch.output("mxc build k.mx -c");
    scratch.output("cc -std=c99 -pedantic -Wall -Wstrict-prototypes user.c k.o -o user");
    scratch.output("./user");
    if support::has_tools("the_header_is_valid_c_and_cpp", &["c++"]) {
        scratch.output("c++ -Wall -x c++ user.c -x none k.o -o user");
    }
}

const COUNTER: &str = r#"
    int[] state = {SEED};
    int helper() { return state[0]++; }
    export int NAME() { for (int i = 0; i < 3000; i++) state = {state[0], new int[1000].size()}; return helper(); }
    int main() { return 9; }"#;

#[test]
fn objects_link_together_and_keep_their_own_state() {
    let [a, b] = [("a", "10"), ("b", "20")].map(|(name, seed)| COUNTER.replace("NAME", name).replace("SEED", seed));
    let user = r#"extern int a(); extern int b(); extern int putchar(int c);
        int main() { print(f"$a()$ $b()$"); putchar(32); println(f"$a()$ $b()$"); }"#;
    let scratch = Scratch::new(&[("a.mx", &a), ("b.mx", &b), ("user.mx", user)]);
    for Machine(target, _, launcher) in [host()].into_iter().chain(aarch64("objects_link_together")) {
        scratch.output(&format!("mxc build a.mx -c {target}"));
        scratch.output(&format!("mxc build b.mx --shared {target}"));
        scratch.output(&format!("mxc build b.mx -c {target}"));
        for inputs in ["a.o b.o", "a.o ./libb.so"] {
            scratch.output(&format!("mxc build user.mx {inputs} {target}"));
            assert_eq!(scratch.output(&format!("{launcher} ./user")), "10 20 11 21\n");
        }
    }
    assert_eq!(scratch.run("mxc run a.mx").status, Some(9));
}

#[test]
fn main_calls_c_which_calls_back() {
    let program = r#"extern void each(int n); extern void aside();
        int[] seen = start();
        int[] start() { println("once"); return new int[4]; }
        export void mark(int i) { seen[i] = i + 1; }
        int main() { each(4); printlnInt(seen[3]); aside(); }"#;
    let c = "#include <pthread.h>
        void mark(int);
        void each(int n) { for (int i = 0; i < n; i++) mark(i); }
        static void *other(void *unused) { mark(0); return unused; }
        void aside(void) { pthread_t thread; pthread_create(&thread, 0, other, 0); pthread_join(thread, 0); }";
    let scratch = Scratch::new(&[("p.mx", program), ("c.c", c)]);
    let ending = scratch.fails("mxc run p.mx c.c -l pthread", 101, "while `main` runs on another thread");
    assert_eq!(ending.stdout, "once\n4\n");
}

#[test]
fn files_that_link_also_compile_together() {
    let user = "extern int twice(int x); extern double erf(double x); int main() { return twice(int(erf(9))); }";
    let other = "extern double erf(double y); export int twice(int n) { return 2 * n; }";
    let scratch = Scratch::new(&[("user.mx", user), ("other.mx", other)]);
    for files in ["user.mx other.mx", "other.mx user.mx"] {
        assert_eq!(scratch.run(&format!("mxc run {files}")).status, Some(2));
    }
}

#[test]
fn the_c_example_builds_with_make() {
    if !support::has_tools("the_c_example_builds_with_make", &["make"]) {
        return;
    }
    let scratch = Scratch::new(&[]);
    for name in ["Makefile", "main.c", "kernels.mx"] {
        fs::copy(root().join("examples/c").join(name), scratch.path(name)).unwrap();
    }
    for Machine(target, cc, launcher) in [host()].into_iter().chain(aarch64("the_c_example_builds_with_make")) {
        let mut make = scratch.command(&format!("make -B CC={cc}"));
        let ending = run(make.env("MXC", env!("CARGO_BIN_EXE_mxc")).env("MXFLAGS", target).env_remove("MAKEFLAGS"), "");
        assert!(ending.status == Some(0) && ending.stderr.is_empty(), "{ending:?}");
        assert_eq!(
            scratch.output(&format!("{launcher} ./main")),
            "x . y is 315\ny[2] is 31.5\ny[3] is 42\n2 are above 30\n"
        );
    }
}

#[test]
fn the_python_example_agrees_with_numpy() {
    let Some(python) = support::python_with_numpy("the_python_example_agrees_with_numpy") else { return };
    let mut command = support::isolated(python.to_str().unwrap());
    let ending = run(command.arg(root().join("examples/python/smooth.py")).env("MXC", env!("CARGO_BIN_EXE_mxc")), "");
    assert_eq!(ending.stdout, "smooth equals NumPy's: True\nhistogram equals NumPy's: True\n", "{ending:?}");
}

#[test]
fn an_array_that_only_c_holds_is_not_collected() {
    let program = "
        extern int walk(int[] a);
        int[] last;
        export void churn(int n) { for (int i = 0; i < 100000; i++) { last = new int[n]; last[0] = -1; } }
        int[] make(int n) { int[] a = new int[n]; a[0] = 7; return a; }
        int main() { printlnInt(walk(make(100))); }";
    let host = "
        void churn(int);
        static int *volatile held;
        int walk(int *a, int n) { held = a; churn(n); return held[0]; }";
    let scratch = Scratch::new(&[("program.mx", program), ("host.c", host)]);
    scratch.output("cc -O2 -c host.c");
    for level in ["-O0", "-O2"] {
        assert_eq!(scratch.output(&format!("mxc run {level} program.mx host.o")), "7\n");
    }
}
