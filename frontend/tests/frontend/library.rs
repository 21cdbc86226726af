//! The library against Rust's own formatting and parsing.

use std::fmt::{Display, LowerExp};
use std::io;

use crate::{module, run};

fn float_text(x: impl Display + LowerExp) -> String {
    let (plain, scientific) = (x.to_string(), format!("{x:e}"));
    match scientific.split_once('e').unwrap().1.parse().unwrap() {
        -6..21 if plain.contains('.') => plain,
        -6..21 => plain + ".0",
        _ => scientific,
    }
}

/// Puts the literals in an array, which is large enough to be a table, and checks each element as it is printed and
/// as it is concatenated. `same` compares a printed value with the expected one.
fn check(ty: &str, literals: &[String], suffix: &str, same: impl Fn(&str, &str) -> bool) {
    let list: Vec<_> = literals.iter().map(|literal| format!("{literal}{suffix}")).collect();
    let each = r#"string s = f"$a[i]$ "; println(f"$s$$a[i]$");"#;
    let list = list.join(",");
    let output = run(
        &module(&format!("int main() {{ {ty}[] a = {{{list}}}; for (int i; i < a.size(); i++) {{ {each} }} }}")),
        io::empty(),
    );
    assert_eq!(output.lines().count(), literals.len(), "{output}");
    for (line, literal) in output.lines().zip(literals) {
        assert!(line.split(' ').all(|printed| same(printed, literal)), "{line} for {literal}");
    }
}

#[test]
fn integers_print_in_decimal() {
    let near_powers = (0..19).flat_map(|power| [-1, 0, 1].map(|offset| 10_i64.pow(power) + offset));
    let values: Vec<_> =
        near_powers.flat_map(|x| [x, -x]).chain([i64::MIN, i64::MAX, 1 << 31, (1 << 31) - 1]).collect();
    check("long", &values.iter().map(i64::to_string).collect::<Vec<_>>(), "L", str::eq);
    check("int", &values.iter().map(|&x| (x as i32).to_string()).collect::<Vec<_>>(), "", str::eq);
    check("bool", &values.iter().map(|&x| (x % 3 == 0).to_string()).collect::<Vec<_>>(), "", str::eq);
}

/// Where two shortest forms are equally near, either will do, so the texts need only have one length and one value.
#[test]
fn floats_print_in_the_shortest_form() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut doubles: Vec<_> = (0..2047).map(|exponent| f64::from_bits(exponent << 52)).collect();
    doubles.extend((0..52).map(|bit| f64::from_bits(1 << bit)).chain([-0.0, f64::MAX]));
    doubles.extend((0..2000).map(|_| f64::from_bits(random.u64(..))).filter(|x| x.is_finite()));
    doubles.extend((0..2000).map(|_| f64::from(random.i32(-9999..9999)) * 10_f64.powi(random.i32(-12..22))));
    let mut floats: Vec<_> = doubles.iter().map(|&x| x as f32).filter(|x| x.is_finite()).collect();
    floats.extend((0..2000).map(|_| f32::from_bits(random.u32(..))).filter(|x| x.is_finite()));
    let texts: Vec<_> = doubles.into_iter().map(float_text).collect();
    check("double", &texts, "", |a, b| a.len() == b.len() && a.parse::<f64>() == b.parse());
    let texts: Vec<_> = floats.into_iter().map(float_text).collect();
    check("float", &texts, "f", |a, b| a.len() == b.len() && a.parse::<f32>() == b.parse());
}
