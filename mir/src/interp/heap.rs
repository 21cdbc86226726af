//! Records and arrays. Every access is checked, so a broken precondition is a [`Trap::Invalid`].

use std::ops::Range;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};

use super::{Trap, derived};
use crate::{Data, Declarations, Field, Record, Type};

/// The bytes that a program may allocate in all.
const BUDGET: u64 = 4 << 30;
/// What an object costs beside its contents.
const OVERHEAD: u64 = 48;

pub struct Heap {
    /// Null, then the module's data, then what the program has made.
    objects: Vec<Object>,
    data_count: usize,
    field_counts: PrimaryMap<Record, usize>,
    slots: SecondaryMap<Field, Option<(Record, usize)>>,
    budget: u64,
    /// The objects that are the rows of each matrix, in order.
    matrices: Vec<Range<i64>>,
}

enum Object {
    Null,
    Record(Record, Box<[i64]>),
    /// An array of `u8` or `bool`.
    Bytes(Type, Box<[u8]>),
    Words(Type, Box<[i64]>),
}

const OUT_OF_BOUNDS: Trap = Trap::Invalid("an unchecked access is out of bounds");
const NULL: Trap = Trap::Invalid("an unchecked access goes through null");
const WRONG_ARRAY: Trap = Trap::Invalid("an access does not use the element type of its array");
const WRONG_RECORD: Trap = Trap::Invalid("an access names a field that its record lacks");
const CONSTANT: Trap = Trap::Invalid("constant data is written");

impl Heap {
    pub fn new(decls: &Declarations) -> Heap {
        let data = decls.data.values().map(|bytes| Object::Bytes(Type::U8, bytes.as_slice().into()));
        let mut slots = SecondaryMap::new();
        for (record, data) in decls.records.iter() {
            for (slot, &field) in data.fields.iter().enumerate() {
                slots[field] = Some((record, slot));
            }
        }
        Heap {
            objects: [Object::Null].into_iter().chain(data).collect(),
            data_count: decls.data.len(),
            field_counts: decls.records.values().map(|record| record.fields.len()).collect(),
            slots,
            budget: BUDGET,
            matrices: Vec::new(),
        }
    }

    pub fn data_object(data: Data) -> i64 {
        data.index() as i64 + 1
    }

    pub fn next_object(&self) -> i64 {
        self.objects.len() as i64
    }

    pub fn new_record(&mut self, record: Record) -> Result<i64, Trap> {
        let count = self.field_counts[record];
        self.add(OVERHEAD + 8 * count as u64, || Object::Record(record, vec![0; count].into()))
    }

    pub fn new_array(&mut self, ty: Type, length: i64) -> Result<i64, Trap> {
        self.add(array_cost(ty, length)?, || match ty.size() {
            1 => Object::Bytes(ty, vec![0; length as usize].into()),
            _ => Object::Words(ty, vec![0; length as usize].into()),
        })
    }

    pub fn new_matrix(&mut self, ty: Type, rows: i64, columns: i64) -> Result<i64, Trap> {
        if rows > 0 && array_cost(ty, columns)?.saturating_mul(rows as u64) > self.budget {
            return Err(out_of_memory());
        }
        let matrix = self.new_array(Type::Array, rows)?;
        for index in 0..rows {
            let row = self.new_array(ty, columns)?;
            self.set_element(Type::Array, matrix, index, row)?;
        }
        self.matrices.push(matrix + 1..self.next_object());
        Ok(matrix)
    }

    /// All the rows of the matrix that was made with this row.
    pub fn rows_around(&self, row: i64) -> Option<Range<i64>> {
        let matrix = self.matrices.partition_point(|rows| rows.end <= row);
        self.matrices.get(matrix).filter(|rows| rows.contains(&row)).cloned()
    }

    /// Whether the object is some of the module's data.
    #[inline]
    pub fn is_constant(&self, object: i64) -> bool {
        object as usize <= self.data_count
    }

    /// How many fields or elements an object has.
    pub fn locations(&self, object: i64) -> usize {
        match self.objects.get(object as usize) {
            Some(Object::Record(_, words) | Object::Words(_, words)) => words.len(),
            Some(Object::Bytes(_, bytes)) => bytes.len(),
            Some(Object::Null) | None => 0,
        }
    }

    /// The place of a field among those of its record.
    #[inline]
    pub fn slot(&self, field: Field) -> i64 {
        self.slots[field].map_or(0, |(_, slot)| slot as i64)
    }

    fn add(&mut self, cost: u64, make: impl FnOnce() -> Object) -> Result<i64, Trap> {
        self.budget = self.budget.checked_sub(cost).ok_or_else(out_of_memory)?;
        self.objects.try_reserve(1).map_err(|_| out_of_memory())?;
        // A zeroed vector aborts where the host refuses it, so a large request is tried first.
        if cost >= 1 << 20 {
            Vec::<u8>::new().try_reserve_exact(cost as usize).map_err(|_| out_of_memory())?;
        }
        self.objects.push(make());
        Ok(self.next_object() - 1)
    }

    #[inline]
    pub fn field(&self, object: i64, field: Field) -> Result<i64, Trap> {
        match (self.objects.get(object as usize), self.slots[field]) {
            (Some(Object::Record(record, values)), Some((owner, slot))) if *record == owner => Ok(values[slot]),
            _ => Err(mismatch(object, WRONG_RECORD)),
        }
    }

    #[inline]
    pub fn set_field(&mut self, object: i64, field: Field, value: i64) -> Result<(), Trap> {
        match (self.objects.get_mut(object as usize), self.slots[field]) {
            (Some(Object::Record(record, values)), Some((owner, slot))) if *record == owner => values[slot] = value,
            _ => return Err(mismatch(object, WRONG_RECORD)),
        }
        Ok(())
    }

    #[inline]
    pub fn length(&self, array: i64) -> Result<i64, Trap> {
        match self.objects.get(array as usize) {
            Some(Object::Null) => Ok(0),
            Some(Object::Bytes(_, bytes)) => Ok(bytes.len() as i64),
            Some(Object::Words(_, words)) => Ok(words.len() as i64),
            _ => self.stray_length(array),
        }
    }

    #[cold]
    fn stray_length(&self, value: i64) -> Result<i64, Trap> {
        match derived::first_of_stray(value) {
            Some(first) => self.length(first),
            None => Err(mismatch(value, Trap::Invalid("a value is used as an array and is none"))),
        }
    }

    /// `Void` for what is not an array.
    pub fn element_type(&self, array: i64) -> Type {
        match self.objects.get(array as usize) {
            Some(Object::Bytes(ty, _) | Object::Words(ty, _)) => *ty,
            _ => Type::Void,
        }
    }

    #[inline]
    pub fn element(&self, ty: Type, array: i64, index: i64) -> Result<i64, Trap> {
        let element = match self.objects.get(array as usize) {
            Some(Object::Words(own, words)) if *own == ty => words.get(index as usize).copied(),
            Some(Object::Bytes(own, bytes)) if *own == ty => bytes.get(index as usize).map(|&byte| byte.into()),
            _ => return Err(mismatch(array, WRONG_ARRAY)),
        };
        element.ok_or(OUT_OF_BOUNDS)
    }

    #[inline]
    pub fn set_element(&mut self, ty: Type, array: i64, index: i64, value: i64) -> Result<(), Trap> {
        if ty.size() == 1 {
            if self.is_constant(array) && self.element(ty, array, index)? == value {
                return Ok(());
            }
            *self.bytes_mut(ty, array)?.get_mut(index as usize).ok_or(OUT_OF_BOUNDS)? = value as u8;
            return Ok(());
        }
        match self.objects.get_mut(array as usize) {
            Some(Object::Words(own, words)) if *own == ty => {
                *words.get_mut(index as usize).ok_or(OUT_OF_BOUNDS)? = value
            }
            _ => return Err(mismatch(array, WRONG_ARRAY)),
        }
        Ok(())
    }

    pub fn fill(&mut self, ty: Type, [array, index, count, value]: [i64; 4]) -> Result<(), Trap> {
        if !crate::bulk::is_uniform(ty, value) {
            return Err(Trap::Invalid("the bytes of a fill's value differ"));
        }
        run(index, count)?.try_for_each(|index| self.set_element(ty, array, index, value))
    }

    pub fn move_run(&mut self, ty: Type, [array, index, count, source, from]: [i64; 5]) -> Result<(), Trap> {
        let values: Vec<i64> =
            run(from, count)?.map(|from| self.element(ty, source, from)).collect::<Result<_, _>>()?;
        (index..).zip(values).try_for_each(|(index, value)| self.set_element(ty, array, index, value))
    }

    /// The elements of a `u8` array; none for null.
    pub fn bytes(&self, array: i64) -> Result<&[u8], Trap> {
        match self.objects.get(array as usize) {
            Some(Object::Null) => Ok(&[]),
            Some(Object::Bytes(Type::U8, bytes)) => Ok(bytes),
            _ => Err(mismatch(array, WRONG_ARRAY)),
        }
    }

    #[inline]
    pub fn bytes_mut(&mut self, ty: Type, array: i64) -> Result<&mut [u8], Trap> {
        match self.objects.get_mut(array as usize) {
            Some(Object::Bytes(..)) if array as usize <= self.data_count => Err(CONSTANT),
            Some(Object::Bytes(own, bytes)) if *own == ty => Ok(bytes),
            _ => Err(mismatch(array, WRONG_ARRAY)),
        }
    }
}

fn run(index: i64, count: i64) -> Result<Range<i64>, Trap> {
    if count > 0 { Ok(index..index + count) } else { Err(Trap::Invalid("a run has no elements")) }
}

fn array_cost(ty: Type, length: i64) -> Result<u64, Trap> {
    let length = u64::try_from(length).map_err(|_| Trap::Invalid("an unchecked array size is negative"))?;
    Ok(OVERHEAD + length * if ty.size() == 1 { 1 } else { 8 })
}

#[cold]
fn mismatch(object: i64, otherwise: Trap) -> Trap {
    if object == 0 { NULL } else { derived::objection(object).unwrap_or(otherwise) }
}

fn out_of_memory() -> Trap {
    Trap::Fault("out of memory".into())
}
