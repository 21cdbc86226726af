//! Integer arithmetic, with the meaning that `mxc_mir::eval` gives it.

use mxc_mir::{Binary, Op, Type, Unary, Value};
use smallvec::smallvec;

use super::Selector;
use crate::kernel::builder::Refused;
use crate::kernel::inst::Mnemonic::{self, *};
use crate::kernel::inst::fixed::{RAX, RDX};
use crate::kernel::inst::{Base, Cond, Inst, Kind, Mem, Operand, Reg, Size};

impl Selector<'_> {
    pub(super) fn integer_unary(&mut self, op: Unary, operand: Value) -> Result<Reg, Refused> {
        let x = self.b.scalar(operand);
        Ok(match op {
            Unary::Neg => self.b.tied(Neg, x, ()),
            Unary::Not if self.function[operand].ty == Type::Bool => self.b.tied(Xor, x, 1),
            Unary::Not => self.b.tied(Not, x, ()),
            Unary::Abs => {
                let negated = self.b.reg(x.size);
                self.b.flags(Neg, Operand::Tied(negated, x));
                self.b.choose(Cond::Sign, x, negated)
            }
            Unary::Popcount => self.b.op(Popcnt, x.size, x),
            _ => return Err(Refused),
        })
    }

    pub(super) fn integer_binary(&mut self, op: Binary, left: Value, right: Value) -> Result<Reg, Refused> {
        let ty = self.function[left].ty;
        let swaps = op.commutes(ty) && self.function.as_constant(left).is_some();
        let (left, right) = if swaps { (right, left) } else { (left, right) };
        Ok(match op {
            Binary::Add => self.add(left, right),
            Binary::Sub => match self.immediate(right).and_then(i32::checked_neg) {
                Some(negated) => self.update(Add, left, negated.into()),
                None if self.immediate(left) == Some(0) => self.integer_unary(Unary::Neg, right)?,
                None => self.plain(Sub, left, right),
            },
            Binary::Mul => self.multiply(left, right),
            Binary::Div | Binary::Rem => self.signed_division(op, left, right),
            Binary::UDiv | Binary::URem => {
                let (x, y) = (self.b.scalar(left), self.b.scalar(right));
                let high = self.b.zero(x.size);
                self.divide(Div, high, x, y)[usize::from(op == Binary::URem)]
            }
            Binary::MulHigh | Binary::UMulHigh => self.high_product(left, right, op == Binary::MulHigh),
            Binary::And => self.and(left, right),
            Binary::Or => self.rotation(left, right).unwrap_or_else(|| self.plain(Or, left, right)),
            Binary::Xor => self.rotation(left, right).unwrap_or_else(|| self.plain(Xor, left, right)),
            Binary::Shl => self.shift([Shl, Shlx], left, right),
            Binary::Shr => self.shift([Sar, Sarx], left, right),
            Binary::UShr => self.shift([Shr, Shrx], left, right),
            Binary::Min | Binary::Max => {
                let (x, y) = (self.b.scalar(left), self.b.scalar(right));
                self.b.flags(Cmp, (x, y));
                self.b.choose(if op == Binary::Min { Cond::Greater } else { Cond::Less }, y, x)
            }
            Binary::Pow => return Err(Refused),
        })
    }

    fn plain(&mut self, mnemonic: Mnemonic, left: Value, right: Value) -> Reg {
        let y = self.integer_operand(right);
        self.update(mnemonic, left, y)
    }

    fn update(&mut self, mnemonic: Mnemonic, left: Value, right: Operand) -> Reg {
        let x = self.b.scalar(left);
        self.b.tied(mnemonic, x, right)
    }

    fn add(&mut self, left: Value, right: Value) -> Reg {
        for (base, other) in [(left, right), (right, left)] {
            if let Some((index, scale)) = self.scaled(other) {
                let index = self.b.scalar(index);
                let start = match self.immediate(base) {
                    Some(number) => Mem::new(Base::None).plus(number),
                    None => Mem::at(self.b.scalar(base)),
                };
                return self.b.op(Lea, index.size, start.indexed(index, scale));
            }
            if let Some(stepped) = self.stepped(base, other) {
                return stepped;
            }
        }
        self.plain(Add, left, right)
    }

    /// `(x, scale)` if the value is `x` times 2, 4 or 8, and has no other use.
    fn scaled(&self, value: Value) -> Option<(Value, u32)> {
        if let Some([x, count]) = self.absorbed(value, Binary::Shl) {
            return self.immediate(count).filter(|count| (1..=3).contains(count)).map(|count| (x, 1 << count));
        }
        let [x, factor] = self.absorbed(value, Binary::Mul)?;
        self.immediate(factor).filter(|factor| matches!(factor, 2 | 4 | 8)).map(|factor| (x, factor as u32))
    }

    /// `cursor + (x < y)` as a choice. That takes one cycle after the comparison, where making a number of the flag and
    /// adding it takes three.
    fn stepped(&mut self, cursor: Value, step: Value) -> Option<Reg> {
        let function = self.function;
        let condition = *function[step].args.first().filter(|_| function[step].op == Op::Convert)?;
        let is_step = matches!(function[condition].op, Op::Compare(_)) && self.b.is_single_use(step);
        if !is_step || function[cursor].op != Op::Param || self.b.use_count(cursor) < 2 {
            return None;
        }
        let here = self.b.scalar(cursor);
        let next = self.b.op(Lea, here.size, Mem::at(here).plus(1));
        let cond = self.condition(condition);
        Some(self.b.choose(cond, next, here))
    }

    fn multiply(&mut self, left: Value, right: Value) -> Reg {
        let Some(factor) = self.immediate(right) else { return self.plain(Imul, left, right) };
        let x = self.b.scalar(left);
        match factor {
            -1 => self.b.tied(Neg, x, ()),
            1.. if factor.count_ones() == 1 => self.shift_left(x, factor.ilog2()),
            3 | 5 | 9 => self.b.op(Lea, x.size, Mem::at(x).indexed(x, factor as u32 - 1)),
            _ => self.b.op(Imul, x.size, (x, factor)),
        }
    }

    pub(super) fn shift_left(&mut self, x: Reg, count: u32) -> Reg {
        match count {
            0 => x,
            1 => self.b.op(Lea, x.size, Mem::at(x).indexed(x, 1)),
            _ => self.b.tied(Shl, x, count),
        }
    }

    fn shift(&mut self, [by_number, by_register]: [Mnemonic; 2], left: Value, right: Value) -> Reg {
        let x = self.b.scalar(left);
        match self.function.as_constant(right).map(|count| count as u32 % (8 * x.size.bytes())) {
            Some(count) if by_number == Shl => self.shift_left(x, count),
            Some(0) => x,
            Some(count) => self.b.tied(by_number, x, count),
            None => {
                let count = self.b.scalar(right);
                self.b.op(by_register, x.size, (x, count))
            }
        }
    }

    fn and(&mut self, left: Value, right: Value) -> Reg {
        let function = self.function;
        for (x, other) in [(left, right), (right, left)] {
            let is_complement = function[other].op == Op::Unary(Unary::Not) && function[other].ty.is_int();
            if is_complement && self.b.is_single_use(other) && self.immediate(x).is_none() {
                let operands = (self.b.scalar(function[other].args[0]), self.b.scalar(x));
                return self.b.op(Andn, operands.0.size, operands);
            }
            let is_one_less = |(op, number)| {
                self.absorbed(other, op).is_some_and(|[y, step]| y == x && self.immediate(step) == Some(number))
            };
            if [(Binary::Add, -1), (Binary::Sub, 1)].into_iter().any(is_one_less) {
                let x = self.b.scalar(x);
                return self.b.op(Blsr, x.size, x);
            }
        }
        let x = self.b.scalar(left);
        let low = match function.as_constant(right) {
            Some(0xff) => self.b.op(Movzx, Size::Dword, x.at(Size::Byte)),
            Some(0xffff) => self.b.op(Movzx, Size::Dword, x.at(Size::Word)),
            Some(0xffff_ffff) => self.b.op(Mov, Size::Dword, x.at(Size::Dword)),
            _ => self.plain(And, left, right),
        };
        low.at(x.size)
    }

    /// `x << k | x >>> (width - k)`.
    fn rotation(&mut self, left: Value, right: Value) -> Option<Reg> {
        let shifts = |up, down| Some((self.absorbed(up, Binary::Shl)?, self.absorbed(down, Binary::UShr)?));
        let ([x, up], [y, down]) = shifts(left, right).or_else(|| shifts(right, left))?;
        let (up, down, width) = (self.immediate(up)?, self.immediate(down)?, 8 * self.function[x].ty.size() as i32);
        if x != y || !(1..width).contains(&down) || up != width - down {
            return None;
        }
        let x = self.b.scalar(x);
        Some(self.b.op(Rorx, x.size, (x, down)))
    }

    fn high_product(&mut self, left: Value, right: Value, is_signed: bool) -> Reg {
        if self.function[left].ty == Type::I32 {
            let mut wide = |value: Value| match is_signed {
                true => self.b.extended(value),
                false => self.b.scalar(value).at(Size::Qword),
            };
            let (x, y) = (wide(left), wide(right));
            let product = self.b.tied(Imul, x, y);
            return self.b.tied(Shr, product, 32).at(Size::Dword);
        }
        let (x, y) = (self.b.scalar(left), self.b.scalar(right));
        let [low, high] = [(); 2].map(|()| self.b.reg(Size::Qword));
        let operands = (y, Operand::FixedUse(x, RAX), Operand::FixedDef(low, RAX), Operand::FixedDef(high, RDX));
        self.b.emit(Inst::new(Kind::Plain, if is_signed { Imul } else { Mul }, operands));
        high
    }

    /// The least value divided by -1 would raise a signal, so that divisor takes a way of its own.
    fn signed_division(&mut self, op: Binary, left: Value, right: Value) -> Reg {
        let (x, y) = (self.b.scalar(left), self.b.scalar(right));
        let by_minus_one =
            |this: &mut Self| if op == Binary::Div { this.b.tied(Neg, x, ()) } else { this.b.zero(x.size) };
        let by_others = |this: &mut Self| {
            let (high, extend) = (this.b.reg(x.size), if x.size == Size::Dword { Cdq } else { Cqo });
            this.b.emit(Inst::new(Kind::Plain, extend, (Operand::FixedDef(high, RDX), Operand::FixedUse(x, RAX))));
            this.divide(Idiv, high, x, y)[usize::from(op == Binary::Rem)]
        };
        match self.function.as_constant(right) {
            Some(-1) => return by_minus_one(self),
            Some(_) => return by_others(self),
            None => self.b.flags(Cmp, (y, -1)),
        }
        let [rare, usual] = self.b.branch(Cond::Equal);
        let join = self.b.new_block([x.size]);
        self.b.graph.blocks[rare].is_cold = true;
        for (label, way) in [(rare, &by_minus_one as &dyn Fn(&mut Self) -> Reg), (usual, &by_others)] {
            self.b.enter(label);
            let result = way(self);
            self.b.jump(join, &[result]);
        }
        self.b.enter(join)[0]
    }

    /// The quotient and the remainder.
    fn divide(&mut self, mnemonic: Mnemonic, high: Reg, low: Reg, divisor: Reg) -> [Reg; 2] {
        let [quotient, remainder] = [(); 2].map(|()| self.b.reg(low.size));
        let mut inst = Inst::new(Kind::Plain, mnemonic, ());
        inst.operands = smallvec![
            Operand::Use(divisor),
            Operand::FixedUse(low, RAX),
            Operand::FixedUse(high, RDX),
            Operand::FixedDef(quotient, RAX),
            Operand::FixedDef(remainder, RDX),
        ];
        self.b.emit(inst);
        [quotient, remainder]
    }
}
