//! The instructions that do one job for each type of lane.

use mxc_mir::{Binary, Lane};

use crate::kernel::inst::Mnemonic::{self, *};

/// The instructions for `u8`, `i16`, `i32`, `i64`, `f32` and `f64` lanes. The builder rejects one that is missing.
#[derive(Clone, Copy)]
pub struct Row([Mnemonic; 6]);

const NONE: Mnemonic = INVALID;
const LANES: [Lane; 6] = [Lane::U8, Lane::I16, Lane::I32, Lane::I64, Lane::F32, Lane::F64];

impl Row {
    /// A boolean counts as the byte that it is in memory.
    pub fn of(self, lane: Lane) -> Mnemonic {
        self.0[LANES.iter().position(|&listed| listed == lane).unwrap_or(0)]
    }

    /// The first lane that it has this instruction for.
    pub fn lane_with(self, mnemonic: Mnemonic) -> Option<Lane> {
        self.0.iter().position(|&listed| listed == mnemonic).map(|index| LANES[index])
    }
}

pub const ADD: Row = Row([Vpaddb, Vpaddw, Vpaddd, Vpaddq, Vaddps, Vaddpd]);
pub const SUB: Row = Row([Vpsubb, Vpsubw, Vpsubd, Vpsubq, Vsubps, Vsubpd]);
pub const MUL: Row = Row([NONE, Vpmullw, Vpmulld, Vpmullq, Vmulps, Vmulpd]);
pub const DIV: Row = Row([NONE, NONE, NONE, NONE, Vdivps, Vdivpd]);
pub const MIN: Row = Row([Vpminub, Vpminsw, Vpminsd, Vpminsq, Vminps, Vminpd]);
pub const MAX: Row = Row([Vpmaxub, Vpmaxsw, Vpmaxsd, Vpmaxsq, Vmaxps, Vmaxpd]);
pub const UNSIGNED_MIN: Row = Row([Vpminub, Vpminuw, Vpminud, Vpminuq, NONE, NONE]);
pub const ABS: Row = Row([Vpabsb, Vpabsw, Vpabsd, Vpabsq, NONE, NONE]);
pub const SQRT: Row = Row([NONE, NONE, NONE, NONE, Vsqrtps, Vsqrtpd]);
pub const ROUND: Row = Row([NONE, NONE, NONE, NONE, Vroundps, Vroundpd]);
pub const POPCOUNT: Row = Row([NONE, NONE, Vpopcntd, Vpopcntq, NONE, NONE]);

/// `z + x * y`, `x * y - z` and `z - x * y`, which overwrite `z`.
pub const MULTIPLY_ADD: Row = Row([NONE, NONE, NONE, NONE, Vfmadd231ps, Vfmadd231pd]);
pub const MULTIPLY_SUB: Row = Row([NONE, NONE, NONE, NONE, Vfmsub231ps, Vfmsub231pd]);
pub const SUB_PRODUCT: Row = Row([NONE, NONE, NONE, NONE, Vfnmadd231ps, Vfnmadd231pd]);

pub const AND: Row = Row([Vpand, Vpand, Vpand, Vpand, Vandps, Vandpd]);
pub const XOR: Row = Row([Vpxor, Vpxor, Vpxor, Vpxor, Vxorps, Vxorpd]);

const SHL: Row = Row([NONE, Vpsllw, Vpslld, Vpsllq, NONE, NONE]);
const SHR: Row = Row([NONE, Vpsraw, Vpsrad, Vpsraq, NONE, NONE]);
const USHR: Row = Row([NONE, Vpsrlw, Vpsrld, Vpsrlq, NONE, NONE]);
const SHL_EACH: Row = Row([NONE, NONE, Vpsllvd, Vpsllvq, NONE, NONE]);
const SHR_EACH: Row = Row([NONE, NONE, Vpsravd, Vpsravq, NONE, NONE]);
const USHR_EACH: Row = Row([NONE, NONE, Vpsrlvd, Vpsrlvq, NONE, NONE]);
pub const ROTATE: Row = Row([NONE, NONE, Vprold, Vprolq, NONE, NONE]);
pub const ROTATE_EACH: Row = Row([NONE, NONE, Vprolvd, Vprolvq, NONE, NONE]);

/// The rows of a shift: by one count, and by a count for each lane.
pub fn shifts(op: Binary) -> [Row; 2] {
    let rows = [(Binary::Shl, [SHL, SHL_EACH]), (Binary::Shr, [SHR, SHR_EACH]), (Binary::UShr, [USHR, USHR_EACH])];
    rows.into_iter().find(|row| row.0 == op).map_or([Row([NONE; 6]); 2], |row| row.1)
}

/// The comparisons of AVX2, which give vectors.
pub const EQUAL: Row = Row([Vpcmpeqb, Vpcmpeqw, Vpcmpeqd, Vpcmpeqq, NONE, NONE]);
pub const GREATER: Row = Row([Vpcmpgtb, Vpcmpgtw, Vpcmpgtd, Vpcmpgtq, NONE, NONE]);
/// The comparisons that take a predicate. Only AVX-512 has those of integers.
pub const COMPARE: Row = Row([Vpcmpub, Vpcmpw, Vpcmpd, Vpcmpq, Vcmpps, Vcmppd]);
pub const UNSIGNED_COMPARE: Row = Row([Vpcmpub, Vpcmpuw, Vpcmpud, Vpcmpuq, NONE, NONE]);
/// Whether two lanes have a bit in common, and whether they have none.
pub const TEST: Row = Row([Vptestmb, Vptestmw, Vptestmd, Vptestmq, NONE, NONE]);
pub const TEST_NOT: Row = Row([Vptestnmb, Vptestnmw, Vptestnmd, Vptestnmq, NONE, NONE]);

pub const BLEND_BY_VECTOR: Row = Row([Vpblendvb, Vpblendvb, Vblendvps, Vblendvpd, Vblendvps, Vblendvpd]);
pub const BLEND: Row = Row([Vpblendmb, Vpblendmw, Vpblendmd, Vpblendmq, Vblendmps, Vblendmpd]);
/// A move, load or store under a `k` register, and a load or store under a vector.
pub const MOVE: Row = Row([Vmovdqu8, Vmovdqu16, Vmovdqu32, Vmovdqu64, Vmovups, Vmovupd]);
pub const MOVE_BY_VECTOR: Row = Row([NONE, NONE, Vpmaskmovd, Vpmaskmovq, Vmaskmovps, Vmaskmovpd]);
pub const MASK_TO_VECTOR: Row = Row([Vpmovm2b, Vpmovm2w, Vpmovm2d, Vpmovm2q, Vpmovm2d, Vpmovm2q]);
pub const VECTOR_TO_MASK: Row = Row([Vpmovb2m, Vpmovw2m, Vpmovd2m, Vpmovq2m, Vpmovd2m, Vpmovq2m]);
pub const SIGN_BITS: Row = Row([Vpmovmskb, NONE, Vmovmskps, Vmovmskpd, Vmovmskps, Vmovmskpd]);

pub const BROADCAST: Row = Row([Vpbroadcastb, Vpbroadcastw, Vpbroadcastd, Vpbroadcastq, Vbroadcastss, Vpbroadcastq]);
pub const EXTRACT: Row = Row([Vpextrb, Vpextrw, Vpextrd, Vpextrq, Vpextrd, Vpextrq]);
pub const INSERT: Row = Row([Vpinsrb, Vpinsrw, Vpinsrd, Vpinsrq, Vpinsrd, Vpinsrq]);
pub const ZIP_LOW: Row = Row([Vpunpcklbw, Vpunpcklwd, Vpunpckldq, Vpunpcklqdq, Vunpcklps, Vunpcklpd]);
pub const ZIP_HIGH: Row = Row([Vpunpckhbw, Vpunpckhwd, Vpunpckhdq, Vpunpckhqdq, Vunpckhps, Vunpckhpd]);
pub const PERMUTE: Row = Row([Vpermb, Vpermw, Vpermd, Vpermq, Vpermps, Vpermpd]);
pub const PERMUTE_TWO: Row = Row([Vpermt2b, Vpermt2w, Vpermt2d, Vpermt2q, Vpermt2ps, Vpermt2pd]);

pub const GATHER: Row = Row([NONE, NONE, Vpgatherdd, Vpgatherdq, Vgatherdps, Vgatherdpd]);
pub const SCATTER: Row = Row([NONE, NONE, Vpscatterdd, Vpscatterdq, Vscatterdps, Vscatterdpd]);
pub const COMPRESS: Row = Row([Vpcompressb, NONE, Vpcompressd, Vpcompressq, Vcompressps, Vcompresspd]);

/// The instruction that extends integer lanes with their sign.
pub fn sign_extension(from: Lane, to: Lane) -> Mnemonic {
    match from {
        Lane::U8 => Row([NONE, Vpmovsxbw, Vpmovsxbd, Vpmovsxbq, NONE, NONE]).of(to),
        Lane::I16 => Row([NONE, NONE, Vpmovsxwd, Vpmovsxwq, NONE, NONE]).of(to),
        _ => Row([NONE, NONE, NONE, Vpmovsxdq, NONE, NONE]).of(to),
    }
}

/// The one that keeps their value.
pub fn extension(from: Lane, to: Lane) -> Mnemonic {
    match from {
        Lane::U8 => Row([NONE, Vpmovzxbw, Vpmovzxbd, Vpmovzxbq, NONE, NONE]).of(to),
        _ => sign_extension(from, to),
    }
}

/// The instruction of AVX-512 that keeps the low bits of each lane.
pub fn truncation(from: Lane, to: Lane) -> Mnemonic {
    match to {
        Lane::U8 => Row([NONE, Vpmovwb, Vpmovdb, Vpmovqb, NONE, NONE]).of(from),
        Lane::I16 => Row([NONE, NONE, Vpmovdw, Vpmovqw, NONE, NONE]).of(from),
        _ => Row([NONE, NONE, NONE, Vpmovqd, NONE, NONE]).of(from),
    }
}

/// The form of an instruction that takes a write mask for lanes of this size.
pub fn maskable(mnemonic: Mnemonic, size: u32) -> Option<Mnemonic> {
    const LOGIC: [[Mnemonic; 3]; 5] = [
        [Vpand, Vpandd, Vpandq],
        [Vpandn, Vpandnd, Vpandnq],
        [Vpor, Vpord, Vporq],
        [Vpxor, Vpxord, Vpxorq],
        [Vpternlogd, Vpternlogd, Vpternlogq],
    ];
    const FLOAT_LOGIC: [Row; 2] =
        [Row([NONE, NONE, NONE, NONE, Vandps, Vandpd]), Row([NONE, NONE, NONE, NONE, Vxorps, Vxorpd])];
    const ARITHMETIC: [Row; 12] = [ADD, SUB, MUL, DIV, MIN, MAX, ABS, SQRT, ROUND, POPCOUNT, ROTATE, ROTATE_EACH];
    const SHIFTS: [Row; 6] = [SHL, SHR, USHR, SHL_EACH, SHR_EACH, USHR_EACH];
    if let Some(&[_, dwords, qwords]) = LOGIC.iter().find(|row| row[0] == mnemonic) {
        return (size >= 4).then_some(if size == 4 { dwords } else { qwords });
    }
    let fused = [MULTIPLY_ADD, MULTIPLY_SUB, SUB_PRODUCT];
    let mut rows = ARITHMETIC.iter().chain(&SHIFTS).chain(&FLOAT_LOGIC).chain(&fused);
    rows.find_map(|row| row.lane_with(mnemonic)).filter(|lane| lane.size() == size).map(|_| mnemonic)
}
