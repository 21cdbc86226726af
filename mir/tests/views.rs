//! The rule that keeps an array alive for its views.

use mxc_mir::interp::Machine;
use mxc_mir::text::parse;
use mxc_mir::{Module, Op, Type, verify};

/// `|` separates the lines of the body, which starts on line 12. `a` holds 10, 20, 30, 40 from index 0 on.
fn text(body: &str) -> String {
    let stores: String = (0..4).map(|index| format!("store element[i32] a, {index}, {}\n", 10 * index + 10)).collect();
    let others = "mir 1\nglobal g: array\nfunction idle(x: array) -> array {\nreturn x\n}";
    format!(
        "{others}\nfunction f(c: bool) -> i32 {{\na: array = new_array[i32] 4\n{stores}{}\n}}",
        body.replace('|', "\n")
    )
}

/// The module as it is written. Reading mends text that breaks the rule, so `PAUSE` stands for a call until then.
fn unmended(body: &str) -> Module {
    let mut module = parse(&text(&body.replace("PAUSE", "pause: array = copy null:array"))).unwrap();
    let (idle, f) = (module.find("idle").unwrap(), module.find("f").unwrap());
    let function = &mut module.functions[f];
    let pause = function.values.keys().find(|&value| function.name_of(value) == Some("pause")).unwrap();
    assert_eq!(function[pause].ty, Type::Array);
    function[pause].op = Op::Call(idle);
    module
}

fn results(module: &Module) -> [i64; 2] {
    [1, 0].map(|c| {
        let (mut input, mut output) = (std::io::empty(), Vec::new());
        Machine::new(module, &mut input, &mut output).call(module.find("f").unwrap(), &[c]).unwrap()
    })
}

const FAR: &str = "v: array = offset[i32] a, -1000:i64";
const USE: &str = "x: i32 = load element[i32] v, 1001:i64|return x";

/// Each with its results for true and false.
fn stale_bodies() -> Vec<(String, [i64; 2])> {
    let cursor = "jump head(v, 0)|head(p: array, s: i32):|x: i32 = load element[i32] p, 1000:i64|t: i32 = add s, x";
    let step = "q: array = offset[i32] p, 1:i64|more: bool = lt t, 50|branch more, head(q, t), done|done:|return t";
    vec![
        (format!("{FAR}|PAUSE|{USE}"), [20, 20]),
        (format!("{FAR}|PAUSE|jump next|next:|{USE}"), [20, 20]),
        (format!("{FAR}|jump next|next:|PAUSE|{USE}"), [20, 20]),
        (format!("{FAR}|branch c, side, next|side:|PAUSE|jump next|next:|{USE}"), [20, 20]),
        (
            format!(
                "{FAR}|w: array = select c, v, a|i: i64 = select c, 1002:i64, 3:i64|PAUSE|x: i32 = load element[i32] w, i|return x"
            ),
            [30, 40],
        ),
        (
            format!(
                "{FAR}|w: array = copy v|PAUSE|u: array = offset[i32] w, 1003:i64|x: i32 = load element[i32] u, 0:i64|return x"
            ),
            [40, 40],
        ),
        (format!("{FAR}|{cursor}|PAUSE|{step}"), [60, 60]),
        // Only the back edge brings the view past the call.
        (
            format!(
                "{FAR}|jump head(0)|head(s: i32):|x: i32 = load element[i32] v, 1001:i64|t: i32 = add s, x|PAUSE|more: bool = lt t, 30|branch more, head(t), done|done:|return t"
            ),
            [40, 40],
        ),
    ]
}

#[test]
fn a_view_may_not_live_across_a_call() {
    for (body, _) in stale_bodies() {
        let error = verify::module(&unmended(&body)).expect_err(&body);
        assert!(error.message.starts_with("a view is used after a call or an allocation"), "{body}: {error}");
    }
}

#[test]
fn a_call_before_the_view_is_made_or_after_its_last_use_is_allowed() {
    for body in [
        format!("PAUSE|{FAR}|jump next|next:|{USE}"),
        format!("{FAR}|branch c, side, next|side:|PAUSE|return 0|next:|{USE}"),
        format!(
            "jump head|head:|{FAR}|jump next|next:|x: i32 = load element[i32] v, 1001:i64|PAUSE|branch c, head, done|done:|return x"
        ),
    ] {
        assert_eq!(verify::module(&unmended(&body)), Ok(()), "{body}");
    }
}

#[test]
fn text_that_breaks_the_rule_is_mended() {
    for (body, expected) in stale_bodies() {
        for pause in ["pause: array = call[idle] a", "pause: array = new_array[u8] 1"] {
            let module = parse(&text(&body.replace("PAUSE", pause))).unwrap();
            assert_eq!(verify::module(&module), Ok(()), "{body}");
            assert_eq!(results(&module), expected, "{body}");
        }
    }
}

#[test]
fn a_view_stays_within_its_function() {
    for leak in ["store global[g] v", "r: array = call[idle] v", "n: i32 = length v"] {
        let error = parse(&text(&format!("{FAR}|{leak}|return 0"))).unwrap_err();
        assert_eq!(error.to_string(), "13:1: a view can only be the array of an access or of another view");
    }
    let error =
        parse("mir 1\nfunction f(a: array) -> array {\nv: array = offset[u8] a, 1:i64\nreturn v\n}").unwrap_err();
    assert_eq!(error.to_string(), "4:1: a view can only be the array of an access or of another view");
}

#[test]
fn a_narrow_index_into_a_view_keeps_its_sign() {
    let body = "v: array = offset[i32] a, 4:i64|i: i32 = select c, -1, -3|x: i32 = load element[i32] v, i|return x";
    let module = parse(&text(body)).unwrap();
    let function = &module.functions[module.find("f").unwrap()];
    let load = function.insts().find(|inst| matches!(inst.op, Op::Load(_))).unwrap();
    assert_eq!((function[load.args[1]].ty, results(&module)), (Type::I64, [40, 20]));
}
