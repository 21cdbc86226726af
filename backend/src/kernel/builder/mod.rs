//! What selection writes machine instructions to.
//!
//! Selection goes forward, and emits every MIR instruction whether or not a user will absorb it. Three things make that
//! cheap. An instruction that depends on its operands alone is placed before the outermost loop that does not define them,
//! and is not repeated within a block. Whatever is left unused is dropped later. And a load with one user becomes an
//! operand of that user later, so selection need not look for such loads.
//!
//! Scalars are held like this:
//!
//! | Type | Registers |
//! |---|---|
//! | `bool`, `u8`, `i32` | A `Dword`, zero-extended to 64 bits |
//! | `i64`, `ref` | A `Qword` |
//! | `f32`, `f64` | The first lane of an `Xmm` |
//! | `array` | The pointer in a `Qword`, and the length in a `Dword` |

mod blocks;
mod values;

use cranelift_codegen::ir::SourceLoc;
use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::vector::Width;
use mxc_mir::{Block, Function, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::encode;
use super::graph::{Graph, Label};
use super::inst::{Base, Class, Cond, Inst, Kind, Mem, Mnemonic, Operand, Operands, Reg, Regs, Size};
use crate::cpu::Feature;
use crate::program::Cpu;
pub use values::sizes_of;

/// Selection has no instructions for an operation, so the nest is left to Cranelift.
#[derive(Debug)]
pub struct Refused;

/// A block and an instruction in it, without the names of its result and of its numbers, and then those numbers.
type Computation = (Label, Mnemonic, SmallVec<[Operand; 4]>, Option<Reg>, SmallVec<[Option<i64>; 4]>);

pub struct Builder<'a> {
    /// The kernel alone.
    pub function: &'a Function,
    pub cfg: &'a Cfg,
    pub loops: &'a Loops,
    /// Whether a float product and the sum that uses it may be rounded once.
    pub fuses: bool,
    /// The MIR block that is being translated.
    pub block: Block,
    /// The [origin](crate::origin::Origin) of the next instructions.
    pub origin: SourceLoc,
    pub graph: Graph,
    /// The block through which each loop is entered.
    pub preheaders: SecondaryMap<Loop, PackedOption<Label>>,
    /// The first instruction that the CPU does not have. That is a mistake of selection.
    pub invalid: Option<Inst>,
    cpu: &'a Cpu,
    label: Label,
    values: SecondaryMap<Value, Regs>,
    uses: SecondaryMap<Value, values::Uses>,
    /// A block from whose current instruction on an `i32` is known not to be negative.
    natural_from: SecondaryMap<Value, PackedOption<Block>>,
    /// By register, the short numbers, which are made again wherever they are needed.
    numbers: FxHashMap<u32, i64>,
    computed: FxHashMap<Computation, Reg>,
    pooled: FxHashMap<Vec<u8>, u32>,
}

impl<'a> Builder<'a> {
    pub fn new(function: &'a Function, cfg: &'a Cfg, loops: &'a Loops, cpu: &'a Cpu, width: Width) -> Builder<'a> {
        let mut graph = Graph::new(width, loops);
        Builder {
            function,
            cfg,
            loops,
            fuses: cpu.fuses,
            cpu,
            numbers: FxHashMap::default(),
            block: function.entry,
            origin: SourceLoc::new(0),
            label: graph.blocks.push(Default::default()),
            graph,
            preheaders: SecondaryMap::new(),
            invalid: None,
            values: SecondaryMap::with_capacity(function.values.len()),
            uses: values::count_uses(function, cfg),
            natural_from: SecondaryMap::new(),
            computed: FxHashMap::default(),
            pooled: FxHashMap::default(),
        }
    }

    pub fn width(&self) -> Width {
        self.graph.width
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.cpu.has(feature)
    }

    /// A register for an instruction that is about to be [emitted](Builder::emit).
    pub fn reg(&mut self, size: Size) -> Reg {
        self.graph.add_reg(size, self.label)
    }

    /// Appends an instruction just as it is.
    pub fn emit(&mut self, inst: Inst) {
        self.append(self.label, inst);
    }

    /// `mnemonic result, sources…`. It must neither read the flags nor trap, and its flags must not be needed.
    pub fn op(&mut self, mnemonic: Mnemonic, size: Size, sources: impl Operands) -> Reg {
        self.compute(Inst::new(Kind::Plain, mnemonic, sources), size, None)
    }

    /// Likewise for an instruction that overwrites its first source.
    pub fn tied(&mut self, mnemonic: Mnemonic, first: Reg, others: impl Operands) -> Reg {
        self.compute(Inst::new(Kind::Plain, mnemonic, others), first.size, Some(first))
    }

    /// `mnemonic result{mask}{z}, sources…`, or without `{z}` if the result is a mask or the instruction a blend.
    pub fn zeroing(&mut self, mnemonic: Mnemonic, size: Size, mask: Reg, sources: impl Operands) -> Reg {
        self.compute(Inst::new(Kind::Plain, mnemonic, sources).under(mask), size, None)
    }

    /// `mnemonic first{mask}, others…`, which gives the lanes of `first` where the mask is false.
    pub fn merging(&mut self, mnemonic: Mnemonic, first: Reg, mask: Reg, others: impl Operands) -> Reg {
        self.compute(Inst::new(Kind::Plain, mnemonic, others).under(mask), first.size, Some(first))
    }

    /// A register of zeros. It leaves the flags alone.
    pub fn zero(&mut self, size: Size) -> Reg {
        match size.class() {
            Class::General => self.number(size, 0),
            Class::Vector => self.op(Mnemonic::Vpxor, size, ()),
            Class::Mask => self.op(Mnemonic::Kxorq, size, ()),
        }
    }

    /// A vector or mask register whose bits are all set.
    pub fn ones(&mut self, size: Size) -> Reg {
        self.op(if size == Size::Mask { Mnemonic::Kxnorq } else { Mnemonic::Vpcmpeqd }, size, ())
    }

    /// A number in a `Dword` or a `Qword`. It leaves the flags alone.
    pub fn number(&mut self, size: Size, number: i64) -> Reg {
        let number = if size == Size::Qword { number } else { (number as u32).into() };
        if i32::try_from(number).is_err() && size == Size::Qword {
            return self.op(Mnemonic::Mov, size, number);
        }
        self.short_number(self.label, size, number)
    }

    /// Making one again costs less than a register that holds it.
    fn short_number(&mut self, label: Label, size: Size, number: i64) -> Reg {
        let result = self.graph.add_reg(size, label);
        let written = if number >= 0 { result.at(Size::Dword) } else { result };
        self.append(label, Inst::new(Kind::Plain, Mnemonic::Mov, number).to(Operand::Def(written)));
        self.numbers.insert(result.number, number);
        result
    }

    /// `mnemonic memory, sources…`.
    pub fn store(&mut self, mnemonic: Mnemonic, memory: Mem, sources: impl Operands) {
        self.emit(Inst::new(Kind::Store, mnemonic, sources).to(memory.into()));
    }

    /// `mnemonic memory{mask}, sources…`.
    pub fn store_under(&mut self, mnemonic: Mnemonic, memory: Mem, mask: Reg, sources: impl Operands) {
        self.emit(Inst::new(Kind::Store, mnemonic, sources).to(memory.into()).under(mask));
    }

    /// A gather of either AVX2 or AVX-512, with a mask of that kind or none. The lanes left out are zero.
    pub fn gather(&mut self, mnemonic: Mnemonic, size: Size, memory: Mem, mask: Option<Reg>) -> Reg {
        let (result, copy) = (self.reg(size), self.reg(if self.graph.has_evex() { Size::Mask } else { size }));
        let mut inst = Inst::new(Kind::Gather, mnemonic, (Operand::Early(result), memory, Operand::Early(copy)));
        inst.operands.extend(mask.map(Operand::Use));
        self.emit(inst);
        result
    }

    pub fn scatter(&mut self, mnemonic: Mnemonic, memory: Mem, values: Reg, mask: Option<Reg>) {
        let copy = self.reg(Size::Mask);
        let mut inst = Inst::new(Kind::Scatter, mnemonic, (memory, values, Operand::Early(copy)));
        inst.operands.extend(mask.map(Operand::Use));
        self.emit(inst);
    }

    /// An instruction such as `cmp` or `kortest`, which sets the flags. Their readers must follow in the same block, with
    /// no arithmetic on general registers in between.
    pub fn flags(&mut self, mnemonic: Mnemonic, operands: impl Operands) {
        self.emit(Inst::new(Kind::SetsFlags, mnemonic, operands));
    }

    /// The boolean that the flags say.
    pub fn truth(&mut self, cond: Cond) -> Reg {
        let byte = self.reg(Size::Byte);
        self.emit(Inst::new(Kind::ReadsFlags, cond.setter(), Operand::Def(byte)));
        self.op(Mnemonic::Movzx, Size::Dword, byte)
    }

    /// One of two general registers, by the flags.
    pub fn choose(&mut self, cond: Cond, if_true: Reg, if_false: Reg) -> Reg {
        let result = self.reg(if_false.size);
        self.emit(Inst::new(Kind::ReadsFlags, cond.mover(), (Operand::Tied(result, if_false), if_true)));
        result
    }

    /// These bytes in the pool of constants, aligned to their size.
    pub fn constant(&mut self, bytes: &[u8]) -> Mem {
        let pool = &mut self.graph.pool;
        let index = self.pooled.entry(bytes.to_vec()).or_insert_with(|| {
            pool.push(bytes.to_vec());
            pool.len() as u32 - 1
        });
        Mem::new(Base::Pool(*index))
    }

    /// So many bytes on the stack, aligned to the width. All requests share them, so they serve within one operation.
    pub fn scratch(&mut self, bytes: u32) -> Mem {
        self.graph.scratch = self.graph.scratch.max(bytes);
        Mem::new(Base::Scratch)
    }

    fn compute(&mut self, mut inst: Inst, size: Size, first: Option<Reg>) -> Reg {
        let destination = |result| first.map_or(Operand::Def(result), |first| Operand::Tied(result, first));
        if inst.touches_memory() {
            let result = self.reg(size);
            self.emit(inst.to(destination(result)));
            return result;
        }
        // The key has the tied operand, with a stand-in for the result.
        inst = inst.to(destination(Reg { number: u32::MAX, size }));
        let label = self.place_for(&inst);
        let known = inst.uses().map(|reg| self.numbers.get(&reg.number).copied()).collect();
        let mut key = inst.clone();
        key.map_uses(|reg| if self.numbers.contains_key(&reg.number) { Reg { number: u32::MAX, ..reg } } else { reg });
        let key = (label, key.mnemonic, key.operands, key.mask, known);
        if let Some(&result) = self.computed.get(&key) {
            return result;
        }
        let result = self.graph.add_reg(size, label);
        inst.operands[0] = destination(result);
        if label != self.label {
            inst.map_uses(|reg| match self.numbers.get(&reg.number) {
                Some(&number) => self.short_number(label, self.graph.regs[reg.index()].size, number).at(reg.size),
                None => reg,
            });
        }
        self.append(label, inst);
        self.computed.insert(key, result);
        result
    }

    /// The preheader of the outermost loop in which the operands do not change. Cold code stays where it is.
    fn place_for(&self, inst: &Inst) -> Label {
        let (blocks, mut label) = (&self.graph.blocks, self.label);
        while let Some(id) = blocks[label].within {
            let Some(preheader) = self.preheaders[id].expand() else { break };
            let changes = |reg: Reg| !self.graph.is_invariant(reg, label) && !self.numbers.contains_key(&reg.number);
            if blocks[label].is_cold != blocks[preheader].is_cold || inst.uses().any(changes) {
                break;
            }
            label = preheader;
        }
        label
    }

    fn append(&mut self, label: Label, mut inst: Inst) {
        inst.pos = if label == self.label { self.origin } else { self.graph.blocks[label].origin };
        if self.invalid.is_none() && !is_valid(&inst, self.graph.has_evex()) {
            self.invalid = Some(inst.clone());
        }
        self.graph.blocks[label].insts.push(inst);
    }
}

fn is_valid(inst: &Inst, has_evex: bool) -> bool {
    if !inst.is_encoded() {
        return true;
    }
    let forms = encode::forms(inst, has_evex);
    let has_mask = inst.uses().chain(inst.defs()).any(|reg| reg.size == Size::Mask);
    forms.exist() && (has_evex || !has_mask)
}
