//! How much memory the process may have. Staying within that makes running out a fault, and not the kernel's to deal with.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::va_list;
use crate::emitter::{Emitter, Operand};
use crate::layout::text::Text;
use crate::program::Program;
use crate::routine::Routine;
use crate::symbol::Symbol;

const RLIMIT_DATA: i64 = 2;
const RLIMIT_AS: i64 = 9;
const SC_PAGESIZE: i64 = 30;
const SC_PHYS_PAGES: i64 = 85;
/// A container that is smaller counts as this large. A program that uses little can still run in it.
const SMALLEST_CONTAINER: i64 = 8 << 20;

/// Whether the container's limit is left to the heap to find, once that has outgrown its first pages. Reading it adds
/// about a quarter to the time of starting a process, so `main` does so only for the size of a stack that may grow deep.
pub fn is_container_put_off(program: &Program) -> bool {
    !program.layout.may_recurse && !program.layout.has_lock()
}

/// The part of `memory` that the stack and the heap may take.
pub fn seven_eighths(e: &mut Emitter, memory: Value) -> Value {
    let for_others = e.ins().ushr_imm_u(memory, 3);
    e.ins().isub(memory, for_others)
}

/// The least of the machine's memory, the container's limit, `ulimit -d`, and `ulimit -v` divided by `1 << shift`.
pub fn memory(e: &mut Emitter, program: &Program, shift: i64) -> Value {
    let [pages, page_size] = [SC_PHYS_PAGES, SC_PAGESIZE].map(|name| e.c(I64, "sysconf", &[&name]));
    let mut most = e.ins().imul(pages, page_size);
    let limits = e.scratch(16);
    e.store(-1, limits, 0);
    for (resource, shift) in [(RLIMIT_DATA, 0), (RLIMIT_AS, shift)] {
        e.run(Symbol::C("getrlimit"), &[&resource, &limits]);
        let limit = e.load(I64, limits, 0);
        let limit = if shift == 0 { limit } else { e.ins().ushr_imm_u(limit, shift) };
        most = e.ins().umin(most, limit);
    }
    if !is_container_put_off(program) {
        most = e.call(Routine::ContainerLimit.into(), &[most], &[I64])[0];
    }
    most
}

/// Returns the least of `most` and the memory limits of the process's control group and of the groups above it.
///
/// `/proc/self/cgroup` has a line such as `4:memory:/a/b` for version 1, and `0::/a/b` for version 2. For each, the
/// limit files of `/a/b`, `/a` and the root are read. A container may have its own group mounted as the root, so a file
/// that is missing is no error. Nor is one that says `max`.
pub fn container(e: &mut Emitter, program: &Program, most: Value) {
    // What `Text::CgroupLine` reads from a line, the name of a limit file, and its number.
    let [controllers, group, file_name, limit] = [64, 960, 1024, 8].map(|size| e.scratch(size));
    let scan = |e: &mut Emitter, file: Value, format: Text, places: &[Value]| {
        let list = va_list::of(e, program.target, places);
        e.c(I32, "__isoc99_vfscanf", &[&file, &format, &list])
    };
    let groups = e.c(I64, "_IO_fopen", &[&Text::OwnCgroups, &Text::ForReading]);
    let is_unknown = e.ins().icmp_imm_s(IntCC::Equal, groups, 0);
    e.leave_if(is_unknown, |e| _ = e.ins().return_(&[most]));

    let (next_line, least) = e.repeat(&[most]);
    let fields = scan(e, groups, Text::CgroupLine, &[controllers, group]);
    let has_ended = e.ins().icmp_imm_s(IntCC::NotEqual, fields, 2);
    e.leave_if(has_ended, |e| {
        e.run(Symbol::C("_IO_fclose"), &[&groups]);
        e.ins().return_(&least);
    });
    let (long, short) = (e.load(I64, controllers, 0), e.load(I16, controllers, 0));
    let is_v1 = e.ins().icmp_imm_s(IntCC::Equal, long, i64::from_le_bytes(*b":memory:"));
    let is_v2 = e.ins().icmp_imm_s(IntCC::Equal, short, i64::from(i16::from_le_bytes(*b"::")));
    let is_other = e.ins().icmp(IntCC::Equal, is_v1, is_v2);
    e.leave_if(is_other, |e| e.jump(next_line, &least));
    let [v1, v2] = [Text::LimitFileV1, Text::LimitFileV2].map(|format| format.value(e));
    let format = e.ins().select(is_v1, v1, v2);

    let (next_group, least) = e.repeat(&least);
    let list = va_list::of(e, program.target, &[group]);
    e.run(Symbol::C("vsnprintf"), &[&file_name, &1024, &format, &list]);
    e.store(least[0], limit, 0);
    let file = e.c(I64, "_IO_fopen", &[&file_name, &Text::ForReading]);
    e.when(file, |e| {
        scan(e, file, Text::Number, &[limit]);
        e.run(Symbol::C("_IO_fclose"), &[&file]);
    });
    let (found, smallest) = (e.load(I64, limit, 0), e.int(I64, SMALLEST_CONTAINER));
    let found = e.ins().umax(found, smallest);
    let least = e.ins().umin(least[0], found);

    // The group above has this one's name up to the last slash.
    let (next_byte, at) = e.repeat(&[group, group]);
    let (byte, last_slash) = (e.load(I8, at[0], 0), at[1]);
    e.leave_if(byte, |e| {
        let is_slash = e.ins().icmp_imm_s(IntCC::Equal, byte, i64::from(b'/'));
        let next = [e.ins().iadd_imm_s(at[0], 1), e.ins().select(is_slash, at[0], last_slash)];
        e.jump(next_byte, &next);
    });
    let is_root = e.ins().icmp(IntCC::Equal, at[0], group);
    e.leave_if(is_root, |e| e.jump(next_line, &[least]));
    e.store(byte, last_slash, 0);
    e.jump(next_group, &[least]);
}
