//! The strings of the run-time support, with which every program's constants start.

use cranelift_codegen::ir::Value;

use crate::emitter::{Emitter, Operand};
use crate::symbol::Symbol;

#[derive(Clone, Copy)]
pub enum Text {
    WriteError,
    PlainLocale,
    ForReading,
    OwnCgroups,
    CgroupLine,
    LimitFileV1,
    LimitFileV2,
    Number,
}

/// In the order of [`Text`].
const TEXTS: [&str; 8] = [
    "cannot write to standard output\0",
    "C\0",
    "re\0",
    "/proc/self/cgroup\0",
    "%*d%63[^/]%959[^\n]\0",
    "/sys/fs/cgroup/memory%s/memory.limit_in_bytes\0",
    "/sys/fs/cgroup%s/memory.max\0",
    "%lu\0",
];

pub fn all() -> Vec<u8> {
    TEXTS.concat().into_bytes()
}

impl Operand for Text {
    fn value(&self, e: &mut Emitter) -> Value {
        let offset: usize = TEXTS[..*self as usize].iter().map(|text| text.len()).sum();
        e.address(Symbol::Constants, offset as u32)
    }
}
