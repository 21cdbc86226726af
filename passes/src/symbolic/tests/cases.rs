//! Lemma 3 on random code and small random heaps: exactly one case of a composition applies, and it does what the
//! interpreter does.

use std::io;

use bumpalo::Bump;
use fastrand::Rng;
use mxc_mir::interp::{Machine, Stop};
use mxc_mir::{Field, Global, Module, Op, Place, Record, Type, eval};

use crate::analysis::effects::summarize;
use crate::symbolic::case::{End, Outcome, Transfer};
use crate::symbolic::heap::{Location, stored, writes};
use crate::symbolic::minimal::minimize;
use crate::symbolic::term::{Head, Term};
use crate::symbolic::trace::Tracer;

const PARAMS: &str = "a: ref, b: ref, c: ref, x: array, y: array, i: i32, j: i32";
const NAMES: [&[&str]; 3] = [&["a", "b", "c"], &["x", "y"], &["i", "j"]];

#[test]
fn composition_agrees_with_the_interpreter() {
    let (mut returns, mut faults, mut splits) = (0, 0, 0);
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let text = program(rng);
        let module = mxc_mir::text::parse(&text).unwrap_or_else(|error| panic!("{}\n{text}", error.message));
        let (func, summaries, arena) = (module.find("whole").unwrap(), summarize(&module), Bump::new());
        let tracer = Tracer::new(&arena, &module, &summaries, &[func]);
        let start = tracer.identity(func, module.functions[func].entry);
        let whole = Transfer::of(&start, tracer.terms(), |path| {
            (0..3).fold(start.clone(), |outcome, _| tracer.advance(path, func, outcome))
        });
        assert!(whole.is_exact(), "{text}");
        let rows = minimize(tracer.terms(), &whole);
        splits += usize::from(rows.iter().filter(|row| !is_fault(&row.outcome)).count() > 2);
        for heap in 0..30 {
            let (mut input, mut output) = ([io::empty(); 2], [io::sink(); 2]);
            let mut machines = input.iter_mut().zip(&mut output).map(|(input, output)| {
                let mut machine = Machine::new(&module, input, output);
                (populate(&mut machine, &mut Rng::with_seed(seed * 30 + heap)), machine)
            });
            let ((args, before), (_, mut after)) = (machines.next().unwrap(), machines.next().unwrap());
            let (result, state) = (after.call(func, &args), Concrete { machine: &before, args: &args });
            *(if result.is_ok() { &mut returns } else { &mut faults }) += 1;
            let context = format!("heap {heap} of seed {seed}\n{text}");

            let cases = whole.cases.iter().filter(|case| case.conditions.iter().all(|c| state.value(c.0) == Some(1)));
            let cases: Vec<_> = cases.map(|case| &case.outcome).collect();
            // In the shortest form, the rows that return hold only where no fault does.
            let short = rows.iter().filter(|row| row.conditions.iter().all(|&c| state.value(c) == Some(1)));
            let short = short.map(|row| &row.outcome).filter(|outcome| result.is_ok() || is_fault(outcome));
            for outcomes in [cases, short.collect()] {
                assert_eq!(outcomes.len(), 1, "{context}");
                state.check(&module, outcomes[0], &result, &after, &context);
            }
        }
    }
    assert!(returns > 1000 && faults > 1000 && splits > 30, "{returns} returns, {faults} faults, {splits} splits");
}

fn is_fault(outcome: &Outcome) -> bool {
    matches!(outcome.end, End::Fault(..))
}

/// `whole` runs two iterations of a loop that calls `part`, and passes its values round in another order.
fn program(rng: &mut Rng) -> String {
    let mut line = 0;
    let (part, [refs, _, ints]) = code(rng, &mut line);
    let mut text = format!(
        "mir 1\nrecord Node {{ next: ref, value: i32 }}\nglobal g: i32\nfunction part({PARAMS}) -> ref {{\n{part}\
         less: bool = lt {}, j\nbranch less, yes, no\nyes:\nreturn {}\nno:\nreturn a\n}}\n",
        pick(rng, &ints),
        pick(rng, &refs)
    );
    let (body, [refs, arrays, ints]) = code(rng, &mut line);
    let [p, q, x, y, i, j] = [&refs, &refs, &arrays, &arrays, &ints, &ints].map(|names| pick(rng, names));
    text += &format!(
        "function whole({}) -> i32 {{\njump head(a0, b0, c0, x0, y0, i0, j0, true)\nhead({PARAMS}, again: bool):\n{body}\
         r: ref = call[part] {p}, {q}, c, {x}, {y}, {i}, {j}\n\
         branch again, head(b, r, {q}, y, {x}, {j}, i, false), done\ndone:\nreturn {i}\n}}\n",
        PARAMS.replace(':', "0:")
    );
    text
}

fn pick(rng: &mut Rng, names: &[String]) -> String {
    names[rng.usize(..names.len())].clone()
}

/// Some statements, and the records, arrays and integers that there are after them.
fn code(rng: &mut Rng, line: &mut u32) -> (String, [Vec<String>; 3]) {
    let mut names = NAMES.map(|names| names.iter().map(|&name| name.to_owned()).collect::<Vec<_>>());
    let mut text = String::new();
    for _ in 0..rng.usize(1..=2) {
        *line += 1;
        let [p, q, x, i, j] = [0, 0, 1, 2, 2].map(|kind| pick(rng, &names[kind]));
        let (new, null) = (format!("t{line}"), format!("check not_null {p} @{line}:1\n"));
        let index = format!("check index {x}, {i} @{line}:1\n");
        let (statement, kind) = match rng.usize(..12) {
            0..3 => (format!("{null}store field[Node.next] {p}, {q}"), None),
            3..5 => (format!("{null}{new}: ref = load field[Node.next] {p}"), Some(0)),
            5 | 6 => (format!("{index}store element[i32] {x}, {i}, {j}"), None),
            7 => (format!("{index}{new}: i32 = load element[i32] {x}, {i}"), Some(2)),
            8 => (format!("{new}: ref = new[Node]"), Some(0)),
            9 => (format!("{new}: i32 = load global[g]\nstore global[g] {i}"), Some(2)),
            10 => (format!("{null}{new}: i32 = load field[Node.value] {p}\nstore field[Node.value] {p}, {j}"), Some(2)),
            _ => (format!("{new}: i32 = sub 1, {i}"), Some(2)),
        };
        text += &(statement + "\n");
        if let Some(kind) = kind {
            names[kind].extend([new.clone(), new]);
        }
    }
    (text, names)
}

/// Makes three records and then two arrays, and gives the arguments.
fn populate(machine: &mut Machine, rng: &mut Rng) -> Vec<i64> {
    let records = [(); 3].map(|()| machine.new_record(Record::from_u32(0)));
    let arrays = [2, 3].map(|length| machine.new_array(Type::I32, &[rng.i64(0..3), rng.i64(0..2), 1][..length]));
    let among =
        |rng: &mut Rng, objects: &[i64]| if rng.usize(..10) == 0 { 0 } else { objects[rng.usize(..objects.len())] };
    for record in records {
        machine.set_field(record, Field::from_u32(0), among(rng, &records));
        machine.set_field(record, Field::from_u32(1), rng.i64(0..3));
    }
    machine.set_global(Global::from_u32(0), rng.i64(0..2));
    let objects = [&records[..], &records, &records, &arrays, &arrays].map(|objects| among(rng, objects));
    [&objects[..], &[rng.i64(0..3), rng.i64(0..2)]].concat()
}

/// The state in which terms are read.
struct Concrete<'m, 'io> {
    machine: &'m Machine<'io>,
    args: &'m [i64],
}

type Address = (Place, i64, i64);

fn load(machine: &Machine, (place, object, index): Address) -> Option<i64> {
    match place {
        Place::Global(global) => Some(machine.global(global)),
        _ if object >= machine.next_object() => Some(0),
        Place::Field(field, _) => (object != 0).then(|| machine.field(object, field)),
        Place::Element(..) => (object != 0).then(|| machine.elements(object).get(index as usize).copied())?,
    }
}

impl Concrete<'_, '_> {
    /// `None` if it reads a location that does not exist.
    fn value(&self, term: Term) -> Option<i64> {
        let args = || term.args.iter().map(|&arg| self.value(arg)).collect::<Option<Vec<i64>>>();
        Some(term.ty.wrap(match term.head {
            Head::Const(bits) => bits,
            Head::Argument(index) => self.args[index.as_u32() as usize],
            Head::Effect(_) => self.machine.next_object() + i64::from(term.age) - 1,
            Head::Read(_) => load(self.machine, self.address(Location::of(term)?)?)?,
            Head::Sum(constant) => constant + args()?.iter().zip(term.coefficients).map(|(x, c)| x * c).sum::<i64>(),
            Head::Op(Op::Length) => args()?.iter().filter(|&&x| x != 0).map(|&x| self.machine.length(x) as i64).sum(),
            Head::Op(op) => eval::fold(op, term.ty, term.args[0].ty, &args()?)?,
            _ => panic!("{term:?} is not a value of the first state"),
        }))
    }

    fn address(&self, location: Location) -> Option<Address> {
        let value = |term: Option<Term>| term.map_or(Some(0), |term| self.value(term));
        Some((location.place, value(location.object)?, value(location.index)?))
    }

    fn check(&self, module: &Module, outcome: &Outcome, result: &Result<i64, Stop>, after: &Machine, context: &str) {
        assert_eq!(self.machine.next_object() + outcome.effects.len() as i64, after.next_object(), "{context}");
        match (&outcome.end, result) {
            (End::Fault(site, ..), Err(Stop::Fault { pos, .. })) => return assert_eq!(site, pos, "{context}"),
            (End::Return(Some(term)), &Ok(value)) => assert_eq!(self.value(*term), Some(value), "{context}"),
            _ => panic!("the case does not end with {result:?}: {context}"),
        }
        let written = outcome.state.heap.classes.iter().flat_map(|class| writes(class.1));
        let updates: Vec<_> = written.map(|(at, write)| (self.address(at), self.value(stored(write)))).collect();
        let is_array = |object: &i64| (self.machine.next_object() - 2..self.machine.next_object()).contains(object);
        let (arrays, records): (Vec<i64>, Vec<i64>) = (1..after.next_object()).partition(is_array);
        let fields = records.iter().flat_map(|&p| module.decls.fields.keys().map(move |f| (Place::Field(f, 0), p, 0)));
        let elements = arrays.iter().flat_map(|&x| (0..3).map(move |i| (Place::Element(Type::I32, 0), x, i)));
        for address in fields.chain(elements).chain([(Place::Global(Global::from_u32(0)), 0, 0)]) {
            let mut own = updates.iter().filter(|update| update.0 == Some(address));
            let expected = own.next().map_or(load(self.machine, address), |update| update.1);
            assert!(own.next().is_none(), "two updates share {address:?}: {context}");
            assert_eq!(expected, load(after, address), "{address:?}: {context}");
        }
    }
}
