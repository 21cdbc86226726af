//! Tests that the machine has what the code was compiled for, so that a lesser CPU gets a message and not a signal.
//!
//! `main` makes the test first of all. An export makes it at its first call rather than when it is loaded, so a host
//! may load builds for several CPUs and choose among them. Whatever runs before the test, or after it has failed, is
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
        let (passed, fault) = (e.address(Symbol::State, state::CPU_PASSED as u32), e.address(Routine::Fault.into(), 0));
        e.run(Routine::CheckCpu.into(), &[&site, &fault, &passed]);
    }
}

/// Like [`require`], for code that runs often. In a virtual machine `cpuid` takes microseconds.
pub fn require_once(e: &mut Emitter, program: &Program) {
    if program.checks_cpu() {
        let variables = e.address(Symbol::State, 0);
        let passed = e.load(I32, variables, state::CPU_PASSED);
        let is_untested = e.ins().icmp_imm_s(IntCC::Equal, passed, 0);
        e.when(is_untested, |e| {
            e.mark_cold();
            require(e, program);
        });
    }
}

/// `site, fault, passed`: sets `passed` and returns with every register as it was, or goes on to `fault(site)`.
#[rustfmt::skip]
pub fn check(features: Features) -> Vec<u8> {
    // The registers are kept below the stack pointer, so there is no frame for a debugger to know of. The failure comes
    // first, so that each test can jump back to it.
    let mut code = vec![
        0x48, 0x89, 0x44, 0x24, 0xf8, // mov %rax, -8(%rsp)
        0x48, 0x89, 0x5c, 0x24, 0xf0, // mov %rbx, -16(%rsp)
        0x48, 0x89, 0x4c, 0x24, 0xe8, // mov %rcx, -24(%rsp)
        0x48, 0x89, 0x54, 0x24, 0xe0, // mov %rdx, -32(%rsp)
        0xeb, 0x02,                   // jmp over the failure
        0xff, 0xe6,                   // jmp *%rsi
    ];
    let failure = code.len() - 2;
    let fail_if = |code: &mut Vec<u8>, condition: u8| {
        let distance = failure as i32 - (code.len() + 6) as i32;
        code.extend([0x0f, condition].into_iter().chain(distance.to_le_bytes()));
    };
    let (below, not_zero) = (0x82, 0x85);
    let cpuid = |code: &mut Vec<u8>, leaf: u32, subleaf: u32| {
        code.extend([0xb8].into_iter().chain(leaf.to_le_bytes()));    // mov $leaf, %eax
        code.extend([0xb9].into_iter().chain(subleaf.to_le_bytes())); // mov $subleaf, %ecx
        code.extend([0x0f, 0xa2]);                                    // cpuid
    };
    let require_bits = |code: &mut Vec<u8>, register: u8, bits: u32| {
        code.extend([0xf7, 0xd0 + register, 0xf7, 0xc0 + register]); // not %register; test $bits, %register
        code.extend(bits.to_le_bytes());
        fail_if(code, not_zero);
    };

    let has_avx = features.has(Feature::Avx);
    for word in WORDS {
        let bits = features.bits(word);
        if bits == 0 {
            continue;
        }
        if word == STRUCTURED {
            // A CPU without this leaf would answer with another.
            cpuid(&mut code, 0, 0);
            code.extend([0x83, 0xf8, word.leaf as u8]); // cmp $leaf, %eax
            fail_if(&mut code, below);
        }
        cpuid(&mut code, word.leaf, word.subleaf);
        require_bits(&mut code, word.register as u8, if has_avx && word == BASIC { bits | OSXSAVE } else { bits });
    }
    if has_avx {
        code.extend([0x31, 0xc9, 0x0f, 0x01, 0xd0]); // xor %ecx, %ecx; xgetbv
        let registers = if features.has(Feature::Avx512f) { AVX512_REGISTERS } else { AVX_REGISTERS };
        require_bits(&mut code, Register::Eax as u8, registers);
    }
    code.extend([
        0x48, 0x8b, 0x44, 0x24, 0xf8, // mov -8(%rsp), %rax
        0x48, 0x8b, 0x5c, 0x24, 0xf0, // mov -16(%rsp), %rbx
        0x48, 0x8b, 0x4c, 0x24, 0xe8, // mov -24(%rsp), %rcx
        0x48, 0x8b, 0x54, 0x24, 0xe0, // mov -32(%rsp), %rdx
        0xc6, 0x02, 0x01,             // movb $1, (%rdx)
        0xc3,                         // ret
    ]);
    code
}
