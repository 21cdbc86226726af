//! The JIT on code that becomes kernels, if the machine has AVX2.

use mxc::{Jit, Options, Scalar, Source};

/// The code as a program gets it by default, and for the machine alone.
fn load(name: &str, text: &str) -> [Jit; 2] {
    [None, Some("native".to_owned())].map(|cpu| {
        let mut options = Options::default();
        options.cpu = cpu;
        // SAFETY: the programs here call no C function, and keep the preconditions of MIR.
        unsafe { mxc::compile(&[Source::new(name, text)], &options).unwrap().jit(&[]) }.unwrap()
    })
}

#[test]
fn a_fault_in_a_kernel_comes_back_to_the_caller() {
    // The allocation leaves `outlined` to Cranelift, but for its nests.
    let nest = "for (int r = 0; r < rounds; r++) {
        int step = 60 / (5 - r);
        for (int i = 0; i < n; i++) a[i] += step;
    }";
    let text = format!(
        "export int whole(int[] a, int n, int rounds) {{ {nest} return a[0]; }}
        export int outlined(int[] b, int n, int rounds) {{
            int[] a = new int[b.size()]; {nest} return a[n / 2];
        }}"
    );
    for jit in load("k.mx", &text) {
        for (name, line) in [("whole", 2), ("outlined", 7)] {
            let call = |n: i32, rounds: i32| jit.call(name, [(&mut [0; 100][..]).into(), n.into(), rounds.into()]);
            let division = call(100, 6).unwrap_err().to_string();
            assert!(division.contains(&format!("k.mx:{line}:23: division by zero")), "{division}");
            let index = call(101, 2).unwrap_err().to_string();
            assert!(index.contains(&format!("k.mx:{}:", line + 1)) && index.contains("index 100"), "{index}");
            assert_eq!(call(100, 3).unwrap(), Some(Scalar::I32(12 + 15 + 20)));
        }
    }
}

#[test]
fn a_kernel_reaches_libm() {
    let text = "mir 1
        export sines(a: f64[])
        function sines(a: array) {
            x: f64x8 = load element[f64] a, 0
            y: f64x8 = vector sin x
            store element[f64] a, 0, y
            return
        }";
    for jit in load("k.mir", text) {
        let angles = [0.0, 0.5, -1.0, 2.0, 3.0, 100.0, 1e9, 1e300];
        let mut sines = angles;
        jit.call("sines", [(&mut sines[..]).into()]).unwrap();
        assert_eq!(sines, angles.map(f64::sin));
    }
}
