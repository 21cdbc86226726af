//! The strings of the run-time support, with which every program's constants start.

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

impl Text {
    /// Where it starts in the constants.
    pub fn offset(self) -> u32 {
        TEXTS[..self as usize].iter().map(|text| text.len() as u32).sum()
    }
}
