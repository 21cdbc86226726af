//! The meaning of the operations on vectors, lane by lane.

use crate::vector::{Vector, from_lanes, lane};
use crate::{Binary, Type, eval};

impl Vector {
    /// The result of a well-typed operation. A scalar, as operand or result, is a constant in the low 64 bits.
    pub fn evaluate(self, first: Type, result: Type, [x, y, z]: [u128; 3]) -> u128 {
        let (count, scalar) = (result.lanes(), first.lane());
        let of = |vector: u128, index: u32| lane(first, vector, index);
        let of_both = |index: u32| if index < first.lanes() { of(x, index) } else { of(y, index - first.lanes()) };
        let convert = |value: i64| eval::convert(scalar, result.lane(), value);
        let each = |compute: &dyn Fn(u32) -> i64| from_lanes(result, (0..count).map(compute));
        match self {
            Vector::Splat => each(&|_| x as i64),
            Vector::Extract(index) => of(x, index) as u64 as u128,
            Vector::Insert(at) => each(&|index| if index == at { y as i64 } else { of(x, index) }),
            Vector::Unary(op) => each(&|index| eval::unary(op, scalar, of(x, index))),
            Vector::Binary(op @ (Binary::Shl | Binary::Shr | Binary::UShr)) => {
                let (bits, unused) = (128 / count, 64 - 128 / count);
                let by = y as u32 % bits;
                each(&|index| match op {
                    Binary::Shl => of(x, index) << by,
                    Binary::Shr => of(x, index) >> by,
                    _ => ((of(x, index) as u64) << unused >> unused >> by) as i64,
                })
            }
            Vector::Binary(op) => each(&|index| eval::binary(op, scalar, of(x, index), of(y, index)).unwrap_or(0)),
            Vector::Compare(op) => each(&|index| -i64::from(eval::compare(op, scalar, of(x, index), of(y, index)))),
            Vector::Select => (x & y) | (!x & z),
            Vector::Convert | Vector::WidenLow => each(&|index| convert(of(x, index))),
            Vector::WidenHigh => each(&|index| convert(of(x, count + index))),
            Vector::Narrow => each(&|index| match result {
                Type::U8x16 => of_both(index).clamp(0, 255),
                Type::I16x8 => of_both(index).clamp(i16::MIN.into(), i16::MAX.into()),
                _ => convert(of_both(index)),
            }),
            Vector::Bitcast => x,
            _ => each(&|index| of_both(self.source(index, count).unwrap_or(index))),
        }
    }
}
