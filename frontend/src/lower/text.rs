//! Strings: concatenation, f-strings, printing and comparison.
//!
//! A chain of `+`, an f-string and `toString` are all one list of parts. All parts are evaluated first. Then they are
//! measured and copied into one allocation, or written straight to the output with none.

use mxc_mir::{Binary, Compare, Intrinsic, Op, Place, Type, Unary, Value};

use super::Lowering;
use crate::diagnostic::Span;
use crate::typed::{Expr, ExprKind};

/// A longer list is gathered in an array, so that its values are not all live at once.
const MAX_LIVE_PARTS: usize = 32;

enum Part {
    Literal(Vec<u8>),
    /// A string, a number or a boolean.
    Value(Value),
}

impl<'a> Lowering<'a, '_, '_> {
    pub(super) fn string(&mut self, bytes: &[u8]) -> Value {
        if bytes.is_empty() {
            return self.builder.constant(Type::Array, 0);
        }
        let data = self.unit.data(bytes);
        self.builder.inst(Op::Data(data), Type::Array, &[])
    }

    pub(super) fn text(&mut self, exprs: &[Expr<'a>], at: Span) -> Value {
        match &self.parts(exprs, at)[..] {
            [] => self.string(b""),
            [part] => self.shown(part),
            parts => self.concatenate(parts),
        }
    }

    pub(super) fn print(&mut self, expr: &Expr<'a>, newline: bool, at: Span) {
        let exprs = if let ExprKind::Text(parts) = expr.kind { parts } else { std::slice::from_ref(expr) };
        let mut parts = self.parts(exprs, at);
        if newline {
            push_literal(&mut parts, b"\n");
        }
        for part in &parts {
            match *part {
                Part::Literal(ref bytes) if bytes.len() == 1 => {
                    let byte = self.builder.int(bytes[0].into());
                    self.builder.inst(Op::Intrinsic(Intrinsic::WriteByte), Type::Void, &[byte])
                }
                Part::Value(x) if self.builder.ty(x) == Type::I32 => self.call_library("writeInt", &[x]),
                Part::Value(x) if self.builder.ty(x) == Type::I64 => self.call_library("writeLong", &[x]),
                Part::Value(x) if self.builder.ty(x).is_float() => self.call_with_float("writeFloat", x),
                _ => {
                    let string = self.shown(part);
                    let args = [string, self.builder.int(0), self.builder.length(string)];
                    self.builder.inst(Op::Intrinsic(Intrinsic::Write), Type::Void, &args)
                }
            };
        }
    }

    pub(super) fn compare_strings(&mut self, op: Compare, x: Value, y: Value) -> Value {
        if matches!(op, Compare::Eq | Compare::Ne) {
            let equal = self.call_library("equal", &[x, y]);
            return if op == Compare::Eq { equal } else { self.builder.unary(Unary::Not, equal) };
        }
        let (order, zero) = (self.call_library("compare", &[x, y]), self.builder.int(0));
        self.builder.compare(op, order, zero)
    }

    /// Evaluates the parts, merges neighbouring literals, and leaves the position at `at`.
    fn parts(&mut self, exprs: &[Expr<'a>], at: Span) -> Vec<Part> {
        if exprs.iter().filter(|expr| !matches!(expr.kind, ExprKind::String(_))).count() > MAX_LIVE_PARTS {
            return vec![Part::Value(self.join(exprs, at))];
        }
        let mut parts = Vec::new();
        for expr in exprs {
            match expr.kind {
                ExprKind::String(bytes) => push_literal(&mut parts, bytes),
                _ => parts.push(self.part(expr)),
            }
        }
        self.locate_at(at);
        parts
    }

    fn part(&mut self, expr: &Expr<'a>) -> Part {
        let value = self.value(expr);
        self.locate_at(expr.at);
        Part::Value(if self.builder.ty(value) == Type::U8 { self.builder.convert(Type::I32, value) } else { value })
    }

    fn join(&mut self, exprs: &[Expr<'a>], at: Span) -> Value {
        self.locate_at(at);
        let count = self.builder.int(exprs.len() as i32);
        let strings = self.builder.inst(Op::NewArray(Type::Array), Type::Array, &[count]);
        for (index, expr) in (0..).zip(exprs) {
            let part = self.part(expr);
            let (string, index) = (self.shown(&part), self.builder.int(index));
            self.builder.store(Place::Element(Type::Array, 0), &[strings, index], string);
        }
        self.locate_at(at);
        self.call_library("join", &[strings])
    }

    fn concatenate(&mut self, parts: &[Part]) -> Value {
        // Each part as a string or a `long`, with its width.
        let mut pieces = Vec::with_capacity(parts.len());
        let mut total = None;
        for part in parts {
            let (piece, width) = match *part {
                Part::Value(x) if self.builder.ty(x).is_int() => {
                    let x = self.builder.convert(Type::I64, x);
                    (x, self.call_library("decimalWidth", &[x]))
                }
                _ => {
                    let string = self.shown(part);
                    (string, self.builder.length(string))
                }
            };
            pieces.push((piece, width));
            let width = self.builder.convert(Type::I64, width);
            total = Some(total.map_or(width, |total| self.builder.binary(Binary::Add, total, width)));
        }
        let total = total.expect("there are several parts");
        let limit = self.builder.constant(Type::I64, i32::MAX.into());
        let fits = self.builder.compare(Compare::ULe, total, limit);
        self.require(b"out of memory: a string cannot have {} bytes", &[fits, total]);
        let length = self.builder.convert(Type::I32, total);
        let buffer = self.builder.inst(Op::NewArray(Type::U8), Type::Array, &[length]);
        let mut offset = self.builder.int(0);
        for (piece, width) in pieces {
            if self.builder.ty(piece) == Type::Array {
                offset = self.call_library("putString", &[buffer, offset, piece]);
            } else {
                offset = self.builder.binary(Binary::Add, offset, width);
                self.call_library("putDecimal", &[buffer, offset, piece]);
            }
        }
        buffer
    }

    /// A part as a string of its own.
    fn shown(&mut self, part: &Part) -> Value {
        let value = match *part {
            Part::Literal(ref bytes) => return self.string(bytes),
            Part::Value(value) => value,
        };
        match self.builder.ty(value) {
            Type::Array => value,
            Type::Bool => {
                let (yes, no) = (self.string(b"true"), self.string(b"false"));
                self.builder.select(value, yes, no)
            }
            Type::F32 | Type::F64 => self.call_with_float("floatString", value),
            _ => {
                let wide = self.builder.convert(Type::I64, value);
                self.call_library("decimal", &[wide])
            }
        }
    }

    fn call_with_float(&mut self, name: &str, x: Value) -> Value {
        let single = self.builder.ty(x) == Type::F32;
        let args = [self.builder.convert(Type::F64, x), self.builder.bool(single)];
        self.call_library(name, &args)
    }
}

fn push_literal(parts: &mut Vec<Part>, bytes: &[u8]) {
    match parts.last_mut() {
        Some(Part::Literal(last)) => last.extend(bytes),
        _ if bytes.is_empty() => {}
        _ => parts.push(Part::Literal(bytes.to_vec())),
    }
}
