//! Moves lanes within and between registers, in patterns that are known.
//!
//! AVX-512 takes any lanes of two registers with one instruction, though bytes only with VBMI. AVX2 does that for the
//! 32-bit lanes of one register. Smaller lanes move only within their *chunk* of 16 bytes, so whole chunks are put in
//! place first.

use mxc_mir::Lane;

use super::Selector;
use super::facts::Shape;
use super::table::{BLEND, BROADCAST, PERMUTE, PERMUTE_TWO, ZIP_HIGH, ZIP_LOW};
use crate::cpu::Feature;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Reg, Regs, Size};

/// Where a lane comes from, counting on through the sources. `None` if it may hold anything.
pub type Pick = Option<u32>;

/// Makes `vpshufb` clear a byte.
pub const CLEAR: i64 = 0x80;
/// Makes `vpermq` swap the two middle lanes.
const SWAP_MIDDLE: u8 = 0xd8;

/// The picks of lanes that are `factor` times smaller.
fn finer(picks: &[Pick], factor: u32) -> Vec<Pick> {
    picks.iter().flat_map(|&pick| (0..factor).map(move |index| Some(pick? * factor + index))).collect()
}

/// The immediate that picks like this within every four lanes.
fn same_in_every_four(picks: &[Pick]) -> Option<u8> {
    let mut fields = [None; 4];
    for (index, pick) in (0..).zip(picks).filter_map(|(index, &pick)| Some((index, pick?))) {
        if pick / 4 != index / 4 || *fields[index as usize % 4].get_or_insert(pick % 4) != pick % 4 {
            return None;
        }
    }
    Some((0..4).map(|index| fields[index].unwrap_or(0) << (2 * index)).sum::<u32>() as u8)
}

/// The distinct groups of `size` lanes that these picks come from, in order.
fn groups(picks: &[Pick], size: u32) -> Vec<u32> {
    let mut groups: Vec<u32> = picks.iter().flatten().map(|pick| pick / size).collect();
    groups.sort_unstable();
    groups.dedup();
    groups
}

fn pick_at(picks: &[Pick], index: u32) -> Pick {
    picks.get(index as usize).copied().flatten()
}

impl Selector<'_, '_> {
    /// Whether one instruction takes any such lanes of two registers.
    pub(super) fn permutes(&self, lane: Lane) -> bool {
        self.has_evex && (lane.size() > 1 || self.b.has(Feature::Avx512vbmi))
    }

    /// A register of the sources' size, which starts with the lanes that are picked.
    pub(super) fn shuffle(&mut self, sources: &[Reg], lane: Lane, picks: &[Pick]) -> Reg {
        let (size, lanes) = (sources[0].size, sources[0].size.bytes() / lane.size());
        let used = groups(picks, lanes);
        let source = |index: usize| sources[used.get(index).map_or(0, |&source| source as usize)];
        let stays = |bytes: u32| {
            (0..).zip(picks).all(|(index, pick)| {
                pick.is_none_or(|pick| pick % lanes * lane.size() / bytes == index * lane.size() / bytes)
            })
        };
        if used.len() <= 1 && stays(1) {
            return source(0);
        }
        if used.len() == 1 && lane.size() >= 4 {
            let picks: Vec<Pick> = picks.iter().map(|&pick| Some(pick? % lanes)).collect();
            return self.permute(source(0), lane, &picks);
        }
        if !self.permutes(lane) || (used.len() == 1 && stays(16)) {
            return match lane.size() {
                1 | 2 => self.shuffle_bytes(sources, &finer(picks, lane.size())),
                _ => self.permute_and_blend(sources, lane, picks),
            };
        }
        if used.len() == 1 {
            let indices = self.listed(lane, size, |index| pick_at(picks, index).map_or(0, |pick| pick % lanes).into());
            return self.op(PERMUTE.of(lane), indices, source(0));
        }
        // Each step keeps what is in place, and adds the lanes of one more source.
        (1..used.len()).fold(source(0), |result, step| {
            let indices = self.listed(lane, size, |index| match pick_at(picks, index) {
                Some(pick) if pick / lanes == used[step] => (lanes + pick % lanes).into(),
                Some(pick) if step == 1 => (pick % lanes).into(),
                _ => index.into(),
            });
            self.b.tied(PERMUTE_TWO.of(lane), result, (indices, source(step)))
        })
    }

    /// Shuffles the lanes of one register, which have 32 bits or more.
    fn permute(&mut self, x: Reg, lane: Lane, picks: &[Pick]) -> Reg {
        let dwords = finer(picks, lane.size() / 4);
        if let Some(pattern) = same_in_every_four(&dwords) {
            return self.op(Vpshufd, x, pattern);
        }
        if let Some(pattern) = same_in_every_four(picks).filter(|_| lane.size() == 8) {
            return self.op(Vpermq, x, pattern);
        }
        let indices = self.listed(Lane::I32, x.size, |index| pick_at(&dwords, index).unwrap_or(0).into());
        self.op(Vpermd, indices, x)
    }

    /// The sources are blended first if no two of them give the same lane, and else each is permuted first.
    fn permute_and_blend(&mut self, sources: &[Reg], lane: Lane, picks: &[Pick]) -> Reg {
        let lanes = sources[0].size.bytes() / lane.size();
        let (used, wanted) = (groups(picks, lanes), groups(picks, 1));
        let places: Vec<Pick> = picks.iter().map(|&pick| Some(pick? % lanes)).collect();
        let collides = groups(&places, 1).len() < wanted.len();
        let mut result = None;
        for source in used {
            let own: Vec<Pick> =
                picks.iter().map(|&pick| pick?.checked_sub(source * lanes).filter(|&it| it < lanes)).collect();
            let x = sources[source as usize];
            let x = if collides { self.shuffle(&[x], lane, &own) } else { x };
            let is_taken = |index| if collides { pick_at(&own, index).is_some() } else { own.contains(&Some(index)) };
            result = Some(result.map_or(x, |others| self.blend_where(lane, x, others, is_taken)));
        }
        let result = result.unwrap_or(sources[0]);
        if collides { result } else { self.shuffle(&[result], lane, &places) }
    }

    /// In each round, every chunk of the result takes its bytes from one more chunk of the sources.
    fn shuffle_bytes(&mut self, sources: &[Reg], picks: &[Pick]) -> Reg {
        let needs: Vec<Vec<u32>> = picks.chunks(16).map(|chunk| groups(chunk, 16)).collect();
        let mut result = None;
        for round in 0..needs.iter().map(Vec::len).max().unwrap_or(0) {
            let chunks: Vec<Pick> = needs.iter().map(|need| need.get(round).copied()).collect();
            let x = self.arrange_chunks(sources, &chunks);
            let control = self.listed(Lane::U8, x.size, |index| match pick_at(picks, index) {
                Some(pick) if Some(pick / 16) == chunks[index as usize / 16] => (pick % 16).into(),
                _ => CLEAR,
            });
            let taken = self.op(Vpshufb, x, control);
            result = Some(result.map_or(taken, |others| self.op(Vpor, others, taken)));
        }
        result.unwrap_or(sources[0])
    }

    /// Shuffles whole chunks.
    pub(super) fn arrange_chunks(&mut self, sources: &[Reg], picks: &[Pick]) -> Reg {
        let low = picks.iter().flatten().next().copied().unwrap_or(0);
        match (sources[0].size, picks) {
            (Size::Xmm, _) => sources[low as usize],
            (Size::Ymm, &[Some(_), Some(high)]) if low / 2 != high / 2 => {
                let (x, y) = (sources[low as usize / 2], sources[high as usize / 2]);
                match (low % 2, high % 2) {
                    (0, 0) => self.b.op(Vinserti128, Size::Ymm, (x, y.at(Size::Xmm), 1)),
                    (0, _) => self.b.op(Vpblendd, Size::Ymm, (x, y, 0xf0)),
                    (low, high) => self.b.op(Vperm2i128, Size::Ymm, (x, y, low | (2 + high) << 4)),
                }
            }
            _ => self.shuffle(sources, Lane::I64, &finer(picks, 2)),
        }
    }

    /// The lanes of `x` whose numbers pass the test, and the others of `y`.
    pub(super) fn blend_where(&mut self, lane: Lane, x: Reg, y: Reg, is_taken: impl Fn(u32) -> bool) -> Reg {
        let bytes = x.size.bytes();
        if lane.size() >= 4 && !self.has_evex {
            let bits: u32 = (0..bytes / 4).map(|dword| u32::from(is_taken(4 * dword / lane.size())) << dword).sum();
            return self.b.op(Vpblendd, x.size, (y, x, bits));
        }
        let mask = self.constant_mask(self.shape_in(lane, x.size), is_taken);
        if self.has_evex {
            self.b.zeroing(BLEND.of(lane), x.size, mask, (y, x))
        } else {
            self.blend(Lane::U8, mask, x, y)
        }
    }

    /// One lane of a part in all its lanes.
    pub(super) fn spread_lane(&mut self, part: Reg, shape: Shape, index: u32) -> Reg {
        if index == 0 {
            return self.b.op(BROADCAST.of(shape.lane), part.size, part.at(Size::Xmm));
        }
        self.shuffle(&[part], shape.lane, &vec![Some(index); shape.lanes() as usize])
    }

    /// The even lanes of `x` and then those of `y`, or else the odd ones.
    pub(super) fn alternate(&mut self, lane: Lane, x: Reg, y: Reg, takes_odds: bool) -> Reg {
        let lanes = x.size.bytes() / lane.size();
        if self.permutes(lane) || (x == y && lane.size() >= 4) {
            let available = if x == y { lanes } else { 2 * lanes };
            let picks: Vec<Pick> =
                (0..lanes).map(|index| Some((2 * index + u32::from(takes_odds)) % available)).collect();
            return self.shuffle(&[x, y], lane, &picks);
        }
        let within_chunks = match lane.size() {
            8 => self.op(if takes_odds { ZIP_HIGH } else { ZIP_LOW }.of(lane), x, y),
            4 => self.b.op(Vshufps, x.size, (x, y, if takes_odds { 0xdd } else { 0x88 })),
            size => {
                let (pair, down, pack) =
                    if size == 1 { (Lane::I16, Vpsrlw, Vpackuswb) } else { (Lane::I32, Vpsrld, Vpackusdw) };
                let low = self.repeated(pair, x.size, (1 << (8 * size)) - 1);
                let [x, y] =
                    [x, y].map(|it| if takes_odds { self.op(down, it, 8 * size) } else { self.op(Vpand, it, low) });
                self.op(pack, x, y)
            }
        };
        match x.size {
            Size::Xmm => within_chunks,
            Size::Ymm => self.op(Vpermq, within_chunks, SWAP_MIDDLE),
            _ => self.shuffle(&[within_chunks], Lane::I64, &[0, 2, 4, 6, 1, 3, 5, 7].map(Some)),
        }
    }

    /// The registers of `a₀ b₀ c₀ a₁ b₁ c₁ …`, given those of `a`, `b`, `c`.
    pub(super) fn interleave(&mut self, lane: Lane, fields: &[Reg]) -> Regs {
        let (stride, size) = (fields.len() as u32, fields[0].size);
        if stride == 1 || size == Size::Xmm || self.permutes(lane) {
            return self.interleave_units(lane, fields, size.bytes());
        }
        // Chunk c of register r then holds chunk `c * stride + r` of the result.
        let (within_chunks, chunks) = (self.interleave_units(lane, fields, 16), size.bytes() / 16);
        let picks: Vec<Pick> =
            (0..stride * chunks).map(|chunk| Some(chunk % stride * chunks + chunk / stride)).collect();
        picks.chunks(chunks as usize).map(|picks| self.arrange_chunks(&within_chunks, picks)).collect()
    }

    /// Interleaves each `unit` bytes of the fields apart from the rest.
    fn interleave_units(&mut self, lane: Lane, fields: &[Reg], unit: u32) -> Regs {
        let (stride, lanes, unit_lanes) =
            (fields.len() as u32, fields[0].size.bytes() / lane.size(), unit / lane.size());
        if stride == 1 {
            return fields.into();
        }
        if stride % 2 == 0 && (stride > 2 || unit == 16) {
            let [evens, odds] = [0, 1].map(|first| {
                let half: Regs = fields[first..].iter().copied().step_by(2).collect();
                self.interleave_units(lane, &half, unit)
            });
            let zip = |(&x, &y): (&Reg, &Reg)| match unit {
                16 => [ZIP_LOW, ZIP_HIGH].map(|row| self.op(row.of(lane), x, y)).into_iter().collect(),
                _ => self.interleave_units(lane, &[x, y], unit),
            };
            return evens.iter().zip(&odds).flat_map(zip).collect();
        }
        // For a lane of a result: the field that it comes from, and its lane there.
        let origin = |result: u32, index: u32| {
            let element = result * unit_lanes + index % unit_lanes;
            (element % stride, index - index % unit_lanes + element / stride)
        };
        if self.permutes(lane) {
            let picks = |result| {
                (0..lanes).map(|index| origin(result, index)).map(|(field, at)| Some(field * lanes + at)).collect()
            };
            return (0..stride).map(picks).map(|picks: Vec<Pick>| self.shuffle(fields, lane, &picks)).collect();
        }
        // With an odd stride, the lanes of a field go to different places in their results. So one shuffle serves them
        // all.
        let place = |field: u32| {
            let pick = |index| {
                (0..stride).map(|result| origin(result, index)).find(|found| found.0 == field).map(|found| found.1)
            };
            self.shuffle(&[fields[field as usize]], lane, &(0..lanes).map(pick).collect::<Vec<_>>())
        };
        let placed: Regs = (0..stride).map(place).collect();
        let blend = |result: u32| {
            let mut present =
                (0..stride).filter(|&field| (0..unit_lanes).any(|index| origin(result, index).0 == field));
            let first = placed[present.next().unwrap_or(0) as usize];
            present.fold(first, |others, field| {
                self.blend_where(lane, placed[field as usize], others, |index| origin(result, index).0 == field)
            })
        };
        (0..stride).map(blend).collect()
    }

    /// The last `bytes` of `before`, and then the start of `x`. Under AVX2 they are at most 16.
    pub(super) fn shift_in(&mut self, before: Reg, x: Reg, bytes: u32) -> Reg {
        let (size, total) = (x.size, x.size.bytes());
        if self.has_evex && bytes.is_multiple_of(4) {
            return self.b.op(Valignd, size, (x, before, (total - bytes) / 4));
        }
        let chunks_before = match size {
            Size::Xmm => before,
            _ if self.has_evex => self.shift_in(before, x, 16),
            _ => self.b.op(Vperm2i128, size, (before, x, 0x21)),
        };
        if bytes == 16 { chunks_before } else { self.b.op(Vpalignr, size, (x, chunks_before, 16 - bytes)) }
    }
}
