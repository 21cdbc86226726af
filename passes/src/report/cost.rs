//! `mxc analyze cost`: an upper bound on the steps of a call.

use mxc_mir::{Func, Function, Module};
use serde_json::json;

use super::Report;
use crate::analysis::cost::{self, Atom, Bound, Factor, InputPath, Size};

pub fn run(module: &Module, funcs: &[Func]) -> Vec<Report> {
    let bounds = cost::bounds(module);
    let report = |&func: &Func| match &bounds[func] {
        Some(bound) => InputNames { module, function: &module.functions[func] }.report(bound),
        None => Report { text: "  unknown\n".into(), json: json!({ "steps": null, "provided": [] }) },
    };
    funcs.iter().map(report).collect()
}

struct InputNames<'m> {
    module: &'m Module,
    function: &'m Function,
}

impl InputNames<'_> {
    fn report(&self, bound: &Bound) -> Report {
        let mut terms: Vec<_> = bound.steps.0.iter().collect();
        terms.sort_by_key(|(factors, _)| std::cmp::Reverse((factors.iter().map(|f| f.0).max(), factors.len())));
        let term = |(factors, scale): (&Vec<Factor>, &u128)| {
            let powers = factors.chunk_by(Factor::eq).map(|same| format!("*{}", self.power(&same[0], same.len())));
            format!("{scale}{}", powers.collect::<String>())
        };
        let steps = terms.into_iter().map(term).collect::<Vec<_>>().join(" + ");
        let provided: Vec<String> = bound.conditions.iter().map(|form| self.condition(form)).collect();
        let conditions: String = provided.iter().map(|condition| format!("  provided {condition}\n")).collect();
        Report {
            text: format!("  at most {steps} steps\n{conditions}"),
            json: json!({ "steps": steps, "provided": provided }),
        }
    }

    fn power(&self, (base, form): &Factor, exponent: usize) -> String {
        let text = self.linear(form);
        let text = if text.contains([' ', '*', '-']) { format!("({text})") } else { text };
        match (base, exponent) {
            (None, 1) => text,
            (None, _) => format!("{text}^{exponent}"),
            (Some(base), _) => vec![format!("{base}^{text}"); exponent].join("*"),
        }
    }

    fn condition(&self, form: &Size) -> String {
        let sign = if form.parts.iter().all(|&(_, scale)| scale < 0) { -1 } else { 1 };
        let parts = form.parts.iter().map(|(atom, scale)| (atom.clone(), sign * scale)).collect();
        let relation = if sign < 0 { ">=" } else { "<=" };
        format!("{} {relation} {}", self.linear(&Size { parts, constant: 0 }), -sign * form.constant)
    }

    fn linear(&self, form: &Size) -> String {
        let part = |&(ref atom, scale): &(Atom, i128)| match scale.abs() {
            1 => (scale < 0, self.atom(atom)),
            size => (scale < 0, format!("{size}*{}", self.atom(atom))),
        };
        let constant = (form.constant != 0).then(|| (form.constant < 0, form.constant.abs().to_string()));
        let mut parts: Vec<_> = form.parts.iter().map(part).chain(constant).collect();
        parts.sort_by_key(|part| part.0);
        let text: String =
            parts.iter().map(|(minus, part)| format!(" {} {part}", if *minus { '-' } else { '+' })).collect();
        text.strip_prefix(" + ").map_or_else(|| text.replacen(" - ", "-", 1), str::to_owned)
    }

    fn atom(&self, atom: &Atom) -> String {
        match atom {
            Atom::Input(path, _) => self.path(path),
            Atom::Length(path) | Atom::Row(_, path) => format!("{}.size()", self.path(path)),
            Atom::Local(value, _) => value.to_string(),
        }
    }

    fn path(&self, path: &InputPath) -> String {
        match path {
            InputPath::Param(index) => {
                let param = self.function.params()[*index];
                self.function.name_of(param).map_or_else(|| param.to_string(), str::to_owned)
            }
            InputPath::Global(global) => self.module.decls.globals[*global].name.clone(),
            InputPath::Field(base, field) => format!("{}.{}", self.path(base), self.module.decls.fields[*field].name),
            InputPath::Row(base) => format!("{}[]", self.path(base)),
        }
    }
}
