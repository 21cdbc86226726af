//! Holds the dependence test to the accesses that random nests really make.
//!
//! The nests are triangular and imperfect, and their subscripts use counters, cursors, carried values and loaded ones.
//! Wherever the test's condition holds, no two instances in the order that it was asked about may touch one element.
//! The prover's own test is held to the same runs, under right and wrong guards, and has to confirm the right ones.

use bumpalo::Bump;
use fastrand::Rng;
use mxc_mir::interp::{Event, Machine, Observer, View};
use mxc_mir::{Binary, Block, Builder, Compare, Function, Module, Op, Place, Role, Type, Value, Variable, eval};
use rustc_hash::FxHashMap;

use super::{Dependences, Inner, Lag, Order};
use crate::analysis::flow::FlowCache;
use crate::nest::counted::Counted;
use crate::nest::{Nest, form};
use crate::prove::conflict::{Behind, Conflicts, Contact, Separation, Standing};
use crate::symbolic::body::Body;
use crate::symbolic::facts::Source;
use crate::symbolic::site::Site;
use crate::symbolic::step::Scope;
use crate::symbolic::summary::Summaries;
use crate::symbolic::term::{Head, Term};

const SEEDS: u64 = 500;
const RUNS: usize = 6;
/// Subscripts lie around the middle of an array of this length.
const LENGTH: i64 = 4096;
const ACCESSED: Place = Place::Element(Type::I32, 1);
const TABLE: Place = Place::Element(Type::I32, 2);

/// Writes `f(array, table, n, k)`, where `n` is the outer loop's trip count and `k` is any small number.
struct Generator<'f> {
    b: Builder<'f>,
    rng: Rng,
    /// The variables that subscripts and bounds may use.
    variables: Vec<Variable>,
}

impl Generator<'_> {
    fn param(&self, index: usize) -> Value {
        self.b.function.params()[index]
    }

    fn atom(&mut self) -> Value {
        let variable = self.variables.get(self.rng.usize(..self.variables.len() + 1)).copied();
        variable.map_or(self.param(self.rng.clone().usize(2..4)), |variable| self.b.get(variable))
    }

    /// A constant plus multiples of up to `parts` atoms.
    fn affine(&mut self, parts: u32) -> Value {
        let start = self.b.int(self.rng.i32(-2..=2));
        (0..self.rng.u32(parts.min(1)..=parts)).fold(start, |sum, _| {
            let atom = self.atom();
            let scaled = match self.rng.u8(..8) {
                0 => self.b.binary(Binary::Mul, atom, self.param(2)),
                1 | 2 => self.b.binary_with(Binary::Mul, atom, self.rng.choice([-1, 2, 8]).unwrap()),
                _ => atom,
            };
            self.b.binary(Binary::Add, sum, scaled)
        })
    }

    fn variable(&mut self, first: Value) -> Variable {
        let variable = self.b.function.add_variable("", Type::I32);
        self.b.set(variable, first);
        variable
    }

    fn access(&mut self) {
        let mut index = self.affine(2);
        if self.rng.u8(..8) == 0 {
            let counter = self.b.get(self.variables[0]);
            let entry = self.b.binary(Binary::Xor, index, counter);
            let entry = self.b.binary_with(Binary::And, entry, 7);
            index = self.b.load(Type::I32, TABLE, &[self.param(1), entry]);
        }
        let (index, ty) = (self.b.binary_with(Binary::Add, index, LENGTH / 2), [Type::I32x4, Type::I32]);
        self.b.load(ty[usize::from(self.rng.u8(..8) > 0)], ACCESSED, &[self.param(0), index]);
    }

    fn nest(&mut self, depth: u32) {
        let (zero, outside) = (self.b.int(0), self.variables.len());
        let mut ends = if depth == 0 { [zero, self.param(2)] } else { [0, 1].map(|_| self.affine(1)) };
        ends[0] = if self.rng.bool() { zero } else { ends[0] };
        let step = self.rng.choice([1, 1, 1, 2, -1]).unwrap();
        let [first, end] = if step > 0 { ends } else { [ends[1], ends[0]] };
        let [start, pace] = [1, self.rng.u32(..2)].map(|parts| self.affine(parts));
        let (counter, cursor) = (self.variable(first), self.variable(start));
        let [preheader, header, exit, after] = [(); 4].map(|()| self.b.new_block());
        let goes_on = |b: &mut Builder, now: Value| {
            if step > 0 { b.compare(Compare::Lt, now, end) } else { b.compare(Compare::Lt, end, now) }
        };
        let is_entered = goes_on(&mut self.b, first);
        self.b.branch(is_entered, preheader, after);
        self.b.block = preheader;
        self.b.jump(header, &[]);

        self.b.block = header;
        self.variables.extend([counter, counter, cursor]);
        for _ in 0..self.rng.u32(1..=3) {
            if self.rng.u32(..depth + 2) == 0 && depth < 2 { self.nest(depth + 1) } else { self.access() }
        }
        let (now, at) = (self.b.get(counter), self.b.get(cursor));
        let (next, moved) = (self.b.binary_with(Binary::Add, now, step), self.b.binary(Binary::Add, at, pace));
        let moved = if self.rng.u8(..4) == 0 { self.b.binary_with(Binary::And, moved, 5) } else { moved };
        self.b.set(counter, next);
        self.b.set(cursor, moved);
        let remains = goes_on(&mut self.b, next);
        self.b.branch(remains, header, exit);

        // The loop's last values can be seen just after it.
        self.b.block = exit;
        if depth > 0 && self.rng.bool() {
            self.access();
        }
        self.variables.truncate(outside);
        self.b.jump(after, &[]);
        self.b.block = after;
    }
}

/// One execution of an access.
struct Instance {
    elements: std::ops::Range<i64>,
    /// By header, how many iterations of each loop have begun since it was last entered.
    iterations: FxHashMap<Block, i64>,
}

struct Trace<'t> {
    function: &'t Function,
    site: &'t Site<'t>,
    block: Block,
    values: FxHashMap<Value, i64>,
    iterations: FxHashMap<Block, i64>,
    instances: FxHashMap<Value, Vec<Instance>>,
}

impl Observer for Trace<'_> {
    fn see(&mut self, event: Event, _: View) {
        match event {
            Event::Block(block) => {
                if let Some(id) = self.site.loops.headed_by(block) {
                    let count = self.iterations.entry(block).or_default();
                    *count = if self.site.loops.contains(id, self.block) { *count + 1 } else { 0 };
                }
                self.block = block;
            }
            Event::Value(value, bits) => {
                self.values.insert(value, bits);
                let inst = &self.function[value];
                if inst.op == Op::Load(ACCESSED) {
                    let first = self.values[&inst.args[1]];
                    let (elements, iterations) = (first..first + i64::from(inst.ty.lanes()), self.iterations.clone());
                    self.instances.entry(value).or_default().push(Instance { elements, iterations });
                }
            }
            _ => {}
        }
    }
}

fn evaluate(term: Term, function: &Function, args: &[i64]) -> i64 {
    let operands: Vec<i64> = term.args.iter().map(|&arg| evaluate(arg, function, args)).collect();
    term.ty.wrap(match term.head {
        Head::Const(bits) => bits,
        Head::Argument(param) => args[function.params().iter().position(|&other| other == param).unwrap()],
        Head::Sum(start) => operands.iter().zip(term.coefficients).fold(start, |sum, (x, &c)| sum + x * c),
        Head::Product => operands.iter().product(),
        Head::Op(op) => eval::fold(op, term.ty, term.args[0].ty, &operands).unwrap(),
        head => panic!("{head:?} is not invariant arithmetic"),
    })
}

fn is_in_order(early: &Instance, late: &Instance, outer: Block, order: Order) -> bool {
    let ahead = |header: Block| early.iterations[&header] - late.iterations[&header];
    let lags = match order.lag {
        Lag::Exactly(lag) => i64::from(lag)..=i64::from(lag),
        Lag::UpTo(longest) => 1..=i64::from(longest),
        Lag::Any => 1..=i64::MAX,
    };
    let agrees = |&(header, inner): &(Block, Inner)| match inner {
        Inner::Same => ahead(header) == 0,
        Inner::Further => ahead(header) > 0,
        Inner::Any => true,
    };
    lags.contains(&-ahead(outer)) && order.inner.iter().all(agrees)
}

/// Asks the prover's test about two accesses, after a guard with these tests.
fn is_confirmed<'a>(
    (function, site, scope): (&Function, &Site, &Scope<'a>),
    tests: &[Term<'a>],
    accesses: [Value; 2],
    order: Order,
) -> bool {
    let context = site.context(scope, function);
    let facts = tests.iter().fold(context, |facts, &test| facts.with(&scope.terms, test, Source::Guard));
    let body =
        Body::walk(scope, site.extent(function), site.entry(scope, function, facts, &[]), &[], &mut |_, _, _| None);
    let [early, late] =
        accesses.map(|access| body.visits.iter().find(|visit| visit.value == access).and_then(Contact::of));
    let behind = match order.lag {
        Lag::Exactly(lag) => Behind::Exactly(lag),
        Lag::UpTo(longest) => Behind::UpTo(longest),
        Lag::Any => Behind::Any,
    };
    let standing = |inner: Inner| match inner {
        Inner::Same => Some(Standing::Same),
        Inner::Further => Some(Standing::Further),
        Inner::Any => None,
    };
    let inner: Vec<_> = order.inner.iter().filter_map(|&(header, inner)| Some((header, standing(inner)?))).collect();
    Conflicts::new(&scope.terms, &body).apart(early.unwrap(), late.unwrap(), Separation { behind, inner: &inner })
}

#[test]
fn instances_that_are_called_apart_never_meet() {
    // How many questions about instances that exist were answered without a guard and with one, and how many meet.
    let (mut proved, mut guarded, mut met) = (0, 0, 0);
    // How many conditions that passed in a run the prover's test confirmed, and how many it did not.
    let (mut confirmed, mut doubted) = (0, 0);
    for seed in 0..SEEDS {
        let mut function = Function::new("f", &[Type::Array, Type::Array, Type::I32, Type::I32], Type::Void);
        let mut generator = Generator { b: Builder::new(&mut function), rng: Rng::with_seed(seed), variables: vec![] };
        generator.nest(0);
        let Generator { mut b, mut rng, .. } = generator;
        b.ret(None);
        b.finish();
        let flow = FlowCache::default();
        // Half of the nests are left open, so that an access after an inner loop uses that loop's own variables.
        if rng.bool() {
            form::prepare(&mut function, Role::Plain, &flow);
        }
        let (cfg, loops) = flow.loops(&function);
        let mut module = Module::default();
        let func = module.functions.push(function);
        let function = &module.functions[func];
        let site = Site::new(function, &cfg, &loops, loops.iter().next_back().unwrap()).unwrap();
        let (arena, summaries) = (Bump::new(), Summaries::new());
        let scope = Scope::new(&arena, &summaries);
        let nest = Nest::new(site, &scope, false);
        let Ok(counted) = Counted::new(function, &nest) else { continue };
        let Ok((mut planner, spans)) = counted.planner(1) else { continue };
        planner.is_bold = true;

        let mut runs = Vec::new();
        for _ in 0..RUNS {
            let (mut input, mut output) = (std::io::empty(), Vec::new());
            let mut machine = Machine::new(&module, &mut input, &mut output);
            let arrays = [vec![0; LENGTH as usize], (0..8).map(|_| rng.i64(0..4)).collect()];
            let [array, table] = arrays.map(|elements| machine.new_array(Type::I32, &elements));
            let args = [array, table, rng.i64(2..7), rng.i64(-4..9)];
            let (values, iterations, instances) = Default::default();
            let mut trace = Trace { function, site: &site, block: function.entry, values, iterations, instances };
            machine.set_fuel(4000);
            let is_guarded = planner.guard.conditions().into_iter().all(|test| evaluate(test, function, &args) == 1);
            if is_guarded && machine.observe(func, &args, &mut trace).is_ok() {
                runs.push((args, trace.instances));
            }
        }

        let dependences = Dependences { cycles: counted.cycles, spans: &spans };
        let (guard, mut others) = (planner.guard.conditions(), Vec::new());
        let accesses = || counted.body.placed_visits().filter(|(_, visit)| visit.op == Op::Load(ACCESSED));
        for ((from, early), (to, late)) in accesses().flat_map(|early| accesses().map(move |late| (early, late))) {
            let shared = loops.ancestors(loops.innermost(from.block).unwrap());
            let shared = shared.filter(|&id| id != site.id && loops.contains(id, to.block));
            let relations = [Inner::Same, Inner::Further, Inner::Any];
            let inner: Vec<_> = shared.map(|id| (loops[id].header, rng.choice(relations).unwrap())).collect();
            let lags = [Lag::Exactly(0), Lag::Exactly(1), Lag::Exactly(2), Lag::UpTo(3), Lag::Any];
            let order = Order { lag: rng.choice(lags).unwrap(), inner: &inner };
            let locations = [early, late].map(|visit| visit.location().unwrap());
            let pair = dependences.pair(&mut planner.solver, locations, late.facts, order);
            let conditions =
                [pair.apart(&mut planner.solver).either(&scope.terms), pair.one_sided(&mut planner.solver)];
            let confirms = |tests: &[_]| {
                is_confirmed((function, &site, &scope), &[&guard, tests].concat(), [early.value, late.value], order)
            };
            others.extend(conditions.into_iter().filter(|condition| condition.as_bool().is_none()));
            let (mut useful, mut is_tried) = (Vec::new(), false);
            for (args, instances) in &runs {
                let of = |access: Value| instances.get(&access).into_iter().flatten();
                let pairs = of(early.value).flat_map(|early| of(late.value).map(move |late| (early, late)));
                let pairs: Vec<_> =
                    pairs.filter(|(early, late)| is_in_order(early, late, site.header, order)).collect();
                let meet =
                    pairs.iter().any(|(x, y)| x.elements.start < y.elements.end && y.elements.start < x.elements.end);
                let passed = conditions.into_iter().find(|&condition| evaluate(condition, function, args) == 1);
                assert!(
                    !meet || passed.is_none(),
                    "seed {seed}: {locations:?} meet at {args:?}, {:?} {inner:?}",
                    order.lag
                );
                if let Some(condition) = passed.filter(|_| !pairs.is_empty()) {
                    *if condition.as_bool().is_some() { &mut proved } else { &mut guarded } += 1;
                }
                met += usize::from(meet);
                useful.extend(passed.filter(|passed| !pairs.is_empty() && !useful.contains(passed)));
                // The tests that were made for this pair and the last few are true or false in this run.
                if meet && !std::mem::replace(&mut is_tried, true) {
                    let truth = |&test| scope.terms.literal(test, evaluate(test, function, args) == 1);
                    let truths: Vec<_> = others.iter().rev().take(4).map(truth).collect();
                    assert!(!confirms(&truths), "seed {seed}: {locations:?} meet at {args:?} despite {truths:?}");
                }
            }
            for condition in useful {
                *if confirms(&[condition]) { &mut confirmed } else { &mut doubted } += 1;
            }
        }
    }
    assert!(proved > 500 && guarded > 500 && met > 500, "{proved} proved, {guarded} guarded, {met} met");
    assert!(doubted * 100 < confirmed, "{confirmed} confirmed, {doubted} doubted");
}
