//! Creating arrays.
//!
//! A large constant literal is not a store per element but a table of bytes, which a loop unpacks at run time. In the
//! table an array is its length and then its elements; `library/table.mx` reads the scalars.

use mxc_mir::{Binary, Check, Compare, Function, Op, Place, Type, Value, eval};

use super::{Job, Lowering, Unit, support};
use crate::typed::{Base, Expr, ExprKind, Ty};

/// A literal with more elements than this, those of its rows included, becomes a table.
const MAX_STORES: usize = 64;

impl<'a> Lowering<'a, '_, '_> {
    /// `new T[a][b]…`. A size matters, and is checked, only if an array of that size is made.
    pub(super) fn new_array(&mut self, ty: Ty, sizes: &[Value]) -> Value {
        let element = ty.element();
        self.check_size(sizes[0]);
        match *sizes {
            [length] => self.builder.inst(Op::NewArray(element.mir()), Type::Array, &[length]),
            [rows, columns] => {
                if self.is_at_least(rows, 1) || self.is_at_least(columns, 0) {
                    self.check_size(columns);
                } else {
                    let zero = self.builder.int(0);
                    let empty = self.builder.compare(Compare::Eq, rows, zero);
                    let used = self.builder.select(empty, zero, columns);
                    self.check_size(used);
                }
                self.builder.inst(Op::NewMatrix(element.element().mir()), Type::Array, sizes)
            }
            _ => self.generate(Type::Array, sizes[0], |lowering| lowering.new_array(element, &sizes[1..])),
        }
    }

    pub(super) fn array_literal(&mut self, literal: &Expr<'a>, elements: &[Expr<'a>]) -> Value {
        self.locate_at(literal.at);
        if !matches!(literal.ty.base, Base::Class(_)) && constant_size(literal).is_some_and(|size| size > MAX_STORES) {
            let mut table = Vec::new();
            pack(literal, &mut table);
            let table = self.string(&table);
            self.call_library("openTable", &[table]);
            return self.call(Job::Unpack(literal.ty), Type::Array, &[]);
        }
        let ty = literal.ty.element().mir();
        let length = self.builder.int(elements.len() as i32);
        let array = self.builder.inst(Op::NewArray(ty), Type::Array, &[length]);
        for (index, element) in (0..).zip(elements).filter(|(_, element)| !matches!(element.kind, ExprKind::Const(0))) {
            let (value, index) = (self.value(element), self.builder.int(index));
            self.locate_at(element.at);
            self.builder.store(Place::Element(ty, 0), &[array, index], value);
        }
        array
    }

    /// A new array, filled by a loop over the code that `element` makes.
    fn generate(&mut self, ty: Type, length: Value, element: impl FnOnce(&mut Self) -> Value) -> Value {
        let array = self.builder.inst(Op::NewArray(ty), Type::Array, &[length]);
        let [header, body, exit] = [(); 3].map(|()| self.builder.new_block());
        let (zero, index) = (self.builder.int(0), self.builder.function.add_param(header, Type::I32));
        self.builder.jump(header, &[zero]);
        self.builder.block = header;
        let more = self.builder.compare(Compare::Lt, index, length);
        self.builder.branch(more, body, exit);
        self.builder.block = body;
        let value = element(self);
        self.builder.store(Place::Element(ty, 0), &[array, index], value);
        let next = self.builder.binary_with(Binary::Add, index, 1);
        self.builder.jump(header, &[next]);
        self.builder.block = exit;
        array
    }

    fn check_size(&mut self, size: Value) {
        if !self.is_at_least(size, 0) {
            self.check(Check::Size, &[size]);
        }
    }

    fn is_at_least(&self, value: Value, least: i64) -> bool {
        self.builder.function.as_constant(value).is_some_and(|constant| constant >= least)
    }

    /// Reads the next value of the open table.
    fn unpack(&mut self, ty: Ty) -> Value {
        let value = match ty {
            _ if ty.dims > 0 => return self.call(Job::Unpack(ty), Type::Array, &[]),
            Ty::STRING => return self.call_library("tableString", &[]),
            Ty::FLOAT | Ty::DOUBLE => self.call_library("tableDouble", &[]),
            _ => self.call_library("tableInteger", &[]),
        };
        if ty == Ty::BOOL {
            let zero = self.builder.constant(Type::I64, 0);
            return self.builder.compare(Compare::Ne, value, zero);
        }
        self.builder.convert(ty.mir(), value)
    }
}

/// The function that reads an array of type `ty` from the open table.
pub(super) fn unpacker(unit: &mut Unit<'_, '_>, ty: Ty) -> Function {
    let name = format!("unpack.{}{}", unit.library.show(Ty::of(ty.base)), ty.dims);
    unit.build(support(&name, Type::Array), true, |lowering| {
        let length = lowering.unpack(Ty::INT);
        let array = lowering.generate(ty.element().mir(), length, |lowering| lowering.unpack(ty.element()));
        lowering.builder.ret(Some(array));
    })
}

/// The number of elements at all levels, if a table can hold them.
fn constant_size(expr: &Expr<'_>) -> Option<usize> {
    match expr.kind {
        ExprKind::Array(elements) => elements.iter().map(|element| Some(1 + constant_size(element)?)).sum(),
        ExprKind::Const(bits) if expr.ty.mir().is_float() => {
            eval::to_float(expr.ty.mir(), bits).is_finite().then_some(0)
        }
        ExprKind::Const(_) | ExprKind::String(_) if expr.ty.dims == 0 => Some(0),
        _ => None,
    }
}

fn pack(expr: &Expr<'_>, table: &mut Vec<u8>) {
    match expr.kind {
        ExprKind::Array(elements) => {
            pack_integer(elements.len() as i64, table);
            for element in elements {
                pack(element, table);
            }
        }
        ExprKind::String(bytes) => {
            pack_integer(bytes.len() as i64, table);
            table.extend(bytes);
        }
        // Round numbers end in zero bytes, which cost nothing once they lead.
        ExprKind::Const(bits) if expr.ty.mir().is_float() => {
            pack_integer(eval::to_float(expr.ty.mir(), bits).to_bits().swap_bytes() as i64, table);
        }
        ExprKind::Const(bits) => pack_integer(bits, table),
        _ => unreachable!("the literal is constant"),
    }
}

fn pack_integer(value: i64, table: &mut Vec<u8>) {
    let mut bits = ((value << 1) ^ (value >> 63)) as u64;
    while bits >= 0x80 {
        table.push(bits as u8 | 0x80);
        bits >>= 7;
    }
    table.push(bits as u8);
}
