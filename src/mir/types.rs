//! Types as a front end sees them. They say more than MIR's own, so that the builder can keep memory safe.

use mxc_mir::{Declarations, Record, Type as Plain};

use super::Owner;

/// A number, a boolean, a reference to a [record](super::Module::record), or an [array](Type::array) of any of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    base: Base,
    dimensions: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Base {
    Scalar(Plain),
    Record(Owner, Record),
}

impl Type {
    pub const BOOL: Type = Type::scalar(Plain::Bool);
    /// An unsigned byte. [Convert](super::Builder::convert) it to do arithmetic.
    pub const U8: Type = Type::scalar(Plain::U8);
    pub const I32: Type = Type::scalar(Plain::I32);
    pub const I64: Type = Type::scalar(Plain::I64);
    pub const F32: Type = Type::scalar(Plain::F32);
    pub const F64: Type = Type::scalar(Plain::F64);

    /// The type of an array of these.
    pub const fn array(self) -> Type {
        Type { dimensions: self.dimensions.saturating_add(1), ..self }
    }

    /// The type of the elements, if this is an array.
    pub fn element(self) -> Option<Type> {
        Some(Type { dimensions: self.dimensions.checked_sub(1)?, ..self })
    }

    const fn scalar(ty: Plain) -> Type {
        Type { base: Base::Scalar(ty), dimensions: 0 }
    }

    pub(super) fn of_record(owner: Owner, record: Record) -> Type {
        Type { base: Base::Record(owner, record), dimensions: 0 }
    }

    pub(super) fn record(self) -> Option<Record> {
        if let (Base::Record(_, record), 0) = (self.base, self.dimensions) { Some(record) } else { None }
    }

    pub(super) fn owner(self) -> Option<Owner> {
        if let Base::Record(owner, _) = self.base { Some(owner) } else { None }
    }

    /// Whether what it refers to may itself hold references.
    pub(super) fn holds_references(self) -> bool {
        self.owner().is_some() || self.dimensions > 1
    }

    pub(super) fn mir(self) -> Plain {
        match self.base {
            _ if self.dimensions > 0 => Plain::Array,
            Base::Scalar(ty) => ty,
            Base::Record(..) => Plain::Ref,
        }
    }

    pub(super) fn show(self, decls: &Declarations) -> String {
        let base = match self.base {
            Base::Scalar(ty) => &ty.to_string(),
            Base::Record(_, record) => decls.records.get(record).map_or("?", |record| &record.name),
        };
        base.to_owned() + &"[]".repeat(self.dimensions as usize)
    }
}

pub(super) fn mir_result(result: Option<Type>) -> Plain {
    result.map_or(Plain::Void, Type::mir)
}
