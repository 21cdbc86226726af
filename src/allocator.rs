//! The command's allocator. A build makes and frees many small blocks, and ends before a general allocator has repaid
//! its start-up. So each thread keeps a free list for each power of two, and large blocks go to the system.
//!
//! The first blocks are cut from huge pages, where the system grants them. One fault then maps what would take hundreds.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::{self, null_mut};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The smallest block, and the alignment of all.
const SMALLEST: usize = 16;
/// The largest block is 32 KiB.
const CLASSES: usize = 12;
/// Blocks are cut from chunks, which are never given back.
const CHUNK: usize = 96 << 10;
const HUGE_PAGE: usize = 2 << 20;
/// How much is cut from huge pages. A small program needs no more.
const RESERVE: usize = 2 * HUGE_PAGE;

pub struct Allocator;

struct Heap {
    /// Each free block starts with the address of the next.
    free: [Cell<*mut u8>; CLASSES],
    /// The uncut part of the newest chunk.
    rest: Cell<(*mut u8, usize)>,
}

thread_local! {
    static HEAP: Heap = const { Heap { free: [const { Cell::new(null_mut()) }; CLASSES], rest: Cell::new((null_mut(), 0)) } };
}

fn class(size: usize, align: usize) -> Option<usize> {
    let class = (usize::BITS - (size.saturating_sub(1) / SMALLEST).leading_zeros()) as usize;
    (class < CLASSES && align <= SMALLEST).then_some(class)
}

/// Null if there is no memory left.
fn new_chunk() -> *mut u8 {
    static START: LazyLock<usize> = LazyLock::new(|| reserve().expose_provenance());
    static TAKEN: AtomicUsize = AtomicUsize::new(0);
    let take = |taken: usize| (*START != 0 && taken + CHUNK <= RESERVE).then_some(taken + CHUNK);
    match TAKEN.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take) {
        Ok(offset) => ptr::with_exposed_provenance_mut(*START + offset),
        // SAFETY: the layout is valid and not empty.
        Err(_) => unsafe { System.alloc(Layout::from_size_align_unchecked(CHUNK, SMALLEST)) },
    }
}

/// The start of the reserve, or null.
fn reserve() -> *mut u8 {
    // SAFETY: the layout is valid and not empty.
    let start = unsafe { System.alloc(Layout::from_size_align_unchecked(RESERVE, HUGE_PAGE)) };
    #[cfg(target_os = "linux")]
    if !start.is_null() {
        // SAFETY: the range is ours, and the advice leaves its contents alone. If it is refused, the pages are small.
        unsafe { libc::madvise(start.cast(), RESERVE, libc::MADV_HUGEPAGE) };
    }
    start
}

impl Heap {
    #[inline(never)]
    fn cut(&self, size: usize) -> *mut u8 {
        let (mut block, mut left) = self.rest.get();
        if left < size {
            (block, left) = (new_chunk(), CHUNK);
        }
        if !block.is_null() {
            self.rest.set((block.wrapping_add(size), left - size));
        }
        block
    }
}

// SAFETY: a block's layout decides its class, and so who frees it. A block of a class has room and alignment for every
// layout of that class and for a pointer, lives as long as the process, and is on at most one list, only while free.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(class) = class(layout.size(), layout.align()) else { return unsafe { System.alloc(layout) } };
        HEAP.with(|heap| {
            let block = heap.free[class].get();
            if block.is_null() {
                return heap.cut(SMALLEST << class);
            }
            heap.free[class].set(unsafe { *block.cast() });
            block
        })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if class(layout.size(), layout.align()).is_none() {
            return unsafe { System.alloc_zeroed(layout) };
        }
        let block = unsafe { self.alloc(layout) };
        if !block.is_null() {
            unsafe { block.write_bytes(0, layout.size()) };
        }
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match class(layout.size(), layout.align()) {
            Some(class) => HEAP.with(|heap| unsafe { *block.cast() = heap.free[class].replace(block) }),
            None => unsafe { System.dealloc(block, layout) },
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match (class(layout.size(), layout.align()), class(size, layout.align())) {
            (None, None) => unsafe { System.realloc(block, layout, size) },
            (old, new) if old == new => block,
            _ => unsafe {
                let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                if !moved.is_null() {
                    ptr::copy_nonoverlapping(block, moved, size.min(layout.size()));
                    self.dealloc(block, layout);
                }
                moved
            },
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn blocks_keep_their_bytes_across_classes_and_threads() {
        let bytes = |size: usize| (0..size).map(move |index| (index ^ size) as u8);
        let make = move || {
            (0..9000)
                .step_by(7)
                .chain((9000..70_000).step_by(997))
                .map(|size| bytes(size).collect())
                .collect::<Vec<Vec<u8>>>()
        };
        for mut block in std::thread::spawn(make).join().unwrap() {
            let size = block.len();
            block.extend(vec![0; size]);
            assert!(block.drain(size..).all(|byte| byte == 0));
            block.shrink_to_fit();
            assert!(block.as_ptr().addr() % super::SMALLEST == 0 || size == 0);
            assert!(block.into_iter().eq(bytes(size)));
        }
    }
}
