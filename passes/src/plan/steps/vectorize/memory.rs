//! The loads and stores of the vector loop. None touches an element outside those that its lanes span.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Op, Place, Type, Value};

use super::write::{Fallible, Writer};
use crate::prove::lanes::{Original, When};

impl Writer<'_, '_, '_> {
    /// How many elements each lane's access lies after that of the lane before it.
    fn stride(&self, access: Value) -> Option<i64> {
        self.layout.strides[&access].map(|stride| if self.layout.is_flipped { -stride } else { stride })
    }

    /// The array and the index of a lane's access.
    fn address(&mut self, access: Value, lane: u32) -> Fallible<[Value; 2]> {
        let (array, index) = (self.draft[access].args[0], self.draft[access].args[1]);
        let Some(stride) = self.layout.strides[&access] else {
            let iteration = self.iteration(lane);
            return Ok([self.scalar(array, iteration)?, self.scalar(index, iteration)?]);
        };
        let (array, first, by) =
            (self.scalar(array, 0)?, self.scalar(index, 0)?, stride * i64::from(self.iteration(lane)));
        Ok([array, if by == 0 { first } else { self.at(access).binary_with(Binary::Add, first, by) }])
    }

    fn place(&self, access: Value) -> Fallible<(Place, Type)> {
        match self.draft[access].op.place() {
            Some(place @ Place::Element(element, _)) => Ok((place, element)),
            _ => Err("it reaches memory through values that it loads"),
        }
    }

    pub fn load(&mut self, load: Value, ty: Type) -> Fallible<Vec<Value>> {
        let ((place, element), lanes) = (self.place(load)?, ty.lanes());
        let mut parts = Vec::new();
        for first in (0..self.layout.lanes).step_by(lanes as usize) {
            let [array, index] =
                self.address(load, if self.stride(load) == Some(-1) { first + lanes - 1 } else { first })?;
            parts.push(match self.stride(load) {
                Some(1) => self.load_run(load, ty, place, [array, index]),
                Some(-1) => {
                    let backwards = self.load_run(load, ty, place, [array, index]);
                    self.at(load).inst(Op::Vector(Vector::Reverse), ty, &[backwards])
                }
                Some(stride @ 2..=4) if stride == 2 || lanes >= 4 => {
                    self.strided(load, ty, place, [array, index], stride)
                }
                _ => self.gather(load, ty, first)?,
            });
        }
        if element != Type::Bool {
            return Ok(parts);
        }
        Ok(self.each(load, Vector::Unary(mxc_mir::Unary::Neg), ty, &parts))
    }

    fn load_run(&mut self, load: Value, ty: Type, place: Place, address: [Value; 2]) -> Value {
        let vector = self.at(load).load(ty, place, &address);
        self.witness.originals.insert(vector, Original::Run(vec![load]));
        vector
    }

    /// Loads every second, third or fourth element. The last load starts early, so as to end at the last lane's element.
    fn strided(&mut self, load: Value, ty: Type, place: Place, [array, index]: [Value; 2], stride: i64) -> Value {
        let lanes = i64::from(ty.lanes());
        let mut part = |offset: i64| {
            let index = if offset == 0 { index } else { self.at(load).binary_with(Binary::Add, index, offset) };
            if stride == 4 {
                self.strided(load, ty, place, [array, index], 2)
            } else {
                self.load_run(load, ty, place, [array, index])
            }
        };
        let (first, last) = (part(0), part((lanes - 1) * if stride == 2 { 1 } else { 2 }));
        if stride != 3 {
            return self.at(load).inst(Op::Vector(Vector::EvensOdds), ty, &[first, last]);
        }
        let middle = part(lanes);
        let most = self.at(load).inst(Op::Vector(Vector::Thirds), ty, &[first, middle]);
        self.at(load).inst(Op::Vector(Vector::LastThirds), ty, &[most, last])
    }

    fn gather(&mut self, load: Value, ty: Type, first: u32) -> Fallible<Value> {
        let (place, element) = self.place(load)?;
        let mut vector = None;
        for lane in 0..ty.lanes() {
            let address = self.address(load, first + lane)?;
            let scalar = self.at(load).load(element, place, &address);
            self.witness.originals.insert(scalar, Original::Single(load, When::In(self.iteration(first + lane))));
            let mut builder = self.at(load);
            let scalar = builder.convert(ty.lane(), scalar);
            vector = Some(match vector {
                None => builder.inst(Op::Vector(Vector::Splat), ty, &[scalar]),
                Some(vector) => builder.inst(Op::Vector(Vector::Insert(lane)), ty, &[vector, scalar]),
            });
        }
        vector.ok_or("its types do not suit vectors")
    }

    pub fn store(&mut self, store: Value, ty: Type) -> Fallible<()> {
        let ((place, _), lanes) = (self.place(store)?, ty.lanes());
        let pair = self.layout.pairs.iter().find(|pair| pair.contains(&store)).copied();
        let runs: Vec<([Value; 2], Value)> = match (pair, self.stride(store)) {
            (Some([first, _]), _) if first == store => return Ok(()),
            (Some([first, _]), _) => {
                let (evens, odds) = (self.stored(first, ty)?, self.stored(store, ty)?);
                let zips = evens
                    .into_iter()
                    .zip(odds)
                    .flat_map(|(x, y)| [Vector::ZipLow, Vector::ZipHigh].map(|zip| (zip, [x, y])));
                let run = |((zip, both), half): ((Vector, [Value; 2]), u32)| {
                    Ok((self.address(first, half * lanes / 2)?, self.at(store).inst(Op::Vector(zip), ty, &both)))
                };
                zips.zip(0..).map(run).collect::<Fallible<_>>()?
            }
            (None, Some(stride @ (1 | -1))) => {
                let parts = self.stored(store, ty)?;
                let parts = if stride == 1 { parts } else { self.each(store, Vector::Reverse, ty, &parts) };
                let lowest = |part: u32| part * lanes + if stride == 1 { 0 } else { lanes - 1 };
                parts
                    .into_iter()
                    .zip(0..)
                    .map(|(part, index)| Ok((self.address(store, lowest(index))?, part)))
                    .collect::<Fallible<_>>()?
            }
            // Lanes may coincide, so the iterations go in their order.
            (None, _) => {
                let (value, iterations) = (self.draft[store].args[2], 0..self.layout.lanes);
                let one = |iteration: u32| {
                    let is_scalar = self.layout.computable.contains(&value) || !self.layout.varying.contains(&value);
                    let scalar =
                        if is_scalar { self.scalar(value, iteration) } else { self.extract(value, iteration, store) };
                    Ok((self.address(store, self.iteration(iteration))?, scalar?))
                };
                iterations.map(one).collect::<Fallible<_>>()?
            }
        };
        for (([array, index], value), iteration) in runs.into_iter().zip(0..) {
            let original = match pair {
                Some(pair) => Original::Run(pair.into()),
                None if self.draft[value].ty.is_vector() => Original::Run(vec![store]),
                None => Original::Single(store, When::In(iteration)),
            };
            let copy = self.at(store).inst(Op::Store(place), Type::Void, &[array, index, value]);
            self.witness.originals.insert(copy, original);
        }
        Ok(())
    }

    /// What a store writes, as memory holds it.
    fn stored(&mut self, store: Value, ty: Type) -> Fallible<Vec<Value>> {
        let value = self.draft[store].args[2];
        let parts = self.as_vectors(value, ty)?;
        Ok(if self.draft[value].ty == Type::Bool {
            self.each(value, Vector::Unary(mxc_mir::Unary::Neg), ty, &parts)
        } else {
            parts
        })
    }
}
