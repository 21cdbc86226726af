//! The names of the run-time support's routines. Any code may call one by name, and `runtime` has their bodies.

use mxc_mir::{Extern, Func, Intrinsic};

use crate::target::Tier;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Routine {
    /// C's `main`, for a program with this entry.
    Main(Func),
    CheckCpu,
    ContainerLimit,
    SwitchStack,
    Start(Func),
    Overflow,
    Claim,
    Fault,
    Flush,
    Retry,
    Put,
    Send,
    WriteFailed,
    Intrinsic(Intrinsic),
    /// This function of libm, on each lane of a vector.
    Lanes(&'static str),
    Refill,
    NewSpan,
    Grow,
    Collect,
    NewMatrix,
    SaveRegisters,
    CallParked(Extern),
    /// What C calls for the export with this index.
    Export(usize),
    Enter,
    Leave,
    StackLimit,
    BeforeFork,
    AfterFork,
    InChild,
    Load,
    KeepHeap,
    Unload,
    Dispatch(usize),
}

impl Routine {
    pub fn name(self) -> &'static str {
        match self {
            Routine::Main(_) => "main",
            Routine::CheckCpu => "check_cpu",
            Routine::ContainerLimit => "container_limit",
            Routine::SwitchStack => "switch_stack",
            Routine::Start(_) => "start",
            Routine::Overflow => "overflow",
            Routine::Claim => "claim",
            Routine::Fault => "fault",
            Routine::Flush => "flush",
            Routine::Retry => "retry",
            Routine::Put => "put",
            Routine::Send => "send",
            Routine::WriteFailed => "write_failed",
            Routine::Intrinsic(intrinsic) => intrinsic.name(),
            Routine::Lanes(function) => function,
            Routine::Refill => "refill",
            Routine::NewSpan => "new_span",
            Routine::Grow => "grow",
            Routine::Collect => "collect",
            Routine::NewMatrix => "new_matrix",
            Routine::SaveRegisters => "save_registers",
            Routine::CallParked(_) => "call",
            Routine::Export(_) => "export",
            Routine::Enter => "enter",
            Routine::Leave => "leave",
            Routine::StackLimit => "stack_limit",
            Routine::BeforeFork => "before_fork",
            Routine::AfterFork => "after_fork",
            Routine::InChild => "in_child",
            Routine::Load => "load",
            Routine::KeepHeap => "keep_heap",
            Routine::Unload => "unload",
            Routine::Dispatch(_) => "dispatch",
        }
    }

    pub fn tier(self) -> Tier {
        match self {
            Routine::Refill | Routine::Collect | Routine::NewMatrix | Routine::CallParked(_) => Tier::Tuned,
            Routine::Intrinsic(Intrinsic::Read | Intrinsic::Explain) => Tier::Rare,
            Routine::Intrinsic(_) | Routine::Lanes(_) | Routine::Put | Routine::Dispatch(_) => Tier::Portable,
            Routine::Export(_) | Routine::Enter | Routine::Leave | Routine::StackLimit => Tier::Portable,
            _ => Tier::Rare,
        }
    }
}
