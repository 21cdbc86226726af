//! Random valid functions, rich in the shapes that the passes look for.

use fastrand::Rng;
use mxc_mir::{
    Binary, Block, Builder, Check, Compare, Func, Function, Global, Intrinsic, Module, Op, Place, Pos, Type, Unary,
    Value, Variable, eval,
};

pub const PARAMS: [Type; 3] = [Type::I32, Type::I32, Type::I64];
const LOCALS: [Type; 4] = [Type::I32, Type::Bool, Type::F64, Type::Array];
const GLOBALS: [Type; 4] = [Type::I32, Type::I32, Type::I64, Type::Array];

struct Generator<'a> {
    rng: &'a mut Rng,
    b: Builder<'a>,
    variables: Vec<Variable>,
    globals: &'a [Global],
    callees: &'a [Func],
    /// The results since the last label, for reuse as operands.
    recent: Vec<Value>,
    /// Where a `goto` may go.
    labels: Vec<Block>,
}

/// A number that is often small or at the end of its type's range.
pub fn number(rng: &mut Rng, ty: Type) -> i64 {
    let (least, greatest) = ty.range();
    match rng.u8(..12) {
        _ if ty.is_float() => {
            let choices = [0.0, -0.0, 1.0, -1.0, 0.5, 4.0, 3.0, 1e30, f64::INFINITY, f64::NAN];
            eval::from_float(ty, choices[rng.usize(..choices.len())])
        }
        0 => least + rng.i64(0..2),
        1 => greatest - rng.i64(0..2),
        2 => ty.wrap((1i64 << rng.u32(..ty.size() * 8)).wrapping_sub(rng.i64(0..2))),
        3 => ty.wrap(rng.i64(-9..0)),
        4..8 => ty.wrap(rng.i64(-1..3)),
        _ => ty.wrap(rng.i64(0..10)),
    }
}

/// A module of one function `f` that takes [`PARAMS`] and touches no global.
pub fn lone_function(rng: &mut Rng, nesting: u32) -> Module {
    let mut module = Module::default();
    module.functions.push(function(rng, "f", &PARAMS, nesting, &[], &[]));
    module
}

/// A module whose entry is `main`.
pub fn program(rng: &mut Rng) -> Module {
    let mut module = Module::default();
    let globals = GLOBALS.map(|ty| module.decls.add_global(format!("g{}", module.decls.globals.len()), ty));
    let mut callees = Vec::new();
    for index in 0..3 {
        let nesting = rng.u32(..2);
        callees.push(module.functions.push(function(rng, &format!("f{index}"), &PARAMS, nesting, &globals, &callees)));
    }
    module.entry = Some(module.functions.push(function(rng, "main", &[], 2, &globals, &callees)));
    module
}

fn function(
    rng: &mut Rng,
    name: &str,
    params: &[Type],
    nesting: u32,
    globals: &[Global],
    callees: &[Func],
) -> Function {
    let mut function = Function::new(name, params, Type::I32);
    let variables = PARAMS.iter().chain(&LOCALS).map(|&ty| function.add_variable("x", ty)).collect();
    let b = Builder::new(&mut function);
    let mut g = Generator { rng, b, variables, globals, callees, recent: Vec::new(), labels: Vec::new() };
    for (variable, param) in g.variables.clone().into_iter().zip(g.b.function.params().to_vec()) {
        g.b.set(variable, param);
    }
    let array = g.new_array();
    g.b.set(*g.variables.last().unwrap(), array);
    for (&global, ty) in globals.iter().zip(GLOBALS).filter(|_| params.is_empty()) {
        let value = g.expression(ty, 1);
        g.b.store(Place::Global(global), &[], value);
    }
    g.statements(nesting);
    let result = g.expression(Type::I32, 3);
    g.b.ret(Some(result));
    g.b.finish();
    function
}

impl Generator<'_> {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    fn variable(&mut self, ty: Type) -> Option<Variable> {
        let of_type = self.variables.iter().filter(|&&variable| self.b.function.variables[variable].ty == ty);
        self.rng.choice(of_type.copied().collect::<Vec<_>>())
    }

    fn constant(&mut self, ty: Type) -> Value {
        let bits = if ty == Type::Array { 0 } else { number(self.rng, ty) };
        self.b.constant(ty, bits)
    }

    /// Each check has a place of its own, so that a fault says which one failed.
    fn check(&mut self, check: Check, args: &[Value]) {
        self.b.pos = Pos::new(0, self.b.pos.line + 1, 1);
        self.b.check(check, args);
    }

    fn enter(&mut self, block: Block) {
        self.b.block = block;
        self.recent.clear();
    }

    fn fall_into(&mut self, block: Block) {
        self.b.jump(block, &[]);
        self.enter(block);
    }

    fn statements(&mut self, nesting: u32) {
        for _ in 0..self.rng.u8(1..4) {
            match self.rng.u8(..if nesting == 0 { 6 } else { 14 }) {
                0..3 => {
                    let variable = self.pick(&self.variables.clone());
                    let depth = self.rng.u32(..3);
                    let value = self.expression(self.b.function.variables[variable].ty, depth);
                    self.b.assign(variable, value);
                }
                3 | 4 => {
                    let value = self.expression(Type::I32, 3);
                    self.write(value);
                }
                5 => self.store(),
                6..9 => self.choice(nesting - 1),
                9..12 => self.counted_loop(nesting - 1),
                12 => {
                    let label = self.b.new_block();
                    self.labels.push(label);
                    self.fall_into(label);
                }
                _ => {
                    let (next, condition) = (self.b.new_block(), self.condition());
                    let target = self.rng.choice(self.labels.iter().copied()).unwrap_or(next);
                    self.b.branch(condition, target, next);
                    self.enter(next);
                }
            }
        }
    }

    fn write(&mut self, value: Value) {
        for count in [0, 8, 16, 24] {
            let byte = self.b.binary_with(Binary::UShr, value, count);
            self.b.inst(Op::Intrinsic(Intrinsic::WriteByte), Type::Void, &[byte]);
        }
    }

    fn store(&mut self) {
        if let Some((&global, ty)) = self.globals.iter().zip(GLOBALS).nth(self.rng.usize(..8)) {
            let value = self.expression(ty, 1);
            return self.b.store(Place::Global(global), &[], value);
        }
        let (element, value) = (self.element(), self.expression(Type::I32, 1));
        self.b.store(Place::Element(Type::I32, 0), &element, value);
    }

    fn choice(&mut self, nesting: u32) {
        let (condition, [yes, no, join]) = (self.condition(), [(); 3].map(|()| self.b.new_block()));
        self.b.branch(condition, yes, no);
        let before = self.recent.clone();
        for arm in [yes, no] {
            (self.b.block, self.recent) = (arm, before.clone());
            if self.rng.u8(..4) != 0 {
                self.statements(nesting);
            }
            self.b.jump(join, &[]);
        }
        self.enter(join);
    }

    fn counted_loop(&mut self, nesting: u32) {
        let ty = self.pick(&[Type::I32, Type::I32, Type::I64]);
        let (counter, start) = (self.b.function.add_variable("i", ty), self.expression(ty, 0));
        let step = self.pick(&[1, 1, 1, -1, -1, 2, -3]);
        let [header, body, latch, exit] = [(); 4].map(|()| self.b.new_block());
        self.b.set(counter, start);
        self.fall_into(header);
        let depth = self.rng.u32(..2);
        let (i, limit, op) = (self.b.get(counter), self.expression(ty, depth), self.pick(&[Compare::Lt, Compare::Le]));
        let test = if step > 0 { self.b.compare(op, i, limit) } else { self.b.compare(op, limit, i) };
        self.b.branch(test, body, exit);
        self.b.block = body;
        self.recent.extend([i, limit]);
        self.variables.push(counter);
        self.labels.extend([latch, exit]);
        self.statements(nesting);
        self.fall_into(latch);
        let i = self.b.get(counter);
        let next = self.b.binary_with(Binary::Add, i, step);
        self.b.set(counter, next);
        self.b.jump(header, &[]);
        self.enter(exit);
    }

    /// Sometimes a short-circuit `&&` or `||`.
    fn condition(&mut self) -> Value {
        let first = self.expression(Type::Bool, 2);
        if self.rng.u8(..3) != 0 {
            return first;
        }
        let (result, rest, join) =
            (self.b.function.add_variable("", Type::Bool), self.b.new_block(), self.b.new_block());
        let decisive = self.rng.bool();
        let early = self.b.bool(decisive);
        self.b.set(result, early);
        self.b.branch(first, if decisive { join } else { rest }, if decisive { rest } else { join });
        self.b.block = rest;
        let second = self.expression(Type::Bool, 1);
        self.b.set(result, second);
        self.fall_into(join);
        self.b.get(result)
    }

    fn new_array(&mut self) -> Value {
        let size = self.expression(Type::I32, 0);
        let size = self.b.binary_with(Binary::Or, size, 4);
        let size = self.b.binary_with(Binary::And, size, 15);
        self.b.inst(Op::NewArray(Type::I32), Type::Array, &[size])
    }

    fn element(&mut self) -> [Value; 2] {
        let mut element = [self.expression(Type::Array, 0), self.expression(Type::I32, 0)];
        if self.rng.bool() {
            element[1] = self.b.binary_with(Binary::And, element[1], 3);
        }
        self.check(Check::Index, &element);
        element
    }

    fn leaf(&mut self, ty: Type) -> Value {
        let recent =
            self.rng.choice(self.recent.iter().copied().filter(|&value| self.b.ty(value) == ty).collect::<Vec<_>>());
        let global = self.globals.iter().zip(GLOBALS).nth(self.rng.usize(..4)).filter(|&(_, found)| found == ty);
        match (self.rng.u8(..10), recent, global, self.variable(ty)) {
            (0..3, Some(value), ..) => value,
            (0..6, _, Some((&global, _)), _) => self.b.load(ty, Place::Global(global), &[]),
            (choice, .., Some(variable)) if choice < 7 || ty == Type::Array => self.b.get(variable),
            _ => self.constant(ty),
        }
    }

    fn expression(&mut self, ty: Type, depth: u32) -> Value {
        let Some(depth) = depth.checked_sub(1) else { return self.leaf(ty) };
        let value = match (ty, self.rng.u8(..20)) {
            (_, 0 | 1) => {
                let condition = self.expression(Type::Bool, depth.max(1));
                let [x, y] = [self.rng.u32(..=depth), 0].map(|depth| self.expression(ty, depth));
                self.b.select(condition, x, y)
            }
            (Type::Array, 2) => self.constant(ty),
            (Type::Array, _) => self.new_array(),
            (Type::Bool, 2..14) => self.comparison(depth),
            (Type::U8, _) | (_, 2..5) => {
                let from = match ty {
                    Type::U8 => self.pick(&[Type::I32, Type::I64]),
                    Type::F32 | Type::F64 => self.pick(&[Type::U8, Type::I32, Type::I64, Type::F32, Type::F64]),
                    _ => self.pick(&[Type::Bool, Type::U8, Type::I32, Type::I64, Type::I32, Type::I64, Type::F64]),
                };
                let x = self.expression(from, depth);
                self.b.convert(ty, x)
            }
            (_, 14 | 15) => {
                let op = if ty == Type::Bool { Unary::Not } else { self.pick(&[Unary::Neg, Unary::Abs]) };
                let x = self.expression(ty, depth);
                self.b.unary(op, x)
            }
            (Type::I32, 5) => {
                let array = self.expression(Type::Array, 0);
                self.b.length(array)
            }
            (Type::I32, 6) => {
                let element = self.element();
                self.b.load(ty, Place::Element(ty, 0), &element)
            }
            (Type::I32, 7..10) if !self.callees.is_empty() => {
                let (callee, args) = (self.pick(self.callees), PARAMS.map(|ty| self.expression(ty, 0)));
                self.b.inst(Op::Call(callee), ty, &args)
            }
            _ => self.arithmetic(ty, depth),
        };
        self.recent.push(value);
        value
    }

    fn operands(&mut self, ty: Type, depth: u32) -> [Value; 2] {
        let x = self.expression(ty, depth);
        let depth = self.rng.u32(..=depth);
        let y = if self.rng.bool() { self.constant(ty) } else { self.expression(ty, depth) };
        self.recent.extend([x, y]);
        if self.rng.u8(..4) == 0 { [y, x] } else { [x, y] }
    }

    fn comparison(&mut self, depth: u32) -> Value {
        use Type::*;
        let ty = self.pick(&[I32, I32, I32, I32, I64, I64, F64, Bool, U8, Array]);
        let op = self.pick(&Compare::ALL[..if ty.is_int() { 6 } else { 2 + 2 * usize::from(ty.is_float()) }]);
        let [x, y] = self.operands(ty, depth);
        self.b.compare(op, x, y)
    }

    fn arithmetic(&mut self, ty: Type, depth: u32) -> Value {
        use Binary::*;
        let op = match ty {
            Type::Bool => self.pick(&[And, Or, Xor]),
            Type::F32 | Type::F64 => self.pick(&[Add, Sub, Mul, Div, Min, Max]),
            _ if self.rng.bool() => self.pick(&[Add, Add, Sub, Sub, Mul]),
            _ => self.pick(&[Div, Rem, Rem, UDiv, URem, And, Or, Xor, Shl, Shr, UShr, Min, Max]),
        };
        let [x, y] = self.operands(ty, depth);
        if Op::Binary(op).needs_divisor(ty) {
            self.check(Check::Divisor, &[y]);
        }
        self.b.binary(op, x, y)
    }
}
