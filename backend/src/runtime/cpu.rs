//! Tests that the machine has what the code was compiled for, so that a lesser CPU gets a message and not a signal. It
//! also finds the widest version of the code that the machine runs.
//!
//! `main` makes the test first of all. An export makes it at its first call rather than when it is loaded, so a host
//! may load builds for several CPUs and choose among them. Threads that make it at once store the same
//! answer. Whatever runs before the test, or after it has failed, is
//! compiled for the baseline ([`Routine::tier`]).

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use mxc_mir::Pos;

use crate::cpu::{BASIC, Feature, Features, Register, STRUCTURED, WORDS};
use crate::emitter::Emitter;
use crate::layout::site::Fault;
use crate::layout::state;
use crate::program::Program;
use crate::routine::Routine;
use crate::symbol::Symbol;

/// The bit of [`BASIC`] that says that `xgetbv` exists.
const OSXSAVE: u32 = 1 << 27;
/// The registers that the kernel must have switched on, as `xgetbv` reports them.
const AVX_REGISTERS: u32 = 0x06;
const AVX512_REGISTERS: u32 = 0xe6;

/// Faults if the machine lacks a feature.
pub fn require(e: &mut Emitter, program: &Program) {
    if program.checks_cpu() {
        let site = program.layout.site(Pos::default(), Fault::LesserCpu);
        let (level, fault) = (e.address(Symbol::State, state::LEVEL as u32), e.address(Routine::Fault.into(), 0));
        e.run(Routine::CheckCpu.into(), &[&site, &fault, &level]);
    }
}

/// Like [`require`], for code that runs often. In a virtual machine `cpuid` takes microseconds.
pub fn require_once(e: &mut Emitter, program: &Program) {
    if program.checks_cpu() {
        let variables = e.address(Symbol::State, 0);
        let level = e.load(I32, variables, state::LEVEL);
        let is_untested = e.ins().icmp_imm_s(IntCC::Equal, level, 0);
        e.when(is_untested, |e| {
            e.mark_cold();
            require(e, program);
        });
    }
}

/// `site, fault, level`: sets `level` and returns with every register as it was, or goes on to `fault(site)`.
#[rustfmt::skip]
pub fn check(program: &Program) -> Vec<u8> {
    // The registers are kept below the stack pointer, so there is no frame for a debugger to know of.
    let mut code = vec![
        0x48, 0x89, 0x44, 0x24, 0xf8, // mov %rax, -8(%rsp)
        0x48, 0x89, 0x5c, 0x24, 0xf0, // mov %rbx, -16(%rsp)
        0x48, 0x89, 0x4c, 0x24, 0xe8, // mov %rcx, -24(%rsp)
        0x48, 0x89, 0x54, 0x24, 0xe0, // mov %rdx, -32(%rsp)
    ];
    let failure = [0xff, 0xe6];       // jmp *%rsi
    let success = [
        0x48, 0x8b, 0x54, 0x24, 0xe0, // mov -32(%rsp), %rdx
        0x8a, 0x44, 0x24, 0xd8,       // mov -40(%rsp), %al
        0x88, 0x02,                   // mov %al, (%rdx)
        0x48, 0x8b, 0x44, 0x24, 0xf8, // mov -8(%rsp), %rax
        0x48, 0x8b, 0x5c, 0x24, 0xf0, // mov -16(%rsp), %rbx
        0x48, 0x8b, 0x4c, 0x24, 0xe8, // mov -24(%rsp), %rcx
        0xc3,                         // ret
    ];
    // The two ends come first, so that each test can jump back to one.
    code.extend([0xeb, (failure.len() + success.len()) as u8]); // jmp over them
    let (to_failure, to_success) = (code.len(), code.len() + failure.len());
    code.extend(failure.into_iter().chain(success));

    let mut tested = Features::default();
    for (index, (level, cpu)) in program.cpus.iter().enumerate() {
        test(&mut code, cpu.features - tested, if index == 0 { to_failure } else { to_success });
        code.extend([0xc6, 0x44, 0x24, 0xd8, *level as u8]); // movb $level, -40(%rsp)
        tested = cpu.features;
    }
    jump(&mut code, &[0xe9], to_success);
    code
}

/// Goes to the offset `lacking` unless the machine has all the features, and its system saves their registers.
#[rustfmt::skip]
fn test(code: &mut Vec<u8>, features: Features, lacking: usize) {
    let (if_below, if_not_zero) = ([0x0f, 0x82], [0x0f, 0x85]);
    let cpuid = |code: &mut Vec<u8>, leaf: u32, subleaf: u32| {
        code.extend([0xb8].into_iter().chain(leaf.to_le_bytes()));    // mov $leaf, %eax
        code.extend([0xb9].into_iter().chain(subleaf.to_le_bytes())); // mov $subleaf, %ecx
        code.extend([0x0f, 0xa2]);                                    // cpuid
    };
    let require_bits = |code: &mut Vec<u8>, register: Register, bits: u32| {
        code.extend([0xf7, 0xd0 + register as u8, 0xf7, 0xc0 + register as u8]); // not %register; test $bits, %register
        code.extend(bits.to_le_bytes());
        jump(code, &if_not_zero, lacking);
    };

    for word in WORDS {
        let bits = features.bits(word) | if word == BASIC && features.has(Feature::Avx) { OSXSAVE } else { 0 };
        if bits == 0 {
            continue;
        }
        if word == STRUCTURED {
            // A CPU without this leaf would answer with another.
            cpuid(code, 0, 0);
            code.extend([0x83, 0xf8, word.leaf as u8]); // cmp $leaf, %eax
            jump(code, &if_below, lacking);
        }
        cpuid(code, word.leaf, word.subleaf);
        require_bits(code, word.register, bits);
    }
    // Every CPU with AVX-512 has AVX, which has been tested by now.
    let saved = [(Feature::Avx512f, AVX512_REGISTERS), (Feature::Avx, AVX_REGISTERS)];
    if let Some((_, registers)) = saved.into_iter().find(|&(feature, _)| features.has(feature)) {
        code.extend([0x31, 0xc9, 0x0f, 0x01, 0xd0]); // xor %ecx, %ecx; xgetbv
        require_bits(code, Register::Eax, registers);
    }
}

fn jump(code: &mut Vec<u8>, opcode: &[u8], target: usize) {
    code.extend(opcode);
    let distance = target as i32 - (code.len() + 4) as i32;
    code.extend(distance.to_le_bytes());
}
