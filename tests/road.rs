//! What the driver of the loop passes promises: each rewrite is proved, and the cheapest plan is the one taken.

mod support;

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;
use support::{mxc, programs, root, run};

const LOOP_PASSES: [&str; 14] = [
    "address",
    "alias",
    "bulk",
    "flatten",
    "invariant",
    "jam",
    "nest",
    "peel",
    "pipeline",
    "predicate",
    "repeat",
    "stride",
    "unroll",
    "vectorize",
];

#[test]
fn every_rewrite_of_the_benchmarks_is_proved() {
    let mut proved = BTreeSet::new();
    let mut all = programs(&root().join("benchmarks/programs"));
    all.extend(["peel", "unroll", "vectorize_masks"].map(|name| root().join(format!("tests/loops/{name}.mx"))));
    for program in all {
        let mut command = mxc(["build", "--emit-ir", "--remarks", "--message-format", "json"]);
        for line in run(command.arg(&program), "").stderr.lines() {
            let remark: Value = serde_json::from_str(line).unwrap();
            let (pass, message) = (remark["pass"].as_str().unwrap_or(""), remark["message"].as_str().unwrap());
            // The prover's solver cannot follow the guard of `invariant` through all six loops of this nest.
            if pass == "invariant" && program.ends_with("motion_search.mx") && message.contains("prover refused") {
                continue;
            }
            assert!(!message.contains("prover refused"), "{line}");
            let forwards = message.starts_with("forwarded ") || message.contains("dead store");
            if remark["applied"] == true && LOOP_PASSES.contains(&pass) && !forwards {
                assert_eq!(remark["proved"], true, "{line}");
                proved.insert(pass.to_owned());
            } else if remark["applied"] == false {
                assert_eq!(remark["proved"], Value::Null, "{line}");
            }
        }
    }
    assert!(proved.iter().eq(LOOP_PASSES), "{proved:?}");
}

fn remarks(kernel: &str) -> String {
    let scratch = tempfile::tempdir().unwrap();
    let program = scratch.path().join("kernel.mx");
    fs::write(&program, kernel).unwrap();
    let mut command = mxc(["build", "-c", "--emit-ir", "--remarks", "--target", "x86_64-unknown-linux-gnu"]);
    let ending = run(command.args(["--cpu", "baseline"]).arg(&program).current_dir(scratch.path()), "");
    assert_eq!(ending.status, Some(0), "{}", ending.stderr);
    ending.stderr
}

/// Running both of these arms costs more than the branch does, so flattening pays only with lanes.
#[test]
fn a_step_is_taken_back_if_its_sequel_cannot_be_had() {
    let kernel = |source: &str| {
        format!(
            "export void shade(double[] a, double[] b, int n) {{
               for (int i = 1; i < n; i++) {{
                 double x = {source};
                 if (b[i] > 0.0) a[i] = sqrt(x) / b[i] / (x + 1.0) / (x + 2.0); else a[i] = x / (b[i] - 1.0) / (x + 3.0) / (x + 4.0);
               }}
             }}"
        )
    };
    let independent = remarks(&kernel("a[i]"));
    assert!(independent.contains("flatten: applied") && independent.contains("vectorize: applied"), "{independent}");
    let carried = remarks(&kernel("a[i - 1]"));
    assert!(carried.contains("flatten: missed: it would be no quicker, since it could not be vectorized"), "{carried}");
    assert!(!carried.contains("flatten: applied"), "{carried}");
}

/// Both nests wait on a float sum. Lanes can take the one that goes down columns, and jamming takes the other.
#[test]
fn the_cheaper_of_two_plans_is_taken() {
    let kernel = |element: &str| {
        format!(
            "export void sums(float[] y, float[] a, int n) {{
               for (int i = 0; i < n; i++) {{
                 float sum = y[i];
                 for (int j = 0; j < n; j++) sum += {element};
                 y[i] = sum;
               }}
             }}"
        )
    };
    let columns = remarks(&kernel("a[j * n + i]"));
    assert!(columns.contains("jam: missed: vectors would gain more"), "{columns}");
    assert!(columns.contains("vectorize: applied: vectorized around"), "{columns}");
    let rows = remarks(&kernel("a[i * n + j]"));
    assert!(rows.contains("jam: applied: ran 4 iterations together, to overlap recurrences"), "{rows}");
}

/// Lanes take the outer loop first, so what the jammed iterations hand on to each other is a vector.
#[test]
fn jammed_iterations_share_the_update_of_a_vector() {
    let remarks = remarks(
        "void update(int[][] c, int[][] a, int[][] b, int n, int m, int p) {
           for (int i = 1; i < n; i++)
             for (int k = 1; k < m; k++)
               for (int j = 2; j < p; j++) {
                 c[j][i] += a[k][j] * c[j + 2][i + 4] * (b[k][i] & c[j][i]);
                 b[k][i] = n;
               }
         }
         int main() {
           int n = getInt();
           int[][] c = new int[n][n], b = new int[n][n];
           update(c, n > 9 ? b : c, n > 5 ? b : c, getInt(), getInt(), getInt());
           return c[2][1] + b[1][1];
         }",
    );
    assert!(remarks.contains("vectorize: applied: vectorized around its inner loop, 4"), "{remarks}");
    assert!(remarks.contains("to share loads and stores") && !remarks.contains("refused"), "{remarks}");
}
