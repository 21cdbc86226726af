//! Writes the bytes of a kernel whose registers are real.
//!
//! The warm blocks come first, then the cold ones, the ways to a fault, and the pool of constants. Every jump is written
//! long. `placement` then shortens jumps and aligns loops, as it does for Cranelift's functions.

mod frame;
mod sequences;

use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::ir::SourceLoc;
use cranelift_entity::{EntitySet, SecondaryMap};
use gimli::write::CallFrameInstruction;

use super::encode;
use super::graph::{End, Graph, Label};
use super::inst::{Base, Cond, Inst, Kind, Mnemonic, Operand, Operands};
use crate::placement::{self, Piece, Place};
use crate::program::Program;
use crate::symbol::{Relocation, Symbol};
use frame::Frame;

/// The pool starts on a cache line.
const POOL_ALIGNMENT: usize = 64;
/// The most instructions that are moved from the end of a loop to before its header.
const MAX_ROTATED: usize = 8;

pub struct Emitted {
    pub bytes: Vec<u8>,
    pub relocations: Vec<Relocation>,
    pub account: Account,
}

/// What listings and debuggers need to know of a kernel. Offsets are into its final bytes.
pub struct Account {
    /// They are sorted, and cover all the instructions.
    pub spans: Vec<Span>,
    /// Where the instructions end.
    pub end: u32,
    /// The changes to the rules for finding the caller's frame, each with the offset from which it applies.
    pub unwind: Vec<(u32, CallFrameInstruction)>,
}

/// A run of instructions with one [origin](crate::origin::Origin) in the function that the kernel is from.
pub struct Span {
    pub start: u32,
    pub end: u32,
    pub loc: SourceLoc,
}

/// Where a jump leads.
#[derive(Clone, Copy)]
enum Target {
    Block(Label),
    /// The way to a fault for the check with this index.
    Fault(usize),
}

struct Writer<'a> {
    program: &'a Program<'a>,
    graph: &'a Graph,
    frame: Frame,
    /// The offset of each constant in the pool.
    constants: Vec<usize>,
    bytes: Vec<u8>,
    pieces: Vec<Piece>,
    /// The index of each piece that jumps.
    jumps: Vec<(usize, Option<Cond>, Target)>,
    checks: Vec<&'a Inst>,
    relocations: Vec<Relocation>,
    spans: Vec<Span>,
    unwind: Vec<(u32, CallFrameInstruction)>,
    origin: SourceLoc,
}

type Written = Result<(), String>;

pub fn run(program: &Program, graph: &Graph, order: &[Label]) -> Result<Emitted, String> {
    let (pool, constants) = pool(graph);
    let mut writer = Writer {
        program,
        graph,
        frame: Frame::new(graph),
        constants,
        bytes: Vec::new(),
        pieces: Vec::new(),
        jumps: Vec::new(),
        checks: Vec::new(),
        relocations: Vec::new(),
        spans: Vec::new(),
        unwind: Vec::new(),
        origin: SourceLoc::new(0),
    };
    let destinations = destinations(graph, order);
    let mut blocks: Vec<Label> = order.iter().copied().filter(|&label| destinations[label] == Some(label)).collect();
    blocks.sort_by_key(|&label| graph.blocks[label].is_cold);
    let blocks = rotate(graph, &blocks, |target| destinations[target].unwrap_or(target));

    writer.prologue()?;
    let (mut starts, mut cold) = (SecondaryMap::<Label, usize>::new(), None);
    for (index, &label) in blocks.iter().enumerate() {
        starts[label] = writer.pieces.len();
        cold = cold.or(graph.blocks[label].is_cold.then_some(writer.bytes.len()));
        writer.block(label, blocks.get(index + 1).copied(), |target| destinations[target].unwrap_or(target))?;
    }
    let (cold, mut faults) = (cold.unwrap_or(writer.bytes.len()), Vec::new());
    for check in std::mem::take(&mut writer.checks) {
        faults.push(writer.pieces.len());
        writer.fault(check)?;
    }
    for &(piece, cond, target) in &writer.jumps {
        let target = Place::Code(match target {
            Target::Block(label) => starts[label],
            Target::Fault(index) => faults[index],
        });
        writer.pieces[piece].kind = placement::Kind::Jump { condition: cond.map(|cond| cond as u8), target };
    }
    writer.finish(cold, &pool)
}

/// The bytes of the pool, and the offset of each constant that is still used. Larger ones come first, which aligns all.
fn pool(graph: &Graph) -> (Vec<u8>, Vec<usize>) {
    let operands = graph.blocks.values().flat_map(|block| &block.insts).filter_map(Inst::memory);
    let mut used: Vec<usize> =
        operands.filter_map(|mem| if let Base::Pool(index) = mem.base { Some(index as usize) } else { None }).collect();
    used.sort_unstable_by_key(|&index| (std::cmp::Reverse(graph.pool[index].len()), index));
    used.dedup();
    let (mut bytes, mut offsets) = (Vec::new(), vec![0; graph.pool.len()]);
    for index in used {
        let constant = &graph.pool[index];
        offsets[index] = bytes.len().next_multiple_of(constant.len().next_power_of_two().min(POOL_ALIGNMENT));
        bytes.resize(offsets[index], 0);
        bytes.extend(constant);
    }
    (bytes, offsets)
}

/// For each block, where a jump there may go instead: past the blocks that do nothing but jump on.
fn destinations(graph: &Graph, order: &[Label]) -> SecondaryMap<Label, Option<Label>> {
    let mut destinations = SecondaryMap::<Label, Option<Label>>::new();
    let mut kept = EntitySet::new();
    for &label in order.iter().rev() {
        let block = &graph.blocks[label];
        destinations[label] = match block.end {
            End::Jump(target, _) if block.insts.is_empty() && label != Graph::ENTRY && !kept.contains(label) => {
                // The target of a back edge has not been seen yet, and must stay.
                kept.insert(target);
                destinations[target].or(Some(target))
            }
            _ => Some(label),
        };
    }
    destinations
}

/// Puts a short block between a loop's last branch and its header before that header. The loop is then entered by a jump,
/// and each iteration saves one.
fn rotate(graph: &Graph, blocks: &[Label], destination: impl Fn(Label) -> Label) -> Vec<Label> {
    let (mut placed, mut before) = (EntitySet::new(), SecondaryMap::<Label, Option<Label>>::new());
    let mut moved = EntitySet::new();
    for pair in blocks.windows(2) {
        let (branch, latch) = (&graph.blocks[pair[0]], &graph.blocks[pair[1]]);
        placed.insert(pair[0]);
        if let (End::Branch(..), &End::Jump(header, _)) = (&branch.end, &latch.end)
            && placed.contains(destination(header))
            && !latch.is_cold
            && latch.insts.len() <= MAX_ROTATED
            && before[destination(header)].is_none()
        {
            before[destination(header)] = Some(pair[1]);
            moved.insert(pair[1]);
        }
    }
    let stay = blocks.iter().copied().filter(|&label| !moved.contains(label));
    stay.flat_map(|label| before[label].into_iter().chain([label])).collect()
}

impl<'a> Writer<'a> {
    fn block(&mut self, label: Label, next: Option<Label>, destination: impl Fn(Label) -> Label) -> Written {
        let block = &self.graph.blocks[label];
        for inst in &block.insts {
            self.origin = inst.pos;
            self.inst(inst)?;
        }
        self.origin = block.origin;
        let last = match block.end {
            End::Jump(target, _) => destination(target),
            End::Branch(cond, targets) => {
                let [first, second] = targets.map(destination);
                let is_turned = next == Some(first) || (next != Some(second) && self.is_rarer(second, first));
                let (cond, taken, other) =
                    if is_turned { (cond.negated(), second, first) } else { (cond, first, second) };
                self.jump(Some(cond), Target::Block(taken));
                other
            }
            End::Return(_) => return self.epilogue(),
            End::Unreachable => return self.write(Mnemonic::Ud2, ()),
        };
        if next != Some(last) {
            self.jump(None, Target::Block(last));
        }
        Ok(())
    }

    /// Of two jumps in a row, the likely one is best conditional: then the other is not run.
    fn is_rarer(&self, likely: Label, other: Label) -> bool {
        let rank = |label: Label| (!self.graph.blocks[label].is_cold, self.graph.depth(label));
        rank(likely) > rank(other)
    }

    fn inst(&mut self, inst: &'a Inst) -> Written {
        match inst.kind {
            Kind::Enter => Ok(()),
            Kind::Check(cond, _) => {
                self.jump(Some(cond), Target::Fault(self.checks.len()));
                self.checks.push(inst);
                Ok(())
            }
            Kind::Call(name) => self.call_library(name),
            Kind::Gather | Kind::Scatter => self.gather_or_scatter(inst),
            _ if inst.is_idiom() => self.idiom(inst),
            _ => self.encode(inst),
        }
    }

    fn write(&mut self, mnemonic: Mnemonic, operands: impl Operands) -> Written {
        self.encode(&Inst::new(Kind::Plain, mnemonic, operands))
    }

    fn encode(&mut self, inst: &Inst) -> Written {
        let mut inst = inst.clone();
        for operand in &mut inst.operands {
            if let Operand::Mem(mem) = operand {
                *mem = self.frame.resolve(*mem);
            }
        }
        let encoded = encode::encode(&inst, self.graph.has_evex()).map_err(|cause| format!("{cause} in {inst:?}"))?;
        let (length, field) = (usize::from(encoded.length), usize::from(encoded.displacement));
        let mut kind = placement::Kind::Plain;
        match inst.memory().map(|mem| (mem.base, mem.displacement)) {
            Some((Base::Pool(index), displacement)) => {
                let target = self.constants[index as usize].wrapping_add_signed(displacement as isize);
                kind = placement::Kind::Constant { field, target };
            }
            Some((Base::Symbol(symbol), displacement)) => {
                self.relocate(field, Reloc::X86PCRel4, symbol, i64::from(displacement) - (length - field) as i64);
            }
            _ => {}
        }
        self.piece(&encoded.bytes[..length], kind);
        Ok(())
    }

    /// Notes a reference to a symbol, so many bytes into the next instruction.
    fn relocate(&mut self, field: usize, kind: Reloc, symbol: Symbol, addend: i64) {
        self.relocations.push(Relocation { offset: (self.bytes.len() + field) as u32, kind, symbol, addend });
    }

    /// `placement` writes its bytes.
    fn jump(&mut self, cond: Option<Cond>, target: Target) {
        self.jumps.push((self.pieces.len(), cond, target));
        self.piece(&[0; 6][..5 + usize::from(cond.is_some())], placement::Kind::Plain);
    }

    fn piece(&mut self, bytes: &[u8], kind: placement::Kind) {
        let start = self.bytes.len();
        self.pieces.push(Piece { start, length: bytes.len(), kind });
        self.bytes.extend(bytes);
        if self.spans.last().is_none_or(|span| span.loc != self.origin) {
            self.spans.push(Span { start: start as u32, end: 0, loc: self.origin });
        }
    }

    fn finish(mut self, cold: usize, pool: &[u8]) -> Result<Emitted, String> {
        let last = self.bytes.len() as u32;
        let pool_start = self.bytes.len().next_multiple_of(POOL_ALIGNMENT);
        self.bytes.resize(pool_start, 0);
        self.bytes.extend(pool);
        let (bytes, moves) = placement::place(&self.bytes, &self.pieces, cold, pool_start).ok_or("it is too large")?;
        let end = moves.offset(pool_start as u32);
        let mut next = end;
        for span in self.spans.iter_mut().rev() {
            (span.start, span.end) = (moves.offset(span.start), next);
            next = span.start;
        }
        self.relocations.iter_mut().for_each(|relocation| relocation.offset = moves.offset(relocation.offset));
        // A rule applies from the end of the instruction before it, which is never a jump. Padding may follow that.
        self.unwind.retain(|rule| rule.0 < last);
        self.unwind.iter_mut().for_each(|rule| rule.0 = moves.offset(rule.0 - 1) + 1);
        let account = Account { spans: self.spans, end, unwind: self.unwind };
        Ok(Emitted { bytes, relocations: self.relocations, account })
    }
}
