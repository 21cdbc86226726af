//! The meaning of the operations on vectors, lane by lane.

use smallvec::{SmallVec, smallvec};

use crate::vector::{Vector, from_lanes, lane};
use crate::{Binary, Lane, Type, eval};

/// The lanes of a value, each as a constant. A scalar has one.
pub type Lanes = SmallVec<[i64; 16]>;

impl Vector {
    /// The result of a well-typed operation.
    pub fn evaluate(self, first: Type, result: Type, operands: &[&[i64]]) -> Lanes {
        let (count, scalar) = (result.lanes() as usize, first.lane());
        let kind = Lane::of(first).unwrap_or(Lane::I64);
        let [x, y, z] = [0, 1, 2].map(|index| operands.get(index).copied().unwrap_or(&[]));
        let of_both = |index: usize| if index < x.len() { x[index] } else { y[index - x.len()] };
        let convert = |value: i64| eval::convert(scalar, result.lane(), value);
        let each = |compute: &dyn Fn(usize) -> i64| (0..count).map(|index| result.wrap(compute(index))).collect();
        match self {
            Vector::Splat => each(&|_| x[0]),
            Vector::Ramp => each(&|index| x[0].wrapping_add(y[0].wrapping_mul(index as i64))),
            Vector::Leading => each(&|index| (index < usize::from(x[0] as u8)).into()),
            Vector::Extract(index) => smallvec![x[index as usize]],
            Vector::Pick => smallvec![x[y[0] as usize % x.len()]],
            Vector::Insert(at) => each(&|index| if index == at as usize { y[0] } else { x[index] }),
            Vector::Unary(op) => each(&|index| eval::unary(op, scalar, x[index])),
            Vector::Binary(op) if op.is_shift() => each(&|index| binary(op, kind, x[index], y[0])),
            Vector::Binary(op) | Vector::Shift(op) => each(&|index| binary(op, kind, x[index], y[index])),
            Vector::Compare(op) => each(&|index| -i64::from(eval::compare(op, scalar, x[index], y[index]))),
            Vector::Select => each(&|index| if x[index] != 0 { y[index] } else { z[index] }),
            Vector::Convert | Vector::WidenLow => each(&|index| convert(x[index])),
            Vector::WidenHigh => each(&|index| convert(x[count + index])),
            Vector::Narrow => each(&|index| match result {
                Type::U8x16 => of_both(index).clamp(0, 255),
                Type::I16x8 => of_both(index).clamp(i16::MIN.into(), i16::MAX.into()),
                _ => convert(of_both(index)),
            }),
            Vector::Bitcast if x.len() == count => each(&|index| x[index]),
            Vector::Bitcast => each(&|index| lane(result, from_lanes(first, x.iter().copied()), index as u32)),
            Vector::Any => smallvec![x.contains(&1).into()],
            Vector::Count => smallvec![x.iter().sum()],
            Vector::First => smallvec![x.iter().position(|&lane| lane == 1).unwrap_or(x.len()) as i64],
            Vector::Reduce(op) => {
                let mut lanes = Lanes::from_slice(x);
                while lanes.len() > 1 {
                    let (low, high) = lanes.split_at(lanes.len() / 2);
                    lanes = low.iter().zip(high).map(|(&x, &y)| binary(op, kind, x, y)).collect();
                }
                lanes
            }
            Vector::Scan(op) => each(&|index| x[1..=index].iter().fold(x[0], |x, &y| binary(op, kind, x, y))),
            Vector::Sums => {
                let groups = x.chunks(x.len() / count);
                groups.map(|group| result.wrap(group.iter().fold(0, |sum, &lane| lane.wrapping_add(sum)))).collect()
            }
            Vector::Reverse
            | Vector::Slide
            | Vector::ZipLow
            | Vector::ZipHigh
            | Vector::Evens
            | Vector::EvensOdds
            | Vector::Thirds
            | Vector::LastThirds => {
                each(&|index| of_both(self.source(index as u32, count as u32).map_or(index, |from| from as usize)))
            }
        }
    }

    /// Likewise where every vector has 128 bits. A scalar, as operand or result, is a constant in the low 64 bits.
    pub fn evaluate_packed(self, first: Type, result: Type, operands: [u128; 3]) -> u128 {
        let unpack = |(&ty, bits): (&Type, u128)| -> Lanes {
            (0..ty.lanes()).map(|index| if ty.is_vector() { lane(ty, bits, index) } else { bits as i64 }).collect()
        };
        let types = self.operands(first, result).unwrap_or_default();
        let operands: Vec<Lanes> = types.iter().zip(operands).map(unpack).collect();
        let lanes = self.evaluate(first, result, &operands.iter().map(|lanes| &lanes[..]).collect::<Vec<_>>());
        if result.is_vector() { from_lanes(result, lanes) } else { (lanes[0] as u64).into() }
    }
}

/// The arithmetic of one lane. It differs from that of a scalar where the lane is narrower than an `i32`.
fn binary(op: Binary, lane: Lane, x: i64, y: i64) -> i64 {
    let bits = 8 * lane.size();
    let unsigned = |value: i64| value & ((1 << bits) - 1);
    lane.wrap(match op {
        Binary::Shl if bits < 32 => x << (y as u32 % bits),
        Binary::Shr if bits < 32 => x >> (y as u32 % bits),
        Binary::UShr if bits < 32 => unsigned(x) >> (y as u32 % bits),
        Binary::MulHigh if bits < 32 => (x * y) >> bits,
        Binary::UMulHigh if bits < 32 => (unsigned(x) * unsigned(y)) >> bits,
        _ => eval::binary(op, lane.scalar(), x, y).unwrap_or(0),
    })
}
