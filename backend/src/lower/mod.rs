//! Translates a MIR function to Cranelift's IR.
//!
//! Cranelift's optimizer is off, so what is emitted here is what runs, in this order. Its instruction selection still
//! looks through pure instructions: it fuses a comparison with its branch, an address with its access and a constant
//! with its user, and drops a pure instruction that nothing needs in a register.
//!
//! A MIR value becomes a short list of [parts](crate::parts). `demand` finds which parts are used and how, and only
//! those are computed.

mod arithmetic;
mod constant;
mod control;
mod demand;
mod float;
mod kernels;
mod memory;
mod nest;
mod statements;
mod vector;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Binary, Block, Check, Func, Function, Op, Pos, Type, Value, Variable};
use smallvec::{SmallVec, smallvec};

use crate::emitter::{self, Emitter, Operand, Unit, Values};
use crate::kernel::Calls;
use crate::layout::site::Fault;
use crate::layout::state;
use crate::parts::{LENGTH, POINTER, part_types, parts_of};
use crate::program::Program;
use crate::routine::Routine;
use crate::runtime::{from_c, heap, raise, versions};
use crate::split::{self, Split};
use crate::symbol::Symbol;
use constant::{Constant, Constants};
use demand::Demand;
pub use kernels::units;

fn function(program: &Program, id: Func, function: &Function, kernels: &Calls) -> Unit {
    let split = &split::function(program.target, program.cpu(id), function);
    let function = &*split.function;
    let is_deep = program.layout.deep.contains(&id);
    let params =
        part_types(function.params().iter().map(|&param| function[param].ty).chain(is_deep.then_some(Type::I64)));
    emitter::build(program, Symbol::Function(id), (&params, parts_of(function.result)), |e, params| {
        let stack_limit = params.last().copied().filter(|_| is_deep);
        if let Some(limit) = stack_limit {
            let stack = e.ins().get_stack_pointer(I64);
            let is_too_low = e.ins().icmp(IntCC::UnsignedLessThan, stack, limit);
            e.leave_if(is_too_low, |e| raise(e, program.layout.site(Pos::default(), Fault::StackOverflow), &[]));
        }
        let cfg = Cfg::new(function);
        let loops = Loops::new(&cfg);
        let mut lowering = Lowering {
            e,
            program,
            id,
            function,
            split,
            kernels,
            kernel_results: PrimaryMap::new(),
            stack_limit,
            demands: demand::analyze(function, &cfg, kernels),
            single_use: demand::single_uses(function, &cfg),
            constants: Constants::default(),
            nests: nest::Nests::new(function, &cfg, &loops),
            preheaders: SecondaryMap::new(),
            last_read: SecondaryMap::new(),
            cfg: &cfg,
            loops: &loops,
            parts: SecondaryMap::with_capacity(function.values.len()),
            wide: SecondaryMap::new(),
            blocks: SecondaryMap::with_capacity(function.blocks.len()),
            block: function.entry,
            addresses: memory::Addresses::default(),
        };
        lowering.body(params);
    })
}

#[derive(Clone, Copy)]
enum Part {
    Unused,
    Value(ir::Value),
    /// Not yet in a register: each use decides where that happens.
    Constant(Constant),
}

type Parts = SmallVec<[Part; 2]>;

struct Lowering<'a, 'e> {
    e: &'a mut Emitter<'e>,
    program: &'a Program<'a>,
    id: Func,
    function: &'a Function,
    split: &'a Split<'a>,
    kernels: &'a Calls,
    /// Those of the last kernel that was called.
    kernel_results: PrimaryMap<Variable, Parts>,
    /// The last parameter of a function that may recurse on C's stack.
    stack_limit: Option<ir::Value>,
    cfg: &'a Cfg,
    loops: &'a Loops,
    demands: SecondaryMap<Value, Demand>,
    /// Whether the value has one use, in its own block.
    single_use: SecondaryMap<Value, bool>,
    /// Empty for a value that has not been emitted.
    parts: SecondaryMap<Value, Parts>,
    /// The zero-extended form of an index or a loaded byte, where one is kept.
    wide: SecondaryMap<Value, PackedOption<ir::Value>>,
    blocks: SecondaryMap<Block, PackedOption<ir::Block>>,
    /// The block through which a loop is entered, for each nest and each innermost loop without calls.
    preheaders: SecondaryMap<Loop, PackedOption<ir::Block>>,
    nests: nest::Nests,
    /// For a block parameter, how many instructions had been emitted when it was last read.
    last_read: SecondaryMap<Value, usize>,
    /// The block being translated.
    block: Block,
    constants: Constants,
    addresses: memory::Addresses,
}

impl Lowering<'_, '_> {
    fn instruction(&mut self, value: Value) {
        if let Some(native) = self.split.native(value) {
            return self.native(value, native);
        }
        let inst = &self.function[value];
        let (args, layout) = (&inst.args[..], &self.program.layout);
        let site = || layout.site(inst.pos, Fault::OutOfMemory);
        if inst.op.is_allocation() {
            // An address that awaits a displacement may lie outside its array, where the collector would not count it.
            self.addresses.forget_computed();
        }
        let parts: Parts = match inst.op {
            Op::Param | Op::Const(_) | Op::Set(_) => unreachable!("{:?} stands in a block", inst.op),
            Op::Data(data) => smallvec![
                Part::Constant(Constant::Address(Symbol::Constants, layout.data[&data])),
                Part::Constant(Constant::Number(I32, self.program.module.decls.data[data].len() as i64)),
            ],
            Op::Copy => {
                let parts = self.demanded(value, |this, part| this.part(args[0], part));
                (self.parts[value], self.wide[value]) = (parts, self.wide_form(args[0]).into());
                return;
            }
            Op::Length => smallvec![self.part(args[0], LENGTH)],
            Op::Row(element) => {
                let (first, columns, index) = (self.get(args[0]), self.get_part(args[0], LENGTH), self.get(args[1]));
                smallvec![Part::Value(heap::row(self.e, element, first, columns, index)), self.part(args[0], LENGTH)]
            }
            Op::Unary(op) => smallvec![Part::Value(self.unary(op, args[0]))],
            Op::Binary(_) if let Some(fused) = self.fused(value) => smallvec![Part::Value(fused)],
            Op::Select if let Some(blended) = self.blended(value) => smallvec![Part::Value(blended)],
            Op::Binary(Binary::Add) if let Some(stepped) = self.stepped(value) => {
                return self.define_wide(value, stepped);
            }
            Op::Binary(op) => smallvec![Part::Value(self.binary(op, args[0], args[1]))],
            Op::Compare(op) => smallvec![Part::Value(self.compare(op, args[0], args[1], true))],
            Op::Convert if self.is_kept_wide(value) && self.function[args[0]].ty.size() == 1 => {
                let wide = self.widened(args[0]);
                return self.define_wide(value, wide);
            }
            Op::Convert => smallvec![Part::Value(self.convert(args[0], inst.ty))],
            Op::Select => {
                let condition = self.condition(args[0], true);
                self.demanded(value, |this, part| {
                    let (x, y) = (this.get_part(args[1], part), this.get_part(args[2], part));
                    Part::Value(this.e.ins().select(condition, x, y))
                })
            }
            Op::Offset(element) => self.demanded(value, |this, part| match part {
                POINTER => Part::Value(this.offset(element, args[0], args[1])),
                _ => this.part(args[0], part),
            }),
            Op::Load(place) => return self.load(value, place, args),
            Op::Store(place) => return self.store(place, args),
            Op::Vector(_) | Op::Access(_) => unreachable!("`split` leaves only natives"),
            Op::Bulk(bulk) => return self.bulk(bulk, args),
            Op::Prefetch(element) => return self.prefetch(element, args[0], args[1]),
            Op::Check(check) => return self.check(value, check, args),
            Op::New(record) => {
                let has_references = layout.linking_records.contains(record);
                smallvec![Part::Value(heap::record(self.e, layout.record_sizes[record], has_references, site()))]
            }
            Op::NewArray(element) => {
                let (length, known) = (self.get(args[0]), self.number(args[0]));
                smallvec![Part::Value(heap::array(self.e, element, length, known, site())), self.part(args[0], 0)]
            }
            Op::NewMatrix(element) => {
                let sizes = self.arguments(args);
                let pointer = heap::matrix(self.e, element, sizes[0], sizes[1], site());
                smallvec![Part::Value(pointer), self.part(args[0], 0)]
            }
            Op::Call(_) if let Some((symbol, signature)) = self.kernels.get(&value) => {
                self.call_kernel(value, *symbol, signature)
            }
            Op::Get(variable) => self.kernel_results[variable].clone(),
            Op::Call(callee) => self.call(Symbol::Function(callee), args, inst.ty),
            Op::Extern(id) => self.call(Symbol::Extern(id), args, inst.ty),
            Op::Intrinsic(intrinsic) if intrinsic.is_access() => self.word(args),
            Op::Intrinsic(intrinsic) => self.call(Routine::Intrinsic(intrinsic).into(), args, inst.ty),
        };
        self.define(value, parts);
    }

    fn call(&mut self, callee: Symbol, args: &[Value], result: Type) -> Parts {
        let mut args = self.arguments(args);
        if matches!(callee, Symbol::Function(id) if self.program.layout.deep.contains(&id)) {
            // Code that only `main` reaches has the guard of its own stack.
            args.push(self.stack_limit.unwrap_or_else(|| self.e.int(I64, 0)));
        }
        self.forget_at_call();
        let results = match callee {
            Symbol::Function(id) => versions::call(self.e, self.program, (Some(self.id), id), &args, parts_of(result)),
            _ => self.e.call(callee, &args, parts_of(result)),
        };
        let is_c = matches!(callee, Symbol::Extern(_));
        results.into_iter().map(|x| Part::Value(if is_c { from_c(self.e, result, x) } else { x })).collect()
    }

    /// One branch to a stub that calls the fault routine. The stub is the first target, which places it after all other
    /// code in the register allocator's order too, so it cuts no hole in the live ranges around the check.
    fn check(&mut self, value: Value, check: Check, args: &[Value]) {
        let (failed, shown): (_, SmallVec<[Part; 3]>) = match check {
            Check::NotNull | Check::Divisor => {
                let x = self.get(args[0]);
                (self.e.ins().icmp_imm_s(IntCC::Equal, x, 0), smallvec![])
            }
            Check::Size => {
                let size = self.get(args[0]);
                (self.e.ins().icmp_imm_s(IntCC::SignedLessThan, size, 0), smallvec![self.part(args[0], 0)])
            }
            Check::Index => {
                let (index, length) = (self.part(args[1], 0), self.part(args[0], LENGTH));
                self.addresses.note_non_negative(args[1]);
                let failed = self.compare_integers(IntCC::UnsignedGreaterThanOrEqual, index, length);
                (failed, smallvec![index, length, self.part(args[0], POINTER)])
            }
            Check::Holds(_) => {
                (self.condition(args[0], false), args[1..].iter().map(|&arg| self.part(arg, 0)).collect())
            }
        };
        let site = self.program.layout.site(self.function[value].pos, Fault::Check(check));
        self.e.leave_if(failed, |e| {
            let values = shown.iter().map(|part| {
                let x = part.value(e);
                match (check, e.type_of(x)) {
                    (Check::Holds(_), I32) => e.ins().sextend(I64, x),
                    (Check::Holds(_), I8) => e.ins().uextend(I64, x),
                    _ => x,
                }
            });
            let mut values: Values = values.collect();
            if matches!(check, Check::Holds(_)) && values.is_empty() {
                values.push(e.address(Symbol::State, state::EXPLANATION as u32));
            }
            raise(e, site, &values);
        });
    }

    /// Computes the parts of `value` that are used.
    fn demanded(&mut self, value: Value, mut compute: impl FnMut(&mut Self, usize) -> Part) -> Parts {
        let (demand, count) = (self.demands[value], parts_of(self.function[value].ty).len());
        (0..count).map(|part| if demand.has_part(part) { compute(self, part) } else { Part::Unused }).collect()
    }

    fn part(&mut self, value: Value, part: usize) -> Part {
        let inst = &self.function[value];
        if let Op::Const(bits) = inst.op {
            return Part::Constant(Constant::Number(parts_of(inst.ty)[part], bits));
        }
        if inst.op == Op::Param {
            self.last_read[value] = self.e.builder.func.dfg.num_insts();
        }
        if self.parts[value].is_empty() {
            // It was put off, as `memory` explains. Its own operands were not.
            self.instruction(value);
        }
        let Part::Value(x) = self.parts[value][part] else { return self.parts[value][part] };
        Part::Value(match self.wide_form(value) {
            Some(wide) if self.wide[value] != wide.into() => self.e.ins().ireduce(parts_of(inst.ty)[part], wide),
            Some(_) => x,
            None => self.localize(value, x),
        })
    }

    /// The only part of a scalar, or the pointer of an array.
    fn get(&mut self, value: Value) -> ir::Value {
        self.get_part(value, 0)
    }

    fn get_part(&mut self, value: Value, part: usize) -> ir::Value {
        let part = self.part(value, part);
        self.operand(part)
    }

    fn operand(&mut self, part: Part) -> ir::Value {
        match part {
            Part::Constant(constant) => self.constant(constant),
            _ => part.value(self.e),
        }
    }

    /// All parts of `values`, to be moved somewhere. Constants are made afresh, since a move would cost as much.
    fn arguments(&mut self, values: &[Value]) -> Values {
        let mut arguments = Values::new();
        for &value in values {
            for part in 0..parts_of(self.function[value].ty).len() {
                arguments.push(self.part(value, part).value(self.e));
            }
        }
        arguments
    }

    /// The operands of an operation that commutes, with one first that dies here. An x86-64 instruction overwrites its
    /// first operand, so any other costs a move.
    fn dying_first(&self, [left, right]: [Value; 2]) -> [Value; 2] {
        let dies = |value: Value| self.single_use[value] && !matches!(self.parts[value][..], [Part::Constant(_)]);
        // A scalar load in second place becomes part of the instruction, and a variable of the loop is updated in place.
        let stays = matches!(self.function[right].op, Op::Load(_)) && !self.function[right].ty.is_vector();
        if dies(right) && !dies(left) && !stays && !self.is_updated(left) { [right, left] } else { [left, right] }
    }

    fn is_updated(&self, value: Value) -> bool {
        self.function[value].op == Op::Param && self.function[self.block].params.contains(&value)
    }

    /// The number that `value` is known to be.
    fn number(&self, value: Value) -> Option<i64> {
        match self.parts[value][..] {
            [Part::Constant(Constant::Number(_, bits))] => Some(bits),
            _ => self.function.as_constant(value),
        }
    }
}

impl Operand for Part {
    fn value(&self, e: &mut Emitter) -> ir::Value {
        match *self {
            Part::Value(value) => value,
            Part::Constant(constant) => constant.value(e),
            Part::Unused => unreachable!("every part that is read is demanded"),
        }
    }
}
