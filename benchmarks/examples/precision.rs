//! Prints the time of the analysis of values against its precision, and its share of the time as programs grow.

use std::time::{Duration, Instant};

use mxc_benchmarks::generator::{Shape, generate};
use mxc_frontend::Source;
use mxc_mir::{Module, Op};
use mxc_passes::analysis::values::Values;
use mxc_passes::analysis::{Projection, analyze};
use mxc_passes::{Options, optimize};

fn main() {
    println!("| Projection | ms | Constants | Checks left |\n|---|---|---|---|");
    let module = lower(Shape::ManyFunctions, 10_000);
    for choices in ["ints=1,sites=1,calls=0,iterations=0", "ints=2", "ints=16,sites=64,calls=32,iterations=16"] {
        let mut projection = Projection::default();
        choices.split(',').for_each(|choice| projection.choose(choice).expect("the choice is valid"));
        let (constants, checks) = precision(&module, &projection);
        println!("| `{choices}` | {:.1} | {constants} | {checks} |", time(&module, &projection).as_secs_f64() * 1e3);
    }
    println!("\n| Shape | Lines | Analysis, ms | Front end and passes, ms |\n|---|---|---|---|");
    for shape in [Shape::ManyFunctions, Shape::OneFunction] {
        for lines in [10_000, 100_000] {
            let start = Instant::now();
            let mut module = lower(shape, lines);
            let options = Options { level: 2, ..Options::default() };
            let outcome = optimize(&mut module, &options, |_, _| {}).expect("the passes succeed");
            let all = start.elapsed();
            let analysis: Duration = outcome.times.iter().filter(|row| row.0 == "constants").map(|row| row.1).sum();
            println!("| {shape:?} | {lines} | {} | {} |", analysis.as_millis(), all.as_millis());
        }
    }
}

fn lower(shape: Shape, lines: usize) -> Module {
    let source = Source { name: "generated.mx".into(), text: generate(shape, lines) };
    let options = mxc_frontend::Options { assignments: false, optional_main: false };
    mxc_frontend::compile(&[source], &options).module.expect("the program is valid")
}

/// The least of five runs.
fn time(module: &Module, projection: &Projection) -> Duration {
    let once = |_| {
        let start = Instant::now();
        std::hint::black_box(analyze(module, &Values, projection));
        start.elapsed()
    };
    (0..5).map(once).min().unwrap_or_default()
}

/// How many values are constant, and how many checks may fail.
fn precision(module: &Module, projection: &Projection) -> (usize, usize) {
    let (mut constants, mut checks) = (0, 0);
    for (func, points) in analyze(module, &Values, projection).functions.iter() {
        for (value, possible) in points.values.iter() {
            let inst = &module.functions[func][value];
            match inst.op {
                Op::Check(_) => checks += usize::from(possible.constants().may_hold(0)),
                _ => constants += usize::from(inst.ty != mxc_mir::Type::Void && possible.as_constant().is_some()),
            }
        }
    }
    (constants, checks)
}
