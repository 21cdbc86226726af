//! Code for one x86-64 CPU on another, and the frames of both targets.

use crate::Host;
use crate::support::scratch::{Scratch, host};
use crate::support::{AARCH64, has_tools};

const X86: &str = "x86_64-unknown-linux-gnu";

/// A level, the least of qemu's CPUs that has it, and some that do not.
const LEVELS: [(&str, Option<&str>, &[&str]); 5] = [
    ("x86-64", Some("qemu64"), &[]),
    ("x86-64-v2", Some("Nehalem"), &["qemu64", "core2duo", "Penryn"]),
    ("sandybridge", Some("SandyBridge"), &["Nehalem", "SandyBridge,-xsave"]),
    ("x86-64-v3", Some("Haswell"), &["kvm64", "IvyBridge", "Haswell,-bmi2", "Haswell,-abm", "Haswell,-fma"]),
    ("x86-64-v4", None, &["Haswell"]),
];

fn can_emulate(test: &str) -> bool {
    cfg!(target_arch = "x86_64") && has_tools(test, &["qemu-x86_64"])
}

#[test]
fn a_program_names_the_cpu_that_it_lacks() {
    if !can_emulate("programs on lesser CPUs") {
        return;
    }
    let program = "int main() { double[] a = new double[9]; a[7] = 7.5; println(toString(floor(a[7]))); }";
    let scratch = Scratch::new(&[("p.mx", program)]);
    for (cpu, enough, lesser) in LEVELS {
        scratch.output(&format!("mxc build p.mx -O0 --cpu {cpu}"));
        if let Some(model) = enough {
            assert_eq!(scratch.fails(&format!("qemu-x86_64 -cpu {model} ./p"), 0, "").stdout, "7.0\n");
        }
        for model in lesser {
            let message = format!("p.mx: this machine cannot run code for the CPU `{cpu}`");
            scratch.fails(&format!("qemu-x86_64 -cpu {model} ./p"), 101, &message);
        }
    }
}

#[test]
fn an_object_loads_anywhere_and_faults_when_it_is_called() {
    if !can_emulate("objects on lesser CPUs") {
        return;
    }
    for (cpu, enough, lesser) in LEVELS {
        let Host(scratch, _) = Host::build(&host(), "cpus.mx", "cpus.c", &format!("--cpu {cpu}"));
        if let Some(model) = enough {
            assert_eq!(scratch.fails(&format!("qemu-x86_64 -cpu {model} ./host"), 0, "").stdout, "loaded right\n");
        }
        if let Some(model) = lesser.first() {
            scratch.fails(&format!("qemu-x86_64 -cpu {model} ./host idle"), 0, "");
            let called = scratch.fails(&format!("qemu-x86_64 -cpu {model} ./host"), 101, &format!("the CPU `{cpu}`"));
            assert_eq!(called.stdout, "loaded ");
        }
    }
}

#[test]
fn every_preset_compiles_and_those_with_fma_fuse() {
    let scratch = Scratch::new(&[("k.mx", "export double f(double x, double y) { return x * y + 1; }")]);
    let refusal = scratch.run(&format!("mxc build k.mx -c --target {X86} --cpu none")).stderr;
    let choices = refusal.lines().next().unwrap().split_once("the choices are ").unwrap().1;
    let mut fusing = Vec::new();
    for cpu in choices.split(", ").filter(|&cpu| cpu != "native") {
        let listing = scratch.output(&format!("mxc build k.mx --emit asm --fast-math --target {X86} --cpu {cpu}"));
        fusing.extend(listing.contains("vfmadd").then_some(cpu));
    }
    fusing.sort_unstable();
    let with_fma = "alderlake bdver2 bdver3 bdver4 broadwell cannonlake cascadelake cooperlake core-avx2 grandridge \
        graniterapids haswell icelake icelake-client icelake-server knl knm meteorlake raptorlake sapphirerapids \
        sierraforest skx skylake skylake-avx512 tigerlake x86-64-v3 x86-64-v4 znver1 znver2 znver3 znver4";
    assert_eq!(fusing.join(" "), with_fma);
}

#[cfg(target_arch = "x86_64")]
#[test]
fn the_jit_refuses_a_cpu_that_the_machine_lacks() {
    let mut options = mxc::Options::default();
    options.cpu = Some("cannonlake".into());
    let program = mxc::compile(&[mxc::Source::new("k.mx", "export int f() { return 1; }")], &options).unwrap();
    // SAFETY: the program calls no C function.
    let refusal = unsafe { program.jit(&[]) }.err().map(|error| error.to_string());
    if is_x86_feature_detected!("avx512vbmi") {
        assert_eq!(refusal, None);
    } else {
        assert!(refusal.is_some_and(|text| text.contains("`cannonlake`") && text.contains("AVX512VBMI")));
    }
}

#[test]
fn a_leaf_keeps_the_frame_pointer() {
    let scratch = Scratch::new(&[("k.mx", "export int leaf(int x) { return x + 1; }")]);
    for (target, setup) in [(AARCH64, "mov x29, sp"), (X86, "%rsp, %rbp")] {
        let listing = scratch.output(&format!("mxc build k.mx --emit asm --target {target}"));
        let leaf = listing.split("\n\n").find(|function| function.starts_with("mx.leaf:")).unwrap();
        assert!(leaf.contains(setup), "{leaf}");
    }
}
