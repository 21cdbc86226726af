//! The conditions on the flags.

use iced_x86::Mnemonic;

/// What the flags say, numbered as in the opcodes of jumps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cond {
    Overflow,
    NoOverflow,
    Below,
    AboveOrEqual,
    Equal,
    NotEqual,
    BelowOrEqual,
    Above,
    Sign,
    NoSign,
    Parity,
    NoParity,
    Less,
    GreaterOrEqual,
    LessOrEqual,
    Greater,
}

impl Cond {
    /// Each condition with the instructions that set a byte and that move by it.
    const TABLE: [(Cond, Mnemonic, Mnemonic); 16] = [
        (Cond::Overflow, Mnemonic::Seto, Mnemonic::Cmovo),
        (Cond::NoOverflow, Mnemonic::Setno, Mnemonic::Cmovno),
        (Cond::Below, Mnemonic::Setb, Mnemonic::Cmovb),
        (Cond::AboveOrEqual, Mnemonic::Setae, Mnemonic::Cmovae),
        (Cond::Equal, Mnemonic::Sete, Mnemonic::Cmove),
        (Cond::NotEqual, Mnemonic::Setne, Mnemonic::Cmovne),
        (Cond::BelowOrEqual, Mnemonic::Setbe, Mnemonic::Cmovbe),
        (Cond::Above, Mnemonic::Seta, Mnemonic::Cmova),
        (Cond::Sign, Mnemonic::Sets, Mnemonic::Cmovs),
        (Cond::NoSign, Mnemonic::Setns, Mnemonic::Cmovns),
        (Cond::Parity, Mnemonic::Setp, Mnemonic::Cmovp),
        (Cond::NoParity, Mnemonic::Setnp, Mnemonic::Cmovnp),
        (Cond::Less, Mnemonic::Setl, Mnemonic::Cmovl),
        (Cond::GreaterOrEqual, Mnemonic::Setge, Mnemonic::Cmovge),
        (Cond::LessOrEqual, Mnemonic::Setle, Mnemonic::Cmovle),
        (Cond::Greater, Mnemonic::Setg, Mnemonic::Cmovg),
    ];

    pub fn negated(self) -> Cond {
        Cond::TABLE[self as usize ^ 1].0
    }

    pub fn setter(self) -> Mnemonic {
        Cond::TABLE[self as usize].1
    }

    pub fn mover(self) -> Mnemonic {
        Cond::TABLE[self as usize].2
    }

    /// The condition of a `cmov`.
    pub fn of_mover(mnemonic: Mnemonic) -> Option<Cond> {
        Cond::TABLE.iter().find(|row| row.2 == mnemonic).map(|row| row.0)
    }
}
