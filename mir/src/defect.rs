//! What the verifier reports.

use std::fmt;

use crate::{Block, Function, Value};

/// The first defect found. With a block but no value, it lies in the block's terminator.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Defect {
    pub function: Option<String>,
    pub block: Option<Block>,
    pub value: Option<Value>,
    pub message: String,
}

pub(crate) fn defect(function: &Function, block: Option<Block>, value: Option<Value>) -> impl Fn(String) -> Defect {
    move |message| Defect { function: Some(function.name.clone()), block, value, message }
}

impl fmt::Display for Defect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(function) = &self.function {
            write!(f, "in `{function}`")?;
            self.block.map_or(Ok(()), |block| write!(f, ", {block}"))?;
            self.value.map_or(Ok(()), |value| write!(f, ", {value}"))?;
            f.write_str(": ")?;
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for Defect {}
