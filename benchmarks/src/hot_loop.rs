//! Finds the hottest loop in llvm-objdump's listing of aarch64 code, given samples of the program counter.
//!
//! A loop is the range from a backward branch's target to the branch. A sample counts for the shortest loop around it.

use std::ops::RangeInclusive;

/// Stands for every address that an instruction names, so that the loop assembles on its own.
pub const LABEL: &str = "target";

#[derive(Debug, PartialEq)]
pub struct HotLoop {
    pub instructions: Vec<String>,
    /// The fraction of all samples that fell in it.
    pub share: f64,
    /// Float arithmetic in one trip, counting each lane. Without reassociation it measures work alike for any compiler.
    pub float_operations: usize,
}

pub fn find(disassembly: &str, samples: &[u64]) -> Option<HotLoop> {
    let code: Vec<Instruction> = disassembly.lines().filter_map(parse).collect();
    let mut loops: Vec<(RangeInclusive<u64>, usize)> = code
        .iter()
        .filter_map(|inst| {
            inst.branch_target.filter(|&target| target <= inst.address).map(|target| (target..=inst.address, 0))
        })
        .collect();
    loops.sort_by_key(|(range, _)| range.end() - range.start());
    for sample in samples {
        if let Some((_, hits)) = loops.iter_mut().find(|(range, _)| range.contains(sample)) {
            *hits += 1;
        }
    }
    let (range, hits) = loops.into_iter().max_by_key(|&(_, hits)| hits).filter(|&(_, hits)| hits > 0)?;
    let instructions: Vec<String> =
        code.into_iter().filter(|inst| range.contains(&inst.address)).map(|inst| inst.text).collect();
    let float_operations = instructions.iter().map(|text| float_operations(text)).sum();
    Some(HotLoop { instructions, share: hits as f64 / samples.len() as f64, float_operations })
}

struct Instruction {
    address: u64,
    text: String,
    branch_target: Option<u64>,
}

/// Reads a line such as `400a1c: b.ne 0x400a00 <main+0x20>`. Data among the code gives `None`.
fn parse(line: &str) -> Option<Instruction> {
    let (address, rest) = line.split_once(':')?;
    let address = u64::from_str_radix(address.trim(), 16).ok()?;
    let mut words: Vec<&str> = rest.split_whitespace().take_while(|word| !word.starts_with(['<', '/'])).collect();
    let mnemonic = *words.first()?;
    if mnemonic == "udf" || words.iter().any(|word| word.starts_with('.')) {
        return None;
    }
    let named = words.last()?.strip_prefix("0x").and_then(|digits| u64::from_str_radix(digits, 16).ok());
    if named.is_some() {
        *words.last_mut()? = LABEL;
    }
    let branches = mnemonic.starts_with("b.") || ["b", "cbz", "cbnz", "tbz", "tbnz"].contains(&mnemonic);
    Some(Instruction { address, text: words.join(" "), branch_target: named.filter(|_| branches) })
}

fn float_operations(text: &str) -> usize {
    let mut words = text.split([' ', ',']);
    if !["fadd", "faddp", "fsub", "fmul", "fnmul", "fdiv", "fsqrt"].contains(&words.next().unwrap_or_default()) {
        return 0;
    }
    let lanes = words.next().and_then(|register| register.split_once('.')?.1.trim_end_matches(['s', 'd']).parse().ok());
    lanes.unwrap_or(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    const LISTING: &str = "\
0000000000001000 <main>:
    1000:      \tmov\tx1, #0x0                // =0
    1004:      \tfmul\tv0.2d, v0.2d, v1.d[0]
    1008:      \tfadd\td2, d2, d0
    100c:      \tb.ne\t0x1004 <main+0x4>
    1010:      \tbl\t0x1000 <main>
    1014:      \tcbnz\tx2, 0x1000 <main>
    1018:      \tret
";

    #[test]
    fn the_innermost_loop_takes_its_samples() {
        let instructions = ["fmul v0.2d, v0.2d, v1.d[0]", "fadd d2, d2, d0", "b.ne target"].map(String::from).into();
        let expected = HotLoop { instructions, share: 0.5, float_operations: 3 };
        assert_eq!(find(LISTING, &[0x1004, 0x1008, 0x1010, 0x9000]), Some(expected));
    }

    #[test]
    fn a_call_closes_no_loop() {
        assert_eq!(find(LISTING, &[0x1010]).unwrap().instructions.last().unwrap(), "cbnz x2, target");
        assert_eq!(find(LISTING, &[0x1018]), None);
    }
}
