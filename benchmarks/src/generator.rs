//! Large MX programs, for measuring how compile time grows.
//!
//! A program is a run of fragments (loops, nests, branches, calls, records) drawn from [`FRAGMENTS`] with random
//! constants. Each fragment reads earlier results and defines a new one, and all of them reach the printed checksum.
//! Everything depends on the input, a size of at least 1, so nothing folds away. The program ends and never faults.

use fastrand::Rng;
use std::fmt::Write;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Shape {
    /// Functions of about 40 lines, which call one another as a tree and share its leaves.
    ManyFunctions,
    /// All the code in one function.
    OneFunction,
}

/// A program of `lines` lines, give or take a fragment. The same arguments give the same text.
pub fn generate(shape: Shape, lines: usize) -> String {
    let functions = match shape {
        Shape::ManyFunctions => (lines / FUNCTION_LINES).max(1),
        Shape::OneFunction => 1,
    };
    let mut rng = Rng::with_seed(1);
    let mut text = String::from(PRELUDE);
    let mut written = PRELUDE.lines().count();
    for index in 0..functions {
        let quota = (lines * (index + 1) / functions).saturating_sub(written);
        let function = function(index, &callees(index, functions, &mut rng), quota, &mut rng);
        written += function.lines().count();
        text += &function;
    }
    text
}

const FUNCTION_LINES: usize = 40;

/// The function's children in the tree, and one of the leaves, so that not every function has a single caller.
fn callees(index: usize, functions: usize, rng: &mut Rng) -> Vec<usize> {
    let mut callees: Vec<usize> = (2 * index + 1..functions).take(2).collect();
    if !callees.is_empty() {
        callees.push(rng.usize(functions / 2..functions));
    }
    callees
}

fn function(index: usize, callees: &[usize], quota: usize, rng: &mut Rng) -> String {
    let mut text = format!("int f{index}(int n, int[] a, double[] d, int[][] m, Account account, int v0) {{\n");
    text += "  int hash = v0;\n";
    let mut lines = 4;
    let mut callees = callees.iter().peekable();
    let mut defined = 1;
    while lines < quota || callees.peek().is_some() {
        let template = match callees.next_if(|_| lines >= quota || rng.bool()) {
            Some(callee) => &format!("int $v = f{callee}(n, a, d, m, account, $x + $K);"),
            None => FRAGMENTS[rng.usize(..FRAGMENTS.len())],
        };
        for line in instantiate(template, defined, rng).lines() {
            let _ = writeln!(text, "  {line}");
            lines += 1;
        }
        let _ = writeln!(text, "  hash = hash * 31 + v{defined};");
        lines += 1;
        defined += 1;
    }
    text + "  return hash;\n}\n"
}

/// Fills in `$v`, the new variable; `$x` and `$y`, recent ones (or, rarely, one from the function's start, which then
/// lives long); `$K`, a constant; `$S`, a small constant; and `$O`, an operator.
fn instantiate(template: &str, defined: usize, rng: &mut Rng) -> String {
    let mut text = template.replace("$v", &format!("v{defined}"));
    for hole in ["$x", "$y"] {
        let window = if rng.u8(..16) == 0 { 0..defined.min(8) } else { defined.saturating_sub(6)..defined };
        text = text.replace(hole, &format!("v{}", rng.usize(window)));
    }
    text.replace("$K", &rng.u32(11..5000).to_string())
        .replace("$S", &rng.u32(2..8).to_string())
        .replace("$O", ["+", "-", "^"][rng.usize(..3)])
}

const PRELUDE: &str = "\
class Account {
  int balance;
  int moves;
  Account next;
  void deposit(int amount) {
    balance += amount;
    moves++;
  }
};
int clamp(int x, int low, int high) { return x < low ? low : x > high ? high : x; }
int gcd(int x, int y) { return y == 0 ? x : gcd(y, x % y); }
int main() {
  int n = getInt();
  Account account = new Account();
  account.next = new Account();
  printlnInt(f0(n, new int[n], new double[n], new int[n][n], account, n));
  return 0;
}
";

const FRAGMENTS: &[&str] = &[
    "int $v = ($x * $K) $O ($y >> $S) $O n;",
    "int $v = clamp($x $O $y, -$K, $K) + gcd($x & 1023, $K);",
    "int $v = $x;\nfor (int i = 0; i < n; i++) {\n  $v = $v $O a[i] * $S;\n}",
    "for (int i = 0; i < n; i++) {\n  a[i] = a[i] * $S $O ($x + i);\n}\nint $v = a[($y >>> 1) % n];",
    "for (int i = 1; i < n; i++) {\n  d[i] = 0.$S * d[i - 1] + (($x + a[i]) & 255);\n}\nint $v = int(d[n - 1] * $K);",
    "int $v = 0;\nif ($x % $S == 0) {\n  $v = $y + $K;\n} else if ($x > $y && account.moves > $S) {\n  \
     $v = $x - account.balance;\n} else {\n  $v = $y * $S;\n  account.moves++;\n}",
    "int $v = -1;\nfor (int i = n - 1; i >= 0; i--) {\n  if ((a[i] & $S) == ($x & $S)) {\n    $v = i;\n    \
     break;\n  }\n}",
    "for (int i = 0; i < n; i++) {\n  for (int j = 0; j < n; j++) {\n    m[i][j] += a[j] $O ($x * i);\n  }\n}\n\
     int $v = m[($y >>> 1) % n][n - 1];",
    "account.deposit($x % $K);\nif (account.balance > $K) {\n  account.next.deposit(account.balance / $S);\n  \
     account.balance = $y & 63;\n}\nint $v = account.next.balance;",
    "Account r$v = new Account();\nr$v.balance = $x;\nr$v.next = account;\nint $v = $K;\n\
     for (Account p = r$v; p != null; p = p.next) {\n  $v = $v $O (p.balance + p.moves);\n}",
    "int $v = 0;\nint t$v = ($x $O $K) & 65535;\nwhile (t$v > 0) {\n  $v += t$v % $S;\n  t$v /= $S;\n}",
    "int $v = $y;\nfor (int i = 0; i < n; i++) {\n  if (a[i] < $x) continue;\n  $v = max($v, a[i] - $K);\n  \
     account.balance += i;\n}",
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn programs_have_the_asked_length_and_no_holes() {
        for shape in [Shape::ManyFunctions, Shape::OneFunction] {
            let text = generate(shape, 5000);
            assert!((5000..5030).contains(&text.lines().count()), "{shape:?}: {} lines", text.lines().count());
            assert!(!text.contains('$'));
            assert_eq!(text, generate(shape, 5000));
        }
    }

    #[test]
    fn every_function_is_called() {
        let text = generate(Shape::ManyFunctions, 2000);
        for index in 1..2000 / FUNCTION_LINES {
            assert!(text.contains(&format!("= f{index}(")), "f{index}");
        }
        assert!(!generate(Shape::OneFunction, 2000).contains("f1("));
    }
}
