//! Tests of the front end through its interface. Whole programs with expected output are in the workspace's `tests/`.

mod diagnostics;
mod input;
mod library;
mod lowering;
mod scale;

use std::io::Read;

use mxc_frontend::{Compiled, Options, Source};
use mxc_mir::Module;
use mxc_mir::interp::Machine;

/// Compiles files named `0.mx`, `1.mx`, … on a stack as large as the driver's, and verifies the result.
fn compile(files: &[&str], options: &Options) -> Compiled {
    let source = |(index, text): (usize, &&str)| Source { name: format!("{index}.mx"), text: (*text).to_owned() };
    let sources: Vec<_> = files.iter().enumerate().map(source).collect();
    let compiled = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(256 << 20);
        thread.spawn_scoped(scope, || mxc_frontend::compile(&sources, options)).unwrap().join().unwrap()
    });
    if let Some(module) = &compiled.module {
        mxc_mir::verify::module(module).unwrap();
    }
    compiled
}

fn module(text: &str) -> Module {
    let compiled = compile(&[text], &Options::default());
    compiled.module.unwrap_or_else(|| panic!("{:?}", compiled.diagnostics))
}

/// What the program prints, followed by the report of its fault if it has one.
fn run(module: &Module, mut input: impl Read) -> String {
    let mut output = Vec::new();
    let stop = Machine::new(module, &mut input, &mut output).run().err();
    String::from_utf8(output).unwrap() + &stop.map(|stop| stop.report(module)).unwrap_or_default()
}
