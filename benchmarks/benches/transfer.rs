//! The time that composition and proofs take.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use mxc_frontend::Source;
use mxc_mir::Module;
use mxc_passes::report::{ANALYSES, prove};
use mxc_passes::{Options, optimize};

fn lower(text: &str) -> Module {
    let options = mxc_frontend::Options { assignments: false, optional_main: true };
    let source = Source { name: "bench.mx".into(), text: text.into() };
    mxc_frontend::compile(&[source], &options).module.expect("the program is valid")
}

/// A function that stores through `count` unknown references, under the statement head `around`.
fn stores(count: usize, around: &str) -> Module {
    let params: String = (0..count).map(|k| format!(", C p{k}")).collect();
    let body: String = (0..count).map(|k| format!("p{k}.v = n + {k};")).collect();
    lower(&format!("class C {{ int v; }}; void f(int n{params}) {{ {around} {{ {body} }} }}"))
}

fn composition(criterion: &mut Criterion) {
    let alias = ANALYSES.iter().find(|analysis| analysis.name == "alias").expect("it is in the table");
    for count in [3, 5, 40] {
        let module = stores(count, "");
        criterion.bench_function(&format!("compose/{count} stores"), |b| {
            b.iter(|| alias.report(black_box(&module), None, &Default::default()))
        });
    }
    let module = stores(40, "for (; n > 0; n--)");
    let options = Options {
        level: 2,
        passes: Some(["rotate", "simplify", "alias", "invariant", "pipeline"].map(String::from).into()),
        ..Options::default()
    };
    criterion.bench_function("passes/a loop of 40 stores", |b| {
        b.iter(|| optimize(&mut module.clone(), &options, |_, _| {}))
    });
}

fn proofs(criterion: &mut Criterion) {
    let module = lower(include_str!("../../tests/analysis/pairs.mx"));
    for pair in
        [["gcd", "gcd_same_unrolled"], ["scale", "scale_same_hoisted"], ["nest", "nest_same"], ["nest", "nest_differs"]]
    {
        let funcs = pair.map(|name| module.find(name).expect("the program has it"));
        criterion.bench_function(&format!("prove/{}", pair[1]), |b| b.iter(|| prove(black_box(&module), funcs)));
    }
}

criterion_group!(benches, composition, proofs);
criterion_main!(benches);
