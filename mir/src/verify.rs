//! Checks that a module is well formed: handles, types, edges, dominance, and the use of [views](crate::views).
//!
//! Unreachable blocks and loose values mean nothing, so they are not looked at. Preconditions depend on the run, and
//! are left to the interpreter. Messages count operands instead of naming them, so they also fit hand-written text.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use crate::cfg::Cfg;
pub use crate::defect::Defect;
use crate::defect::defect;
use crate::{
    Binary, Block, Check, Compare, Declarations, Func, Function, Inst, Lane, Module, Op, Place, Prototype, Terminator,
    Type, Unary, Value, boundary, views,
};

pub fn module(module: &Module) -> Result<(), Defect> {
    structure(module)?;
    module.functions.values().try_for_each(views::verify)
}

/// Checks all but the use of views.
pub(crate) fn structure(module: &Module) -> Result<(), Defect> {
    declarations(module).map_err(|message| Defect { message, ..Defect::default() })?;
    let mut names = FxHashSet::default();
    for (id, function) in module.functions.iter() {
        if !names.insert(&function.name) {
            return Err(defect(function, None, None)("two functions have this name".into()));
        }
        let homes = layout(function)?;
        if module.entry == Some(id) && (!function.params().is_empty() || function.result != Type::I32) {
            return Err(defect(function, None, None)("the entry function must take nothing and return i32".into()));
        }
        let signature = function.params().iter().map(|&param| function[param].ty).chain([function.result]);
        require(!signature.into_iter().any(Type::is_vector), "a function cannot take or return a vector")
            .map_err(defect(function, None, None))?;
        body(module, function, &homes)?;
    }
    let exports = module.decls.exports.iter().map(|export| (&export.prototype, Some(export.func)));
    let mut names = FxHashSet::default();
    for (prototype, func) in module.decls.externs.values().map(|prototype| (prototype, None)).chain(exports) {
        require(names.insert(&prototype.name), "two functions have this name in C")
            .and_then(|()| c_function(module, prototype, func))
            .map_err(|cause| Defect { message: format!("`{}`: {cause}", prototype.name), ..Defect::default() })?;
    }
    Ok(())
}

/// Checks the prototype of a C function, or of the export of `func`.
pub fn c_function(module: &Module, prototype: &Prototype, func: Option<Func>) -> Result<(), String> {
    let is_plain = prototype.params.iter().all(|param| param.scalar.is_scalar())
        && (prototype.result.is_scalar() || prototype.result == Type::Void);
    require(is_plain, "only numbers and booleans can pass to or from C, and as parameters arrays of them")?;
    let Some(func) = func else {
        return require(boundary::is_identifier(&prototype.name), "the name is not an identifier in C");
    };
    if let Some(objection) = boundary::objection(&prototype.name) {
        return Err(format!("the name cannot be exported: {objection}"));
    }
    require(module.entry != Some(func), "the entry function cannot be exported")?;
    let function = module.functions.get(func).ok_or("the exported function does not exist")?;
    agree("parameters", &prototype.types().collect::<Types>(), &types(function, function.params()))?;
    agree("a result", &[prototype.result], &[function.result])
}

type Verdict<T = ()> = Result<T, String>;

/// For each defined value, its block and its rank there: 0 for a parameter, and from 1 for instructions.
type Homes = SecondaryMap<Value, Option<(Block, u32)>>;

fn require(holds: bool, message: &str) -> Verdict {
    if holds { Ok(()) } else { Err(message.to_owned()) }
}

fn declarations(module: &Module) -> Verdict {
    let decls = &module.decls;
    require(module.entry.is_none_or(|entry| module.functions.is_valid(entry)), "the entry function does not exist")?;
    let mut listed = FxHashSet::default();
    for (id, record) in decls.records.iter() {
        for &field in &record.fields {
            let owned = decls.fields.get(field).is_some_and(|data| data.record == id && is_storable(data.ty));
            if !owned || !listed.insert(field) {
                return Err(format!("record `{}` lists a field that is void, repeated or not its own", record.name));
            }
        }
    }
    require(listed.len() == decls.fields.len(), "a field is missing from its record")?;
    match decls.globals.values().find(|global| !is_storable(global.ty) || !is_constant(global.ty, global.init)) {
        Some(global) => Err(format!("global `{}` does not start as a constant of its type", global.name)),
        None => Ok(()),
    }
}

/// Whether these bits are a constant of the type, in the form in which constants are kept.
pub fn is_constant(ty: Type, bits: i64) -> bool {
    ty != Type::Void && ty.wrap(bits) == bits && (bits == 0 || !ty.is_reference())
}

fn is_storable(ty: Type) -> bool {
    ty != Type::Void && !ty.is_vector()
}

/// Checks what must hold before the graph can be walked, and finds where each value is defined.
fn layout(function: &Function) -> Result<Homes, Defect> {
    require(function.blocks.is_valid(function.entry), "the entry block does not exist")
        .map_err(defect(function, None, None))?;
    let mut homes = Homes::with_capacity(function.values.len());
    let mut seen = SecondaryMap::<Block, bool>::with_capacity(function.blocks.len());
    let mut stack = vec![function.entry];
    while let Some(block) = stack.pop() {
        let data = &function[block];
        let params = data.params.iter().map(|&param| (param, 0));
        for (value, rank) in params.chain(data.insts.iter().copied().zip(1..)) {
            let mut define = || {
                let inst = function.values.get(value).ok_or("the block lists a value that does not exist")?;
                require(homes[value].replace((block, rank)).is_none(), "the value is defined twice")?;
                let known = inst.variable.expand().is_none_or(|variable| function.variables.is_valid(variable));
                require(known, "the value's variable does not exist")?;
                let is_param = inst.op == Op::Param && inst.args.is_empty() && inst.ty != Type::Void;
                require(rank != 0 || is_param, "a block parameter must be a parameter value that is not void")
            };
            define().map_err(defect(function, Some(block), Some(value)))?;
        }
        for edge in data.terminator.edges() {
            require(function.blocks.is_valid(edge.block), "an edge leads to a block that does not exist")
                .and(require(edge.block != function.entry, "an edge leads to the entry block"))
                .map_err(defect(function, Some(block), None))?;
            if !std::mem::replace(&mut seen[edge.block], true) {
                stack.push(edge.block);
            }
        }
    }
    Ok(homes)
}

fn body(module: &Module, function: &Function, homes: &Homes) -> Result<(), Defect> {
    let cfg = Cfg::new(function);
    let available = |index: usize, operand: Value, block: Block, rank: u32| {
        let problem = match (function.values.get(operand), homes[operand]) {
            (None, _) => "does not exist",
            (Some(inst), _) if inst.ty == Type::Void => "gives no value",
            (Some(&Inst { op: Op::Const(bits), ty, .. }), _) if is_constant(ty, bits) => return Ok(()),
            (Some(Inst { op: Op::Const(_), .. }), _) => "is not a constant of its type",
            (_, None) => "is defined in no reachable block",
            (_, Some((home, at))) if cfg.dominates(home, block) && (home != block || at < rank) => return Ok(()),
            _ => "is not dominated by its definition",
        };
        Err(format!("operand {} {problem}", index + 1))
    };
    for &block in &cfg.order {
        let data = &function[block];
        for (&value, rank) in data.insts.iter().zip(1..) {
            let inst = &function[value];
            (inst.args.iter().enumerate().try_for_each(|(index, &arg)| available(index, arg, block, rank)))
                .and_then(|()| instruction(&module.decls, function, inst, |id| callee(module, id)))
                .map_err(defect(function, Some(block), Some(value)))?;
        }
        (data.terminator.uses().enumerate().try_for_each(|(index, arg)| available(index, arg, block, u32::MAX)))
            .and_then(|()| terminator(function, &data.terminator))
            .map_err(defect(function, Some(block), None))?;
    }
    Ok(())
}

type Types = smallvec::SmallVec<[Type; 4]>;

fn types(function: &Function, values: &[Value]) -> Types {
    values.iter().map(|&value| function[value].ty).collect()
}

fn agree(what: &str, found: &[Type], expected: &[Type]) -> Verdict {
    let list = |types: &[Type]| types.iter().map(Type::to_string).collect::<Vec<_>>().join(", ");
    if found == expected {
        Ok(())
    } else {
        Err(format!("expected {what} ({}), found ({})", list(expected), list(found)))
    }
}

/// Whether an instruction, whose operands exist, has the types that its operation needs. The callee of a
/// [`Op::Call`] is not at hand, so any call passes.
pub fn is_well_typed(decls: &Declarations, function: &Function, inst: &Inst) -> bool {
    instruction(decls, function, inst, |_| Ok((types(function, &inst.args), inst.ty))).is_ok()
}

/// The types of the operands and of the result.
type Typing = (Types, Type);

fn callee(module: &Module, id: Func) -> Verdict<Typing> {
    require(module.entry != Some(id), "the entry function cannot be called")?;
    let callee = module.functions.get(id).ok_or("the callee does not exist")?;
    let params = callee.blocks.get(callee.entry).and_then(|entry| {
        entry.params.iter().map(|&param| Some(callee.values.get(param)?.ty)).collect::<Option<Types>>()
    });
    Ok((params.ok_or("the callee is malformed")?, callee.result))
}

fn instruction(
    decls: &Declarations,
    function: &Function,
    inst: &Inst,
    callee: impl Fn(Func) -> Verdict<Typing>,
) -> Verdict {
    let found = types(function, &inst.args);
    let (expected, result) = signature(decls, inst, &found, callee)?;
    agree("operands", &found, &expected)?;
    if inst.ty == result { Ok(()) } else { Err(format!("the result is {result}, not {}", inst.ty)) }
}

/// The operand and result types that the instruction must have. A generic operation takes its type from the operands.
fn signature(
    decls: &Declarations,
    inst: &Inst,
    found: &[Type],
    callee: impl Fn(Func) -> Verdict<Typing>,
) -> Verdict<Typing> {
    use Type::{Array, Bool, F32, F64, I32, I64, Ref, U8, Void};
    let operand = |index: usize| found.get(index).copied().ok_or("an operand is missing");
    let typed = |operands: &[Type], result: Type| Ok((Types::from_slice(operands), result));
    let applies = |name: &str, ty: Type, holds: bool| match holds {
        true => Ok(ty),
        false => Err(format!("`{name}` does not apply to {ty}")),
    };
    let element = |ty: Type| require(is_storable(ty), "an element cannot be void or a vector");
    let indexed: &[Type] = if found.get(1) == Some(&I64) { &[Array, I64] } else { &[Array, I32] };
    let is_scalar_only = !matches!(inst.op, Op::Vector(_) | Op::Access(_) | Op::Store(Place::Element(..)));
    require(
        !is_scalar_only || found.iter().all(|ty| !ty.is_vector()),
        "only a vector operation or a store takes a vector",
    )?;
    match inst.op {
        Op::Param | Op::Const(_) => Err("a parameter or constant stands among the instructions".into()),
        Op::Get(_) | Op::Set(_) => Err("a variable has not been promoted to SSA values".into()),
        Op::Data(data) => require(decls.data.is_valid(data), "the data does not exist").and(typed(&[], Array)),
        Op::Copy => typed(&[operand(0)?], operand(0)?),
        Op::Unary(op) => applies(op.name(), operand(0)?, unary_takes(op, operand(0)?)).and_then(|ty| typed(&[ty], ty)),
        Op::Binary(op) => {
            applies(op.name(), operand(0)?, binary_takes(op, operand(0)?)).and_then(|ty| typed(&[ty, ty], ty))
        }
        Op::Compare(op) => {
            applies(op.name(), operand(0)?, compare_takes(op, operand(0)?)).and_then(|ty| typed(&[ty, ty], Bool))
        }
        Op::Select => typed(&[Bool, operand(1)?, operand(1)?], operand(1)?),
        Op::Convert => match (operand(0)?, inst.ty) {
            (from @ (Bool | U8 | I32 | I64), to @ (U8 | I32 | I64))
            | (from @ (U8 | I32 | I64 | F32 | F64), to @ (I32 | I64 | F32 | F64))
                if from != to =>
            {
                typed(&[from], to)
            }
            (from, to) => Err(format!("there is no conversion from {from} to {to}")),
        },
        Op::Length => typed(&[Array], I32),
        Op::Vector(op) => match op.operands(operand(0)?, inst.ty) {
            Some(operands) => typed(&operands, inst.ty),
            None => Err(format!("this vector operation does not make {} from {}", inst.ty, operand(0)?)),
        },
        Op::Offset(ty) => element(ty).and(typed(&[Array, I64], Array)),
        Op::Load(place) | Op::Store(place) => {
            let accessed = if matches!(inst.op, Op::Load(_)) { inst.ty } else { found.last().copied().unwrap_or(Void) };
            let (operands, ty): (&[Type], Type) = match place {
                Place::Global(global) => (&[], decls.globals.get(global).ok_or("the global does not exist")?.ty),
                Place::Field(field, _) => (&[Ref], decls.fields.get(field).ok_or("the field does not exist")?.ty),
                Place::Element(ty, _) => {
                    let is_run = accessed.is_vector() && Lane::of(accessed) == Lane::of(ty);
                    let is_bytes = ty == Bool && accessed == Type::U8x16;
                    element(ty).map(|()| (indexed, if is_run || is_bytes { accessed } else { ty }))?
                }
            };
            match inst.op {
                Op::Load(_) => typed(operands, ty),
                _ => Ok((operands.iter().copied().chain([ty]).collect(), Void)),
            }
        }
        Op::Access(access) => (access.signature(operand(1)?, operand(crate::access::MASK)?))
            .ok_or_else(|| "this access takes no such elements, stride or mask".into()),
        Op::Bulk(bulk) => {
            let ty = bulk.element();
            element(ty).and(require(!ty.is_reference(), "a run must hold numbers or booleans"))?;
            match bulk.read() {
                None => typed(&[Array, I32, I32, ty], Void),
                Some(_) => typed(&[Array, I32, I32, Array, I32], Void),
            }
        }
        Op::Prefetch(ty) => element(ty).and(typed(indexed, Void)),
        Op::Check(Check::NotNull) => {
            applies("check not_null", operand(0)?, operand(0)?.is_reference()).and_then(|ty| typed(&[ty], Void))
        }
        Op::Check(Check::Index) => typed(&[Array, I32], Void),
        Op::Check(Check::Divisor) => {
            applies("check divisor", operand(0)?, operand(0)?.is_int()).and_then(|ty| typed(&[ty], Void))
        }
        Op::Check(Check::Size) => typed(&[I32], Void),
        Op::Check(Check::Holds(data)) => {
            let message = decls.data.get(data).ok_or("the message does not exist")?;
            require(operand(0)? == Bool, "the condition must be a bool")?;
            let shown = &found[1..];
            let integers = shown.len() <= 3 && shown.iter().all(|&ty| ty.is_int() || ty == U8);
            require(integers, "a message shows at most three values, all integers")?;
            let holes = message.windows(2).filter(|pair| pair == b"{}").count();
            require(holes == shown.len(), "the message needs one value for each `{}`").and(typed(found, Void))
        }
        Op::New(record) => require(decls.records.is_valid(record), "the record does not exist").and(typed(&[], Ref)),
        Op::NewArray(ty) => element(ty).and(typed(&[I32], Array)),
        Op::Row(ty) if found.len() == 2 => element(ty).and(typed(&[Array, I32], Array)),
        Op::Row(ty) => element(ty).and(typed(&[Array, I32, Array], Array)),
        Op::NewMatrix(ty) => element(ty).and(typed(&[I32, I32], Array)),
        Op::Call(id) => callee(id),
        Op::Extern(id) => {
            let prototype = decls.externs.get(id).ok_or("the C function is not declared")?;
            Ok((prototype.types().collect(), prototype.result))
        }
        Op::Intrinsic(intrinsic) => typed(intrinsic.signature().0, intrinsic.signature().1),
    }
}

fn unary_takes(op: Unary, ty: Type) -> bool {
    match op {
        Unary::Neg | Unary::Abs => ty.is_int() || ty.is_float(),
        Unary::Not => ty.is_int() || ty == Type::Bool,
        Unary::Popcount => ty.is_int(),
        _ => ty.is_float(),
    }
}

fn binary_takes(op: Binary, ty: Type) -> bool {
    use Binary::*;
    match op {
        Add | Sub | Mul | Div | Rem | Min | Max => ty.is_int() || ty.is_float(),
        And | Or | Xor => ty.is_int() || ty == Type::Bool,
        UDiv | URem | MulHigh | UMulHigh | Shl | Shr | UShr => ty.is_int(),
        Pow => ty.is_float(),
    }
}

fn compare_takes(op: Compare, ty: Type) -> bool {
    match op {
        Compare::Eq | Compare::Ne => true,
        Compare::Lt | Compare::Le => ty.is_int() || ty.is_float(),
        Compare::ULt | Compare::ULe => ty.is_int(),
    }
}

fn terminator(function: &Function, terminator: &Terminator) -> Verdict {
    let operand = terminator.operand().map_or(Type::Void, |value| function[value].ty);
    match terminator {
        Terminator::Branch(..) | Terminator::Guard(..) => agree("a condition", &[operand], &[Type::Bool])?,
        Terminator::Return(_) => agree("a result", &[operand], &[function.result])?,
        Terminator::Jump(_) | Terminator::Unreachable => {}
    }
    terminator.edges().iter().try_for_each(|edge| {
        agree("block arguments", &types(function, &edge.args), &types(function, &function[edge.block].params))
    })
}
