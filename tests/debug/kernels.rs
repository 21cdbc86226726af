//! Debuggers and listings inside kernels.

use crate::support::{mxc, run};
use crate::{Machine, frames, machines, section, succeed};

const OUTLINED: &str = "tests/debug/kernels.mx";
const X86: &str = "--target x86_64-unknown-linux-gnu";
const BOTTOM: &str = "_lib.start kernels.mx:14, mxrt.start";

/// The host with each choice of CPU for which it runs kernels.
fn hosts(test: &str) -> Vec<(Machine, &'static str)> {
    #[cfg(target_arch = "x86_64")]
    let has_kernels = [is_x86_feature_detected!("avx2"), is_x86_feature_detected!("avx512bw")];
    #[cfg(not(target_arch = "x86_64"))]
    let has_kernels = [false; 2];
    let choices = [(" --cpu x86-64-v3", has_kernels[0]), (" --cpu x86-64-v4", has_kernels[1]), ("", has_kernels[0])];
    let host = || machines(test).into_iter().find(|machine| !machine.is_emulated);
    choices.into_iter().filter(|choice| choice.1).filter_map(|(cpu, _)| Some((host()?, cpu))).collect()
}

#[test]
fn breakpoints_and_faults_in_a_nest_have_their_frames() {
    let script = "break sweep\nbreak kernels.mx:2\nSTART\nframe\nc\nbt\ndelete\nbreak mxrt.fault\nc\nbt\nc";
    for (machine, cpu) in hosts("breakpoints_and_faults_in_a_nest_have_their_frames") {
        let session = machine.debug(&format!("{OUTLINED}{cpu}"), script);
        let frames = frames(&session);
        let callers = format!("sweep kernels.mx:6, main kernels.mx:18, {BOTTOM}");
        let stop = format!("triple kernels.mx:2, sweep.kernel kernels.mx:9, {callers}");
        let fault = format!("mxrt.fault, sweep.kernel kernels.mx:7, {callers}");
        assert!(frames[0].starts_with("sweep kernels.mx:"), "{cpu}: {session}");
        assert_eq!(frames[1..].join(", "), format!("{stop}, {fault}"), "{cpu}: {session}");
        assert!(session.contains("kernels.mx:7:19: division by zero"), "{session}");
    }
}

#[test]
fn a_function_that_is_one_kernel_has_one_frame() {
    let script = "break scale\nbreak prog.mx:23\nSTART\nframe\nc\nbt 2\ndelete\nfinish";
    for (machine, cpu) in hosts("a_function_that_is_one_kernel_has_one_frame") {
        let session = machine.debug(&format!("{} --disable inline{cpu}", crate::PROGRAM), script);
        assert_eq!(frames(&session)[..3], ["scale prog.mx:22", "scale prog.mx:23", "main prog.mx:39"], "{session}");
    }
}

/// Wherever the kernel is stopped, the frame that called it has the same address, stack pointer and preserved registers.
#[test]
fn every_instruction_of_a_kernel_can_be_unwound() {
    let registers = "$pc, $sp, $rbp, $rbx, $r12, $r13, $r14, $r15";
    let state = format!("frame function main\nprintf \"state {}\\n\", {registers}\nframe 0", "%lx ".repeat(8));
    for (machine, cpu) in hosts("every_instruction_of_a_kernel_can_be_unwound").into_iter().take(2) {
        let script =
            format!("break *'mx.main.kernel0'\nSTART\nset $top = $sp\nwhile $sp <= $top\n{state}\nx/i $pc\nstepi\nend");
        let session = machine.debug(&format!("{OUTLINED}{cpu}"), &script);
        let states: Vec<&str> = session.lines().filter(|line| line.starts_with("state")).collect();
        assert!(states.len() > 40 && states.iter().all(|&state| state == states[0]), "{session}");
        assert!(session.contains("vpaddd") && session.contains("\tret"), "{session}");
    }
}

#[test]
fn tables_change_no_kernel() {
    let directory = tempfile::tempdir().unwrap();
    let [plain, described] = ["", " -g"].map(|flag| {
        let path = directory.path().join("out.o");
        succeed(mxc(format!("build {OUTLINED} {X86}{flag} -c -o").split(' ')).arg(&path));
        std::fs::read(path).unwrap()
    });
    assert!(section(&plain, ".text").unwrap() == section(&described, ".text").unwrap());
    let name = b"mx.main.avx512.kernel0\0";
    assert!(section(&described, ".strtab").unwrap().windows(name.len()).any(|window| window == name));
}

#[test]
fn listings_show_kernels_with_their_lines_and_calls() {
    let emit = |kind: &str| run(&mut mxc(format!("build {OUTLINED} {X86} --emit {kind}").split(' ')), "").stdout;
    let (listing, clif) = (emit("asm"), emit("clif"));
    for version in ["avx2", "avx512"] {
        let name = format!("mx._lib.start.{version}.kernel0");
        let kernel = listing.split("\n\n").find(|function| function.starts_with(&name)).expect(&listing);
        for part in ["pushq %rbp", "vpaddd", "; line 2", "; line 9", "; mxrt.fault", "retq"] {
            assert!(kernel.contains(part), "{part}: {kernel}");
        }
        assert!(!kernel.contains("(bad)"), "{kernel}");
        assert!(listing.lines().any(|line| line.contains("callq") && line.contains(&name)), "{listing}");
        assert!(clif.contains(&format!("; {name} is a kernel")) && clif.contains(&format!(" is {name}\n")), "{clif}");
    }
}
