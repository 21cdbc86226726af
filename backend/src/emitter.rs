//! A thin layer over `cranelift-frontend`, shared by the lowering of MIR and the run-time support.

use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{
    self, AbiParam, Block, BlockArg, ExtFuncData, ExternalName, FuncRef, GlobalValue, GlobalValueData, InstBuilder,
    MemFlagsData, Signature, TrapCode, Type, UserExternalName, Value,
};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FuncInstBuilder, FunctionBuilder, FunctionBuilderContext};
use mxc_mir::Export;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::kernel::Kernel;
use crate::layout::text::Text;
use crate::parts::Types;
use crate::program::Program;
use crate::routine::Routine;
use crate::symbol::Symbol;

/// Marks the places that control never reaches.
const UNREACHABLE: TrapCode = TrapCode::unwrap_user(1);

pub type Values = SmallVec<[Value; 4]>;

/// A function that is ready to be compiled.
pub struct Unit {
    pub symbol: Symbol,
    pub body: Body,
    /// The symbols it names. In Cranelift's IR, `u0:N` is number N.
    pub imports: Vec<Symbol>,
}

pub enum Body {
    Clif(Box<ir::Function>),
    /// Machine code, for what Cranelift cannot say.
    Bytes(Vec<u8>),
    Kernel(Box<Kernel>),
}

impl Unit {
    pub fn routines(&self) -> impl Iterator<Item = Routine> + '_ {
        self.imports
            .iter()
            .filter_map(|symbol| if let Symbol::Routine(routine) = *symbol { Some(routine) } else { None })
    }
}

/// A value, or a number that becomes an `i64` constant.
pub trait Operand {
    fn value(&self, e: &mut Emitter) -> Value;
}

impl Operand for Value {
    fn value(&self, _: &mut Emitter) -> Value {
        *self
    }
}

impl Operand for i64 {
    fn value(&self, e: &mut Emitter) -> Value {
        e.int(I64, *self)
    }
}

impl Operand for Text {
    fn value(&self, e: &mut Emitter) -> Value {
        e.address(Symbol::Constants, self.offset())
    }
}

pub struct Emitter<'a> {
    pub builder: FunctionBuilder<'a>,
    imports: Vec<Symbol>,
    names: FxHashMap<Symbol, ExternalName>,
    callees: FxHashMap<(Symbol, Types), FuncRef>,
    addresses: FxHashMap<(Symbol, u32), GlobalValue>,
    /// Whether new blocks are placed after all the others.
    pub cold: bool,
    /// Whether C shares the process, and with it standard output and perhaps threads.
    pub is_mixed: bool,
    /// Whether the code is to run in this process, where C functions lie beyond the reach of a direct call.
    pub is_loaded: bool,
    /// Whether a call of an extern must park the frames above it, for the collector.
    parks: bool,
    exports: &'a [Export],
}

/// Builds a function. `body` starts in the entry block, and is given the parameters.
pub fn build(
    program: &Program,
    symbol: Symbol,
    (params, results): (&[Type], &[Type]),
    body: impl FnOnce(&mut Emitter, &[Value]),
) -> Unit {
    let mut function = Box::new(ir::Function::new());
    function.signature = signature(symbol, params, results);
    let mut context = FunctionBuilderContext::new();
    let mut e = Emitter {
        builder: FunctionBuilder::new(&mut function, &mut context),
        imports: Vec::new(),
        names: FxHashMap::default(),
        callees: FxHashMap::default(),
        addresses: FxHashMap::default(),
        cold: false,
        is_mixed: program.is_mixed(),
        is_loaded: program.is_loaded,
        parks: matches!(symbol, Symbol::Function(id) if program.layout.parking.contains(&id)),
        exports: &program.module.decls.exports,
    };
    let entry = e.block(params);
    let params = e.enter(entry);
    e.builder.set_srcloc(ir::SourceLoc::new(0));
    body(&mut e, &params);
    e.builder.seal_all_blocks();
    e.builder.finalize(program.isa.frontend_config());
    Unit { symbol, imports: e.imports, body: Body::Clif(function) }
}

fn signature(symbol: Symbol, params: &[Type], results: &[Type]) -> Signature {
    // Some C compilers count on a byte being extended.
    let extends = matches!(symbol, Symbol::Extern(_) | Symbol::Routine(Routine::Export(_)));
    let param = |&ty: &Type| if extends && ty == I8 { AbiParam::new(ty).uext() } else { AbiParam::new(ty) };
    let abi = |types: &[Type]| types.iter().map(param).collect();
    let preserves = matches!(
        symbol,
        Symbol::Routine(
            Routine::Refill | Routine::Claim | Routine::CheckCpu | Routine::SaveRegisters | Routine::Lanes(_)
        )
    );
    let call_conv = if preserves { CallConv::PreserveAll } else { CallConv::SystemV };
    Signature { params: abi(params), returns: abi(results), call_conv }
}

impl<'a> Emitter<'a> {
    pub fn ins(&mut self) -> FuncInstBuilder<'_, 'a> {
        self.builder.ins()
    }

    pub fn is_exported(&self, name: &str) -> bool {
        self.exports.iter().any(|export| export.prototype.name == name)
    }

    pub fn type_of(&self, value: Value) -> Type {
        self.builder.func.dfg.value_type(value)
    }

    /// The operation that defines a value, unless it is a block parameter.
    pub fn opcode_of(&self, value: Value) -> Option<ir::Opcode> {
        let dfg = &self.builder.func.dfg;
        dfg.value_def(value).inst().map(|inst| dfg.insts[inst].opcode())
    }

    pub fn int(&mut self, ty: Type, value: i64) -> Value {
        self.ins().iconst(ty, value)
    }

    pub fn load(&mut self, ty: Type, address: Value, offset: i32) -> Value {
        self.ins().load(ty, access_flags(ty), address, offset)
    }

    pub fn store(&mut self, value: impl Operand, address: Value, offset: i32) {
        let value = value.value(self);
        let flags = access_flags(self.type_of(value));
        self.ins().store(flags, value, address, offset);
    }

    /// The address of `size` bytes in the frame.
    pub fn scratch(&mut self, size: u32) -> Value {
        let slot =
            self.builder.create_sized_stack_slot(ir::StackSlotData::new(ir::StackSlotKind::ExplicitSlot, size, 3));
        self.ins().stack_addr(I64, slot, 0)
    }

    pub fn address(&mut self, symbol: Symbol, offset: u32) -> Value {
        let global = self.global(symbol, offset);
        self.ins().symbol_value(I64, global)
    }

    pub fn global(&mut self, symbol: Symbol, offset: u32) -> GlobalValue {
        let name = self.name(symbol);
        let data = GlobalValueData::Symbol { name, offset: i64::from(offset).into(), colocated: true, tls: false };
        *self.addresses.entry((symbol, offset)).or_insert_with(|| self.builder.create_global_value(data))
    }

    fn name(&mut self, symbol: Symbol) -> ExternalName {
        let name = self.names.entry(symbol).or_insert_with(|| {
            self.imports.push(symbol);
            let name = UserExternalName::new(0, self.imports.len() as u32 - 1);
            ExternalName::User(self.builder.func.declare_imported_user_function(name))
        });
        name.clone()
    }

    /// A direct call. The types of the arguments make its signature.
    pub fn call(&mut self, symbol: Symbol, args: &[Value], results: &[Type]) -> Values {
        let symbol = match symbol {
            Symbol::Extern(id) if self.parks => Routine::CallParked(id).into(),
            _ => symbol,
        };
        let key: (Symbol, Types) = (symbol, args.iter().map(|&arg| self.type_of(arg)).collect());
        let callee = self.callees.get(&key).copied().unwrap_or_else(|| {
            let mut signature = signature(symbol, &key.1, results);
            if symbol == Symbol::Routine(Routine::Fault) {
                // It never returns, so no caller can miss a register, and a call without clobbers compiles quicker.
                signature.call_conv = CallConv::PreserveAll;
            }
            let (name, signature) = (self.name(symbol), self.builder.import_signature(signature));
            let colocated = !(self.is_loaded && matches!(symbol, Symbol::C(_) | Symbol::Extern(_)));
            let callee = self.builder.import_function(ExtFuncData { name, signature, colocated, patchable: false });
            self.callees.insert(key, callee);
            callee
        });
        let call = self.ins().call(callee, args);
        self.builder.inst_results(call).into()
    }

    /// Calls a C function for its result.
    pub fn c(&mut self, result: Type, name: &'static str, args: &[&dyn Operand]) -> Value {
        let args: Values = args.iter().map(|arg| arg.value(self)).collect();
        self.call(Symbol::C(name), &args, &[result])[0]
    }

    /// Calls a function for its effect.
    pub fn run(&mut self, symbol: Symbol, args: &[&dyn Operand]) {
        let args: Values = args.iter().map(|arg| arg.value(self)).collect();
        self.call(symbol, &args, &[]);
    }

    /// Ends the block with a call that does not return. Cranelift takes such a block to be cold.
    pub fn diverge(&mut self, symbol: Symbol, args: &[&dyn Operand]) {
        self.run(symbol, args);
        self.unreachable();
    }

    pub fn unreachable(&mut self) {
        self.ins().trap(UNREACHABLE);
    }

    pub fn block(&mut self, params: &[Type]) -> Block {
        let block = self.builder.create_block();
        for &ty in params {
            self.builder.append_block_param(block, ty);
        }
        if self.cold {
            self.builder.set_cold_block(block);
        }
        block
    }

    /// Goes on in `block`, and gives its parameters.
    pub fn enter(&mut self, block: Block) -> Values {
        self.builder.switch_to_block(block);
        self.builder.block_params(block).into()
    }

    pub fn jump(&mut self, block: Block, args: &[Value]) {
        self.ins().jump(block, &block_args(args));
    }

    /// Starts a loop with these values, and gives its header and parameters.
    pub fn repeat(&mut self, initial: &[Value]) -> (Block, Values) {
        let header = self.block(&initial.iter().map(|&value| self.type_of(value)).collect::<Types>());
        self.jump(header, initial);
        (header, self.enter(header))
    }

    /// Leaves by `side` if the condition holds, and otherwise falls through. `side` must end its block.
    pub fn leave_if(&mut self, condition: Value, side: impl FnOnce(&mut Self)) {
        let (taken, next) = (self.block(&[]), self.block(&[]));
        // Cranelift orders blocks by a search that puts the first target of a branch last.
        self.ins().brif(condition, taken, &[], next, &[]);
        self.enter(taken);
        side(self);
        self.enter(next);
    }

    /// Does `body` if the condition holds.
    pub fn when(&mut self, condition: Value, body: impl FnOnce(&mut Self)) {
        let (taken, join) = (self.block(&[]), self.block(&[]));
        self.ins().brif(condition, taken, &[], join, &[]);
        self.detour(taken, body, join);
    }

    /// Does `body` if the condition is zero.
    pub fn unless(&mut self, condition: Value, body: impl FnOnce(&mut Self)) {
        let (taken, join) = (self.block(&[]), self.block(&[]));
        self.ins().brif(condition, join, &[], taken, &[]);
        self.detour(taken, body, join);
    }

    fn detour(&mut self, block: Block, body: impl FnOnce(&mut Self), join: Block) {
        self.enter(block);
        body(self);
        self.jump(join, &[]);
        self.enter(join);
    }

    /// Places the current block after all the warm ones.
    pub fn mark_cold(&mut self) {
        if let Some(block) = self.builder.current_block() {
            self.builder.set_cold_block(block);
        }
    }

    /// The result of `rare` if the condition holds, else that of `usual`.
    pub fn choose(
        &mut self,
        ty: Type,
        condition: Value,
        rare: impl FnOnce(&mut Self) -> Value,
        usual: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let join = self.block(&[ty]);
        self.leave_if(condition, |e| {
            e.mark_cold();
            let result = rare(e);
            e.jump(join, &[result]);
        });
        let result = usual(self);
        self.jump(join, &[result]);
        self.enter(join)[0]
    }
}

pub fn block_args(values: &[Value]) -> SmallVec<[BlockArg; 8]> {
    values.iter().map(|&value| value.into()).collect()
}

/// A vector starts at any element, so it need not be aligned.
fn access_flags(ty: Type) -> MemFlagsData {
    if ty.is_vector() { MemFlagsData::new().with_notrap() } else { MemFlagsData::trusted() }
}
