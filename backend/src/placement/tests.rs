use super::arrange;

const CLD: u8 = 0xfc;
const RET: u8 = 0xc3;

fn long(opcode: &[u8], distance: i32) -> Vec<u8> {
    [opcode, &distance.to_le_bytes()].concat()
}

/// Places a loop of `body` bytes and a `jne` after `before` bytes, and checks its head and its jump.
fn check(before: usize, body: usize, warm: bool, head: usize, jump: &[u8]) {
    let old = [vec![CLD; before + body], long(&[0x0f, 0x85], -(body as i32) - 6), vec![RET]].concat();
    let (new, moves) = arrange(&old, if warm { old.len() } else { 0 }, old.len(), &[]).unwrap();
    assert_eq!(moves.offset(before as u32) as usize, head);
    assert_eq!(new[head..], [&vec![CLD; body], jump, &[RET]].concat());
    assert_eq!(moves.offset(old.len() as u32) as usize, new.len());
}

#[test]
fn warm_loops_span_the_fewest_lines() {
    check(52, 10, true, 52, &[0x75, 0xf4]);
    check(53, 10, true, 64, &[0x75, 0xf4]);
    check(53, 10, false, 53, &[0x75, 0xf4]);
    check(28, 98, true, 28, &[0x75, 0x9c]);
    check(29, 98, true, 64, &[0x75, 0x9c]);
}

#[test]
fn jumps_are_short_up_to_the_limit() {
    check(0, 126, true, 0, &[0x75, 0x80]);
    check(0, 127, true, 0, &long(&[0x0f, 0x85], -133));
    for (gap, jump) in [(127, vec![0xeb, 127]), (128, long(&[0xe9], 128))] {
        let rest = [vec![CLD; gap], vec![RET]].concat();
        let old = [long(&[0xe9], gap as i32), rest.clone()].concat();
        assert_eq!(arrange(&old, 0, old.len(), &[]).unwrap().0, [jump, rest].concat());
    }
}

#[test]
fn constants_stay_aligned_and_in_reach() {
    // `cmp dword [rip + 5008], 7`, a thousand jumps to the next instruction, and a constant at 5015.
    let code = [long(&[0x83, 0x3d], 5008), vec![7], long(&[0xe9], 0).repeat(1000), vec![RET]].concat();
    let old = [&code[..], &[0; 7], b"pool"].concat();
    let (new, _) = arrange(&old, 0, code.len(), &[]).unwrap();
    let at = 7 + i32::from_le_bytes(new[2..6].try_into().unwrap()) as usize;
    assert_eq!((&new[at..], at % 64, new[6]), (&b"pool"[..], 5015 % 64, 7));
    assert!(at < 2100);
}

#[test]
fn what_is_not_understood_is_refused() {
    let call = [0xe8, 0, 0, 0, 0, RET];
    assert!(arrange(&call, 0, 6, &[1]).is_some());
    let indirect_jump = [0xff, 0xe0];
    let address_of_code = [0x48, 0x8d, 0x05, 0, 0, 0, 0, RET];
    let jump_into_an_instruction = [0xeb, 1, 0x66, 0x90, RET];
    for code in [&call[..], &indirect_jump, &address_of_code, &jump_into_an_instruction, &[CLD], &[0x06, RET]] {
        assert!(arrange(code, 0, code.len(), &[]).is_none(), "{code:x?}");
    }
}

const ADD: u32 = 0x9100_0400;
const NOP: u32 = 0xd503_201f;
const RETURN: u32 = 0xd65f_03c0;

/// A word with a distance in the 19 bits that `b.ne`, `cbz` and `ldr` have for it.
fn near(opcode: u32, distance: i32) -> u32 {
    opcode | (distance as u32 & 0x7ffff) << 5
}

fn arrange_words(words: &[u32], cold: usize, pool: usize) -> Option<Vec<u32>> {
    let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    let (new, _) = super::aarch64::arrange(&bytes, 4 * cold, 4 * pool, &[])?;
    Some(new.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect())
}

#[test]
fn loops_on_aarch64_span_the_fewest_blocks() {
    let (cbz, ldr, bne) = (0xb400_0000, 0x9c00_0000, 0x5400_0001);
    // The constant looks like a jump, and must stay as it is.
    let code = |skip: i32, load: i32, padding: [usize; 2]| {
        let before = [near(cbz, skip), near(ldr, load), ADD, ADD, ADD, ADD];
        let (body, constant) = ([ADD, ADD, near(bne, -2), RETURN], [near(bne, -9); 4]);
        [&before[..], &vec![NOP; padding[0]], &body, &vec![NOP; padding[1]], &constant].concat()
    };
    let old = code(9, 9, [0, 0]);
    assert_eq!(arrange_words(&old, 10, 10), Some(code(11, 13, [2, 2])));
    assert_eq!(arrange_words(&old, 6, 10), Some(old));
    let fits = [ADD, ADD, ADD, ADD, ADD, ADD, ADD, near(bne, -2), RETURN];
    assert_eq!(arrange_words(&fits, 9, 9).unwrap(), fits);
}

#[test]
fn what_is_not_understood_on_aarch64_is_refused() {
    let (indirect_jump, address_of_code, unrelocated_call) = (0xd61f_0000, 0x1000_0020, 0x9400_0001);
    for code in [[indirect_jump, RETURN], [address_of_code, RETURN], [unrelocated_call, RETURN], [ADD, ADD]] {
        assert_eq!(arrange_words(&code, 2, 2), None, "{code:x?}");
    }
}
