//! Arrays, records and globals. Every access comes with its check.

use mxc_mir::{Check, Op, Place};

use super::{Builder, Field, Global, Type, Value};

impl Builder<'_> {
    /// An array of zeros. Its length is an `I32`, and a negative one faults.
    pub fn new_array(&mut self, element: Type, length: Value) -> Value {
        self.effect(Op::Check(Check::Size), &[length]);
        self.value(Op::NewArray(element.mir()), element.array(), &[length])
    }

    /// An array of rows of zeros, in one block. Loop nests over it can be reordered if no row is ever replaced.
    pub fn new_matrix(&mut self, element: Type, rows: Value, columns: Value) -> Value {
        [rows, columns].into_iter().for_each(|size| self.effect(Op::Check(Check::Size), &[size]));
        self.value(Op::NewMatrix(element.mir()), element.array().array(), &[rows, columns])
    }

    /// An `I32`, which is 0 for null.
    pub fn length(&mut self, array: Value) -> Value {
        self.value(Op::Length, Type::I32, &[array])
    }

    /// Faults unless the `I32` index is within the array.
    pub fn load(&mut self, array: Value, index: Value) -> Value {
        let element = self.element(array, index);
        self.value(Op::Load(Place::Element(element.mir(), 0)), element, &[array, index])
    }

    /// Faults unless the `I32` index is within the array.
    pub fn store(&mut self, array: Value, index: Value, value: Value) {
        let element = self.element(array, index);
        self.expect(value, element);
        self.effect(Op::Store(Place::Element(element.mir(), 0)), &[array, index, value]);
    }

    /// A record whose fields are zero. The collector frees it, as it does arrays.
    pub fn new_record(&mut self, ty: Type) -> Value {
        self.require(ty.record().is_some(), "a record type", ty);
        self.value(ty.record().map_or(Op::Copy, Op::New), ty, &[])
    }

    /// Faults if the record is null.
    pub fn load_field(&mut self, record: Value, field: Field) -> Value {
        self.open(record, field);
        self.value(Op::Load(field.place), field.ty, &[record])
    }

    /// Faults if the record is null.
    pub fn store_field(&mut self, record: Value, field: Field, value: Value) {
        self.open(record, field);
        self.expect(value, field.ty);
        self.effect(Op::Store(field.place), &[record, value]);
    }

    pub fn load_global(&mut self, global: Global) -> Value {
        self.admit_global(global);
        self.value(Op::Load(global.place), global.ty, &[])
    }

    pub fn store_global(&mut self, global: Global, value: Value) {
        self.admit_global(global);
        self.expect(value, global.ty);
        self.effect(Op::Store(global.place), &[value]);
    }

    /// Checks the index, and gives the type of the element.
    fn element(&mut self, array: Value, index: Value) -> Type {
        self.require(array.ty().element().is_some(), "an array", array.ty());
        self.expect(index, Type::I32);
        self.effect(Op::Check(Check::Index), &[array, index]);
        array.ty().element().unwrap_or(array.ty())
    }

    fn open(&mut self, record: Value, field: Field) {
        self.expect(record, field.record);
        self.effect(Op::Check(Check::NotNull), &[record]);
    }

    fn admit_global(&mut self, global: Global) {
        if global.owner != self.module.id {
            self.refuse("a global belongs to another module");
        }
    }
}
