//! Reads at the very ends of an array from C, which lies between two pages that cannot be read.

use std::fmt::Write;

use mxc_backend::Target;
use mxc_mir::Lane;

use crate::VERIFY;

/// At least a page on either target.
const PAGE: usize = 1 << 16;

/// Which lanes are on.
#[derive(Clone, Copy, PartialEq)]
enum Mask {
    All,
    First,
    Last,
}

/// An export that reads `fields` neighbouring members of a group, and counts the lanes that are not zero.
fn reader(name: &str, lane: Lane, count: u32, (stride, fields): (u32, u32), mask: Mask) -> String {
    let (element, ty, bools) = (lane.scalar(), lane.times(count), Lane::Bool.times(count));
    let mut text = format!(
        "export {name}(a: {element}[], i: i32, on: i32) -> i32
        function {name}(a: array, i: i32, on: i32) -> i32 {{
            first: {bools} = vector leading on
            last: {bools} = vector reverse first
            total0: i32 = copy 0\n"
    );
    let mask = match mask {
        Mask::All => &format!("true:{bools}"),
        Mask::First => "first",
        Mask::Last => "last",
    };
    for field in 0..fields {
        let next = field + 1;
        _ = writeln!(
            text,
            "at{field}: i32 = add i, {field}
            x{field}: {ty} = vector read[{stride}] element[{element}] a, at{field}, {mask}
            set{field}: {bools} = vector ne x{field}, 0:{ty}
            count{field}: i32 = vector count set{field}
            total{next}: i32 = add total{field}, count{field}"
        );
    }
    text + &format!("return total{fields}\n}}\n")
}

#[test]
fn vector_reads_stay_between_their_first_and_last_lanes() {
    let (mut text, mut forms) = ("mir 1\nfile \"t.mx\"\n".to_owned(), Vec::new());
    for (lane, count) in [(Lane::U8, 2), (Lane::U8, 8), (Lane::U8, 32), (Lane::I32, 2), (Lane::I32, 8), (Lane::I64, 4)]
    {
        for group in [(1, 1), (2, 1), (3, 1), (3, 2), (4, 1), (4, 3), (7, 1), (8, 2)] {
            for mask in [Mask::All, Mask::First, Mask::Last] {
                text += &reader(&format!("read{}", forms.len()), lane, count, group, mask);
                forms.push((lane, count, group, mask));
            }
        }
    }
    let module = mxc_mir::text::parse(&text).unwrap();
    let loaded = mxc_backend::load(&module, &Target::new(None, None).unwrap(), &VERIFY, &[]).unwrap();
    // SAFETY: the mapping is new, and only its middle third is written.
    let array = unsafe {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let mapping = libc::mmap(std::ptr::null_mut(), 3 * PAGE, libc::PROT_NONE, flags, -1, 0);
        assert_ne!(mapping, libc::MAP_FAILED);
        let array = mapping.byte_add(PAGE);
        assert_eq!(libc::mprotect(array, PAGE, libc::PROT_READ | libc::PROT_WRITE), 0);
        array.cast::<u8>().write_bytes(1, PAGE);
        array
    };
    for (export, (lane, count, (stride, fields), mask)) in forms.into_iter().enumerate() {
        let length = PAGE as i64 / i64::from(lane.size());
        for on in [1, count - 1, count].into_iter().filter(|&on| on == count || mask != Mask::All) {
            let skipped = i64::from(if mask == Mask::Last { (count - on) * stride } else { 0 });
            for start in [0, length - i64::from((on - 1) * stride + fields)] {
                let slots = vec![array as u64, length as u64, (start - skipped) as u64, on.into()];
                // SAFETY: the slots are those of `reader`, and the lanes that are on lie within the array.
                let found = unsafe { loaded.call(export, slots) }.unwrap();
                assert_eq!(found as u32, on * fields, "read{export} with {on} lanes from {start}");
            }
        }
    }
}
