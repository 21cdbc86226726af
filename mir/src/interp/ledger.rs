//! Remembers how each field and element has been accessed: in which region, and whether it was written.
//!
//! That holds a module to its promise that accesses in different regions never meet, and shows what a call did to the
//! arrays that were lent to it. A module without regions pays nothing until an array is lent.

use super::Trap;
use super::heap::Heap;
use crate::Region;

/// The most that has been done to an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Touch {
    None,
    Read,
    Written,
}

/// A region in seven bits, never 0. Regions that are 127 apart look alike, and so may meet unnoticed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Tag(u8);

impl Tag {
    pub const DEFAULT: Tag = Tag::of(0);

    pub const fn of(region: Region) -> Tag {
        Tag((region % 127) as u8 + 1)
    }
}

/// The bit of a mark beside its [`Tag`].
const WRITTEN: u8 = 0x80;

const TWO_REGIONS: Trap = Trap::Invalid("accesses in different regions touch one location");
const NOT_DEFAULT: Trap = Trap::Invalid("an array that C or an intrinsic sees is accessed outside region 0");

#[derive(Default)]
pub struct Ledger {
    is_kept: bool,
    /// By the number of the object.
    entries: Vec<Entry>,
    /// A byte for each location of each object that has been accessed. 0 is for none yet.
    marks: Vec<u8>,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    /// Where its marks start.
    start: Option<usize>,
    /// Whether C or an intrinsic has seen it.
    is_exposed: bool,
    /// Whether it has been accessed outside region 0.
    has_region: bool,
}

impl Ledger {
    pub fn new(has_regions: bool) -> Ledger {
        Ledger { is_kept: has_regions, ..Ledger::default() }
    }

    /// Notes an access that has succeeded, to the field or element with this index.
    #[inline]
    pub fn note(&mut self, heap: &Heap, (object, index): (i64, i64), tag: Tag, touch: Touch) -> Result<(), Trap> {
        if !self.is_kept || heap.is_constant(object) {
            return Ok(());
        }
        let entry = entry(&mut self.entries, object);
        entry.has_region |= tag != Tag::DEFAULT;
        if entry.has_region && entry.is_exposed {
            return Err(NOT_DEFAULT);
        }
        let start = *entry.start.get_or_insert_with(|| {
            let start = self.marks.len();
            self.marks.resize(start + heap.locations(object), 0);
            start
        });
        let mark = &mut self.marks[start + index as usize];
        if *mark != 0 && *mark & !WRITTEN != tag.0 {
            return Err(TWO_REGIONS);
        }
        *mark |= if touch == Touch::Written { tag.0 | WRITTEN } else { tag.0 };
        Ok(())
    }

    /// Notes an access to `count` elements in a row.
    pub fn note_run(
        &mut self,
        heap: &Heap,
        [array, from, count]: [i64; 3],
        tag: Tag,
        touch: Touch,
    ) -> Result<(), Trap> {
        (from..from + count).try_for_each(|index| self.note(heap, (array, index), tag, touch))
    }

    /// Notes that an intrinsic has been given this array.
    pub fn expose(&mut self, array: i64) -> Result<(), Trap> {
        if !self.is_kept {
            return Ok(());
        }
        let entry = entry(&mut self.entries, array);
        entry.is_exposed = true;
        if entry.has_region { Err(NOT_DEFAULT) } else { Ok(()) }
    }

    /// Takes the array as one that comes from C, and that nothing has touched.
    pub fn lend(&mut self, array: i64) {
        self.is_kept = true;
        *entry(&mut self.entries, array) = Entry { is_exposed: true, ..Entry::default() };
    }

    pub fn touch(&self, array: i64, index: usize) -> Touch {
        let start = self.entries.get(array as usize).and_then(|entry| entry.start);
        match start.map_or(0, |start| self.marks[start + index]) {
            0 => Touch::None,
            WRITTEN.. => Touch::Written,
            _ => Touch::Read,
        }
    }
}

#[inline]
fn entry(entries: &mut Vec<Entry>, object: i64) -> &mut Entry {
    if entries.len() <= object as usize {
        entries.resize(object as usize + 1, Entry::default());
    }
    &mut entries[object as usize]
}
