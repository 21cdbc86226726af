//! Expressions: operands from left to right, each check just before the operation that needs it.

use mxc_mir::bulk::Bulk;
use mxc_mir::{Binary, Check, Compare, Op, Place, Type, Value, Variable};

use super::{Job, Lowering};
use crate::ast::Linkage;
use crate::diagnostic::Span;
use crate::typed::{Builtin, Expr, ExprKind, Link, Operator, Ty, Yield};

/// Something assignable, whose operands have been evaluated and checked.
#[derive(Clone, Copy)]
pub(super) enum Location {
    Local(Variable),
    Global(Place),
    Field(Place, Value),
    Element(Place, [Value; 2]),
}

impl<'a> Lowering<'a, '_, '_> {
    /// The value of a `void` expression must not be used.
    pub(super) fn value(&mut self, expr: &Expr<'a>) -> Value {
        let ty = expr.ty.mir();
        match expr.kind {
            ExprKind::Const(bits) => self.builder.constant(ty, bits),
            ExprKind::String(bytes) => {
                self.locate_at(expr.at);
                self.string(bytes)
            }
            ExprKind::Text(parts) => self.text(parts, expr.at),
            ExprKind::This => self.builder.get(self.locals[0]),
            ExprKind::Local(_) | ExprKind::Global(_) | ExprKind::Field(..) | ExprKind::Element(..) => {
                let location = self.location(expr);
                self.load(location, ty)
            }
            ExprKind::Assign { target, value, yields } => self.assign(target, value, yields, expr.at).1,
            ExprKind::Current => {
                let value = self.load(self.target.expect("an assignment is being lowered"), ty);
                *self.current.insert(value)
            }
            ExprKind::Convert(operand) => {
                let value = self.value(operand);
                self.locate_at(expr.at);
                if operand.ty == Ty::NULL { self.builder.constant(ty, 0) } else { self.convert(ty, value) }
            }
            ExprKind::Unary(op, operand) => {
                let value = self.value(operand);
                self.locate_at(expr.at);
                self.builder.unary(op, value)
            }
            ExprKind::Chain(first, links) => {
                let first = self.value(first);
                links.iter().fold(first, |left, link| self.link(left, link))
            }
            ExprKind::Logic { .. } => {
                let constant = |bits| Expr { kind: ExprKind::Const(bits), ..*expr };
                self.choose(expr, [&constant(1), &constant(0)], expr.at)
            }
            ExprKind::Conditional([condition, yes, no]) => self.choose(condition, [yes, no], expr.at),
            ExprKind::Call(id, args) => {
                let values = self.values(args);
                self.locate_at(expr.at);
                if self.in_library {
                    return self.call(Job::Library(id), ty, &values);
                }
                if self.unit.user.functions[id].syntax.linkage == Linkage::Extern {
                    return self.call_extern(id, ty, &values);
                }
                if self.unit.user.functions[id].class.is_some() {
                    self.check_not_null(&args[0], values[0]);
                }
                self.call(Job::User(id), ty, &values)
            }
            ExprKind::Builtin(builtin, args) => self.builtin(builtin, args, ty, expr.at),
            ExprKind::NewObject(class) => {
                self.locate_at(expr.at);
                let object = self.builder.inst(Op::New(self.unit.records[class]), Type::Ref, &[]);
                if let Some(constructor) = self.unit.user.classes[class].constructor {
                    self.call(Job::User(constructor), Type::Void, &[object]);
                }
                object
            }
            ExprKind::NewArray(sizes) => {
                let sizes = self.values(sizes);
                self.locate_at(expr.at);
                self.new_array(expr.ty, &sizes)
            }
            ExprKind::Array(elements) => self.array_literal(expr, elements),
        }
    }

    pub(super) fn values(&mut self, exprs: &[Expr<'a>]) -> Vec<Value> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    /// Evaluates and checks the operands of something assignable, and leaves the position at it.
    pub(super) fn location(&mut self, expr: &Expr<'a>) -> Location {
        match expr.kind {
            ExprKind::Local(local) => {
                self.locate_at(expr.at);
                Location::Local(self.locals[local])
            }
            ExprKind::Global(global) => {
                self.locate_at(expr.at);
                Location::Global(Place::Global(self.global(global)))
            }
            ExprKind::Field(object, field) => {
                let record = self.value(object);
                self.locate_at(expr.at);
                self.check_not_null(object, record);
                Location::Field(Place::Field(self.unit.fields[field], 0), record)
            }
            ExprKind::Element(array, index) => {
                let operands = [self.value(array), self.value(index)];
                self.locate_at(expr.at);
                self.check(Check::Index, &operands);
                Location::Element(Place::Element(expr.ty.mir(), 0), operands)
            }
            ExprKind::Assign { target, value, yields } => self.assign(target, value, yields, expr.at).0,
            _ => unreachable!("the checker accepts no other target"),
        }
    }

    fn assign(&mut self, target: &Expr<'a>, value: &Expr<'a>, yields: Yield, at: Span) -> (Location, Value) {
        let location = self.location(target);
        self.target = Some(location);
        let new = self.value(value);
        self.locate_at(at);
        self.store(location, new);
        (location, self.current.filter(|_| yields == Yield::OldValue).unwrap_or(new))
    }

    fn load(&mut self, location: Location, ty: Type) -> Value {
        match location {
            Location::Local(variable) => self.builder.get(variable),
            Location::Global(place) => self.builder.load(ty, place, &[]),
            Location::Field(place, record) => self.builder.load(ty, place, &[record]),
            Location::Element(place, operands) => self.builder.load(ty, place, &operands),
        }
    }

    pub(super) fn store(&mut self, location: Location, value: Value) {
        match location {
            Location::Local(variable) => self.set_local(variable, value),
            Location::Global(place) => self.builder.store(place, &[], value),
            Location::Field(place, record) => self.builder.store(place, &[record], value),
            Location::Element(place, operands) => self.builder.store(place, &operands, value),
        }
    }

    pub(super) fn set_local(&mut self, variable: Variable, value: Value) {
        if self.unit.assignments && !self.in_library {
            self.builder.assign(variable, value);
        } else {
            self.builder.set(variable, value);
        }
    }

    fn link(&mut self, left: Value, link: &Link<'a>) -> Value {
        let ty = link.operands.mir();
        self.locate_at(link.at);
        let left = self.builder.convert(ty, left);
        let right = self.value(&link.right);
        self.locate_at(link.at);
        let (op, x, y) = match link.op {
            Operator::Binary(op) => {
                let divides = matches!(op, Binary::Div | Binary::Rem) && ty.is_int();
                if divides && self.builder.function.as_constant(right).is_none_or(|divisor| divisor == 0) {
                    self.check(Check::Divisor, &[right]);
                }
                return self.builder.binary(op, left, right);
            }
            Operator::Compare(op) => (op, left, right),
            Operator::Reversed(op) => (op, right, left),
        };
        if link.operands == Ty::STRING { self.compare_strings(op, x, y) } else { self.builder.compare(op, x, y) }
    }

    /// Evaluates one of two arms.
    fn choose(&mut self, condition: &Expr<'a>, arms: [&Expr<'a>; 2], at: Span) -> Value {
        let ty = arms[0].ty.mir();
        let blocks = arms.map(|arm| self.block_at(arm.at));
        let join = self.block_at(at);
        let result = (ty != Type::Void).then(|| self.builder.function.add_param(join, ty));
        self.branch(condition, blocks[0], blocks[1]);
        for (arm, block) in arms.into_iter().zip(blocks) {
            self.builder.block = block;
            let value = self.value(arm);
            self.builder.jump(join, result.map(|_| value).as_slice());
        }
        self.builder.block = join;
        result.unwrap_or_else(|| self.nothing())
    }

    fn builtin(&mut self, builtin: Builtin, args: &[Expr<'a>], ty: Type, at: Span) -> Value {
        let evaluated = match builtin {
            Builtin::Print { .. } => &[],
            Builtin::Require => &args[..1],
            _ => args,
        };
        let values = self.values(evaluated);
        self.locate_at(at);
        match builtin {
            Builtin::Print { newline } => {
                self.print(&args[0], newline, at);
                self.nothing()
            }
            Builtin::Size => {
                self.check_not_null(&args[0], values[0]);
                self.builder.length(values[0])
            }
            Builtin::Length => self.builder.length(values[0]),
            Builtin::Ord => {
                let length = self.builder.length(values[0]);
                let within = self.builder.compare(Compare::ULt, values[1], length);
                self.require(b"index {} is out of bounds for a string of length {}", &[within, values[1], length]);
                let byte = self.builder.load(Type::U8, Place::Element(Type::U8, 0), &values);
                self.builder.convert(ty, byte)
            }
            Builtin::Substring => {
                let (length, from, to) = (self.builder.length(values[0]), values[1], values[2]);
                let ordered = self.builder.compare(Compare::ULe, from, to);
                let within = self.builder.compare(Compare::ULe, to, length);
                let valid = self.builder.binary(Binary::And, ordered, within);
                self.require(
                    b"substring({}, {}) is out of bounds for a string of length {}",
                    &[valid, from, to, length],
                );
                self.call_library("substring", &values)
            }
            Builtin::GetNumber => {
                let (test, message, read) = match ty {
                    Type::F64 => ("atNumber", "no integer on input, nor any other number", "readNumber"),
                    _ => ("atInteger", "no integer on input", "readInteger"),
                };
                let found = self.call_library(test, &[]);
                self.require(message.as_bytes(), &[found]);
                let number = self.call_library(read, &[]);
                self.builder.convert(ty, number)
            }
            Builtin::Library(name) => self.call_library(name, &values),
            Builtin::Intrinsic(intrinsic) => self.builder.inst(Op::Intrinsic(intrinsic), ty, &values),
            Builtin::Move => self.builder.inst(Op::Bulk(Bulk::Move(Type::U8, 0, 0)), ty, &values),
            Builtin::View => values[0],
            Builtin::Require => {
                let ExprKind::String(message) = args[1].kind else {
                    unreachable!("the library's messages are literals")
                };
                self.require(message, &values);
                self.nothing()
            }
        }
    }

    /// A float becomes a byte by way of `int`.
    fn convert(&mut self, ty: Type, mut value: Value) -> Value {
        if ty == Type::U8 && self.builder.ty(value).is_float() {
            value = self.builder.convert(Type::I32, value);
        }
        self.builder.convert(ty, value)
    }

    /// Stands for the value of a `void` expression.
    fn nothing(&mut self) -> Value {
        self.builder.int(0)
    }

    /// A method's caller has checked `this`.
    fn check_not_null(&mut self, expr: &Expr<'a>, value: Value) {
        if !matches!(expr.kind, ExprKind::This | ExprKind::NewObject(_)) {
            self.check(Check::NotNull, &[value]);
        }
    }

    pub(super) fn check(&mut self, check: Check, args: &[Value]) {
        if !self.in_library {
            self.builder.check(check, args);
        }
    }

    /// Faults unless the first argument is true. The message shows the others.
    pub(super) fn require(&mut self, message: &[u8], args: &[Value]) {
        let message = self.unit.data(message);
        self.builder.check(Check::Holds(message), args);
    }
}
