//! Accesses at the two ends of an array that lies between pages which must not be touched.

use std::fmt::Write;

use mxc_backend::Target;
use mxc_mir::{Lane, Type};

use crate::VERIFY;

const PAGE: usize = 4096;
/// Stands for the elements that a masked store must leave alone.
const UNTOUCHED: u8 = 0x55;

/// An operation in MIR text, with its stride and with the fields that it writes.
const ACCESSES: [(&str, usize, &[usize]); 11] = [
    ("read[1]", 1, &[]),
    ("read[2]", 2, &[]),
    ("read[3]", 3, &[]),
    ("read[8]", 8, &[]),
    ("gather", 1, &[]),
    ("write[1, 1]", 1, &[0]),
    ("write[2, 1]", 2, &[0]),
    ("write[3, 7]", 3, &[0, 1, 2]),
    ("write[4, 5]", 4, &[0, 2]),
    ("scatter", 1, &[0]),
    ("compress", 1, &[0]),
];

/// A page of memory whose neighbours fault.
struct Fenced(*mut u8);

impl Fenced {
    fn new() -> Fenced {
        // SAFETY: this maps fresh memory, and opens the middle of it.
        unsafe {
            let start = libc::mmap(std::ptr::null_mut(), 3 * PAGE, 0, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1, 0);
            assert_ne!(start, libc::MAP_FAILED);
            assert_eq!(libc::mprotect(start.add(PAGE), PAGE, libc::PROT_READ | libc::PROT_WRITE), 0);
            Fenced(start.add(PAGE).cast())
        }
    }

    fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: the page is mapped for as long as the process runs, and belongs to `self`.
        unsafe { std::slice::from_raw_parts_mut(self.0, PAGE) }
    }
}

#[derive(Clone, Copy, Debug)]
struct Access {
    name: &'static str,
    stride: usize,
    fields: &'static [usize],
    lane: Lane,
    count: usize,
    is_masked: bool,
}

impl Access {
    /// An export that makes the access at index `at`, in the lanes `from..to`. It stores zeros, and puts what it reads
    /// in `out`.
    fn text(self, number: usize) -> String {
        let (Access { name, count, .. }, element) = (self, self.lane.scalar());
        let (ty, mask) = (self.lane.times(count as u32), if self.is_masked { "mask" } else { "all" });
        let index = if matches!(name, "gather" | "scatter") { "indices" } else { "at" };
        let access = format!("vector {name} element[{element}] a, {index}, {mask}");
        let work = match self.fields.len() {
            0 => format!("x: {ty} = {access}\n store element[{element}] out, 0, x"),
            stored => access + &", zeros".repeat(stored),
        };
        let convert = if self.lane == Lane::I32 { "copy" } else { "convert" };
        format!(
            "export f{number}(a: {element}[], out: {element}[], at: i32, from: i32, to: i32)
            function f{number}(a: array, out: array, at: i32, from: i32, to: i32) {{
                all: boolx{count} = vector splat true
                before: boolx{count} = vector leading from
                below: boolx{count} = vector leading to
                mask: boolx{count} = vector xor before, below
                indices: i32x{count} = vector ramp at, 1
                none: i32 = sub to, to
                zero: {element} = {convert} none
                zeros: {ty} = vector splat zero
                {work}
                return
            }}\n"
        )
    }

    /// The index that puts these lanes at the start or at the end of the array, and the element of each lane.
    fn place(self, lanes: std::ops::Range<usize>, is_at_end: bool) -> (i64, Vec<usize>) {
        let skipped = if self.name == "compress" { 0 } else { lanes.start * self.stride };
        let span = (lanes.len().max(1) - 1) * self.stride + self.fields.last().unwrap_or(&0) + 1;
        let first = if is_at_end { PAGE / self.lane.size() as usize - span } else { 0 };
        (first as i64 - skipped as i64, (0..lanes.len()).map(|lane| first + lane * self.stride).collect())
    }
}

pub fn check(target: &Target, counts: &[usize]) {
    let mut accesses = Vec::new();
    for (name, stride, fields) in ACCESSES {
        for (lane, &count) in
            [Lane::U8, Lane::I32, Lane::F64].into_iter().flat_map(|lane| counts.iter().map(move |it| (lane, it)))
        {
            accesses.extend([false, true].map(|is_masked| Access { name, stride, fields, lane, count, is_masked }));
        }
    }
    let mut text = "mir 1\n".to_owned();
    accesses.iter().enumerate().for_each(|(number, access)| _ = write!(text, "{}", access.text(number)));
    let module = mxc_mir::text::parse(&text).unwrap();
    mxc_mir::verify::module(&module).unwrap();
    super::assert_all_are_kernels(&module, target, module.functions.keys());
    let (loaded, mut page) = (mxc_backend::load(&module, target, &VERIFY, &[]).unwrap(), Fenced::new());

    for (number, &access) in accesses.iter().enumerate() {
        let (count, size) = (access.count, access.lane.size() as usize);
        let ranges = [0..count, 0..1, 0..count - 1, 1..count, count - 1..count, count / 2..count / 2];
        for (lanes, is_at_end) in
            ranges.iter().take(if access.is_masked { 6 } else { 1 }).flat_map(|it| [(it, false), (it, true)])
        {
            let (at, elements) = access.place(lanes.clone(), is_at_end);
            let (mut out, mut expected_out, mut expected) = ([0u64; 64], [0; 512], [UNTOUCHED; PAGE]);
            for (lane, element) in lanes.clone().zip(elements) {
                expected_out[lane * size..][..size].fill(if access.fields.is_empty() { UNTOUCHED } else { 0 });
                access.fields.iter().for_each(|field| expected[(element + field) * size..][..size].fill(0));
            }
            page.bytes().fill(UNTOUCHED);
            let arrays = [page.0 as u64, (PAGE / size) as u64, out.as_mut_ptr() as u64, 64];
            let slots = arrays.into_iter().chain([at as u64, lanes.start as u64, lanes.end as u64]).collect();
            // SAFETY: the slots are two arrays and three numbers, and the lanes of the mask are within the first array.
            unsafe { loaded.call(number, slots) }.unwrap();
            let out: Vec<u8> = out.iter().flat_map(|word| word.to_le_bytes()).collect();
            assert!(out == expected_out && page.bytes() == expected, "{access:?} in {lanes:?} at {at}");
        }
    }
}

/// Looks up the last element of arrays of many lengths, which end where the page does.
pub fn check_tables(target: &Target) {
    let mut page = Fenced::new();
    for (element, bound) in ["u8", "i32", "i64"].into_iter().flat_map(|it| [31, 127, -1].map(|bound| (it, bound))) {
        let text = format!(
            "mir 1
            export f(a: {element}[], at: i32) -> {element}
            function f(a: array, at: i32) -> {element} {{
                all: boolx16 = vector splat true
                low: i32 = and at, {bound}
                indices: i32x16 = vector splat low
                found: {element}x16 = vector gather element[{element}] a, indices, all
                last: {element} = vector extract[15] found
                return last
            }}"
        );
        let loaded = mxc_backend::load(&mxc_mir::text::parse(&text).unwrap(), target, &VERIFY, &[]).unwrap();
        let size = Type::named(element).unwrap().size() as usize;
        for length in 1..=300 {
            let (start, index) = (PAGE - length * size, (length - 1) & bound as usize);
            page.bytes().fill(0);
            page.bytes()[start + index * size] = 7;
            // SAFETY: the slots are an array and an index within it.
            let found = unsafe { loaded.call(0, vec![page.0 as u64 + start as u64, length as u64, index as u64]) };
            assert_eq!(found.map(|bits| bits as u8), Ok(7), "{element}[{length}] below {bound}");
        }
    }
}
