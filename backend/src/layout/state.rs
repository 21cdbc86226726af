//! The offsets of the run-time support's variables in [`Symbol::State`](crate::symbol::Symbol::State).
//!
//! Each but the mutex and the explanation is an `i64`, and each but the key starts as 0.

use std::ops::Range;

/// The variables that are 0 while there is no heap.
pub const HEAP: Range<i32> = REQUEST..BUFFERED;
/// The size asked of `Refill`, and then the address it found.
pub const REQUEST: i32 = 0;
/// The class and the fault site of that request.
pub const CLASS: i32 = 8;
pub const SITE: i32 = 16;
/// The bytes handed out since the last collection, and what that one added to the least allowance.
pub const SPENT: i32 = 24;
pub const ALLOWANCE: i32 = 32;
/// How far into its span the next first slot is moved.
pub const STAGGER: i32 = 40;
/// The heap's table, its first page, the end of the pages that were ever used, the end of those that may be touched,
/// and its own end.
pub const TABLE: i32 = 48;
pub const PAGES: i32 = 56;
pub const TOP: i32 = 64;
pub const READY: i32 = 72;
pub const END: i32 = 80;
/// The page at which the next search starts.
pub const ROVER: i32 = 88;
/// The newest span.
pub const SPANS: i32 = 96;
/// Whether the end has been moved down to a container's limit.
pub const FITS_CONTAINER: i32 = 104;

/// The count of bytes in the output buffer.
pub const BUFFERED: i32 = 112;
/// The address of the guard below the stack, once `main` has started.
pub const GUARD: i32 = 120;
/// The five arguments of a fault's format.
pub const REPORT: i32 = 128;
/// The three of them that follow the line and the column.
pub const VALUES: i32 = REPORT + 16;
/// The id of the process, while one of its threads reports a fault.
pub const REPORTER: i32 = 168;
/// The site of the fault that every call that takes the lock ends in, if the globals were left half done.
pub const SPOILED: i32 = 176;
/// Once the machine is known to have the features that the code needs, the highest level of versions that it runs.
pub const LEVEL: i32 = 184;
/// The `pthread_key_t` for the limits of stacks.
pub const KEY: i32 = 192;
pub const NO_KEY: i64 = -1;
/// Whether the heap must outlast the module's destructor.
pub const HEAP_STAYS: i32 = 200;
/// Whether `main` has the lock.
pub const IN_MAIN: i32 = 208;
/// Whether a `fork` is waiting for the lock.
pub const FORK_WAITS: i32 = 216;
/// The `locale_t` of the locale `C`, once a float has been converted.
pub const LOCALE: i32 = 224;

/// The variables that are 0 while no call has the lock.
pub const TURN: Range<i32> = OWNER..EXPLAINED;
/// The thread that has the lock, and how many of its calls do.
pub const OWNER: i32 = 232;
pub const DEPTH: i32 = 240;
/// The address above the frames of the running call.
pub const STACK: i32 = 248;
/// The first in the list of parked frames.
pub const PARKED: i32 = 256;
/// The `pthread_mutex_t` of the lock.
pub const LOCK: i32 = 264;

/// How many bytes `explain` has gathered, and those bytes. At least eight zeros follow them.
pub const EXPLAINED: i32 = 312;
pub const EXPLANATION: i32 = 320;
pub const SIZE: usize = EXPLANATION as usize + mxc_mir::Intrinsic::MAX_EXPLANATION + 8;

/// The variables as the program starts.
pub fn initial() -> Vec<u8> {
    let mut bytes = vec![0; SIZE];
    bytes[KEY as usize..][..8].copy_from_slice(&NO_KEY.to_le_bytes());
    bytes
}
