//! Variables, control flow and calls, and the care that keeps a mistake from becoming invalid MIR.

use mxc_mir::cfg::Cfg;
use mxc_mir::{Edge, Inst, Op, Pos, Terminator};

use super::{Binary, Compare, Declared, Function, Module, Owner, Type, types};

/// Appends code to a block of one function. Each block must end with [`jump`](Self::jump), [`branch`](Self::branch) or
/// [`ret`](Self::ret).
pub struct Builder<'m> {
    pub(super) module: &'m mut Module,
    id: Owner,
    code: mxc_mir::Function,
    result: Option<Type>,
    block: mxc_mir::Block,
    pos: Pos,
}

/// The result of an operation. It may be used wherever that operation is sure to have run; elsewhere use a [`Variable`].
#[derive(Clone, Copy, Debug)]
pub struct Value {
    owner: Owner,
    id: mxc_mir::Value,
    ty: Type,
}

/// A mutable local, which starts as zero or null.
#[derive(Clone, Copy, Debug)]
pub struct Variable {
    owner: Owner,
    id: mxc_mir::Variable,
    ty: Type,
}

#[derive(Clone, Copy, Debug)]
pub struct Block {
    owner: Owner,
    id: mxc_mir::Block,
}

impl Value {
    pub fn ty(self) -> Type {
        self.ty
    }
}

impl<'m> Builder<'m> {
    /// Sets the place of what follows, counted from 1. The first place is also the function's. A loop gets remarks only
    /// if it has a place.
    pub fn at(&mut self, line: u32, column: u32) {
        self.pos = Pos::new(0, line, column);
        if !self.code.pos.is_known() {
            self.code.pos = self.pos;
        }
    }

    pub fn variable(&mut self, name: &str, ty: Type) -> Variable {
        self.module.admit(ty);
        Variable { owner: self.id, id: self.code.add_variable(name, ty.mir()), ty }
    }

    pub fn get(&mut self, variable: Variable) -> Value {
        self.admit(variable.owner, "a variable");
        self.value(Op::Get(variable.id), variable.ty, &[])
    }

    pub fn set(&mut self, variable: Variable, value: Value) {
        self.admit(variable.owner, "a variable");
        self.expect(value, variable.ty);
        self.effect(Op::Set(variable.id), &[value]);
    }

    /// A new, empty block.
    pub fn block(&mut self) -> Block {
        Block { owner: self.id, id: self.code.add_block(self.pos) }
    }

    /// Goes on at the end of this block.
    pub fn switch_to(&mut self, block: Block) {
        if self.admit(block.owner, "a block") {
            self.block = block.id;
        }
    }

    pub fn jump(&mut self, target: Block) {
        let edge = self.edge(target);
        self.end(Terminator::Jump(edge));
    }

    pub fn branch(&mut self, condition: Value, if_true: Block, if_false: Block) {
        self.expect(condition, Type::BOOL);
        let edges = [self.edge(if_true), self.edge(if_false)];
        self.end(Terminator::Branch(condition.id, edges));
    }

    pub fn ret(&mut self, value: Option<Value>) {
        match (value, self.result) {
            (Some(value), Some(ty)) => self.expect(value, ty),
            (None, None) => {}
            (None, Some(_)) => self.refuse("the function must return a value"),
            (Some(_), None) => self.refuse("the function returns no value"),
        }
        self.end(Terminator::Return(value.map(|value| value.id)));
    }

    /// A loop that runs `body` with each integer from `from` up to, but not including, `to`. Code goes on after it.
    pub fn for_range<T>(&mut self, from: Value, to: Value, body: impl FnOnce(&mut Self, Value) -> T) -> T {
        let (counter, [head, inside, after]) = (self.variable("i", from.ty), [(); 3].map(|()| self.block()));
        self.set(counter, from);
        self.jump(head);
        self.switch_to(head);
        let i = self.get(counter);
        let more = self.compare(Compare::Lt, i, to);
        self.branch(more, inside, after);
        self.switch_to(inside);
        let outcome = body(self, i);
        let one = self.int(from.ty, 1);
        let next = self.binary(Binary::Add, i, one);
        self.set(counter, next);
        self.jump(head);
        self.switch_to(after);
        outcome
    }

    /// Gives a value unless the function has no result.
    pub fn call(&mut self, function: Function, args: &[Value]) -> Option<Value> {
        let Declared { name, params, result, call, .. } = self.module.declared(function)?;
        if args.len() != params.len() {
            self.refuse(&format!("`{name}` takes {} arguments, and is given {}", params.len(), args.len()));
        }
        args.iter().zip(&params).for_each(|(&arg, param)| self.expect(arg, param.1));
        let id = self.append(call, types::mir_result(result), args);
        result.map(|ty| Value { owner: self.id, id, ty })
    }

    /// `declared` is `None` after a mistake.
    pub(super) fn new(module: &'m mut Module, declared: Option<&Declared>) -> (Self, Vec<Value>) {
        let result = declared.and_then(|declared| declared.result);
        let code = mxc_mir::Function::new(declared.map_or("", |x| &x.name), &[], types::mir_result(result));
        let mut this = Builder { module, id: Owner::new(), block: code.entry, code, result, pos: Pos::default() };
        let params = declared.iter().flat_map(|declared| &declared.params).map(|&(ref name, ty)| {
            let id = this.code.add_param(this.block, ty.mir());
            this.code[id].variable = this.code.add_variable(name, ty.mir()).into();
            Value { owner: this.id, id, ty }
        });
        let params = params.collect();
        (this, params)
    }

    /// The function in SSA form, unless there has been a mistake.
    pub(super) fn finish(mut self) -> Option<mxc_mir::Function> {
        if self.module.mistake.is_none()
            && let Some((pos, mistake)) = flaw(&self.code)
        {
            self.pos = pos;
            self.refuse(mistake);
        }
        self.module.mistake.is_none().then(|| {
            mxc_mir::Builder::new(&mut self.code).finish();
            self.code
        })
    }

    pub(super) fn constant(&mut self, ty: Type, bits: i64) -> Value {
        self.module.admit(ty);
        Value { owner: self.id, id: self.code.constant(ty.mir(), bits), ty }
    }

    pub(super) fn value(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        self.module.admit(ty);
        Value { owner: self.id, id: self.append(op, ty.mir(), args), ty }
    }

    pub(super) fn effect(&mut self, op: Op, args: &[Value]) {
        self.append(op, mxc_mir::Type::Void, args);
    }

    pub(super) fn expect(&mut self, value: Value, ty: Type) {
        if self.admit(value.owner, "a value") && value.ty != ty {
            self.require(false, &ty.show(&self.module.mir.decls), value.ty);
        }
    }

    pub(super) fn require(&mut self, holds: bool, expected: &str, found: Type) -> bool {
        if !holds {
            self.refuse(&format!("expected {expected}, found {}", found.show(&self.module.mir.decls)));
        }
        holds
    }

    pub(super) fn refuse(&mut self, mistake: &str) {
        let place = self.module.mir.decls.locate(self.pos);
        self.module.refuse(format!("{place}: in `{}`: {mistake}", self.code.name));
    }

    fn admit(&mut self, owner: Owner, what: &str) -> bool {
        if owner != self.id {
            self.refuse(&format!("{what} belongs to another function"));
        }
        owner == self.id
    }

    fn append(&mut self, op: Op, ty: mxc_mir::Type, args: &[Value]) -> mxc_mir::Value {
        self.require_open();
        args.iter().for_each(|arg| _ = self.admit(arg.owner, "a value"));
        let args: Vec<_> = args.iter().map(|arg| arg.id).collect();
        self.code.append(self.block, Inst::new(op, ty, &args, self.pos))
    }

    fn edge(&mut self, target: Block) -> Edge {
        self.admit(target.owner, "a block");
        Edge::new(target.id, &[])
    }

    fn end(&mut self, terminator: Terminator) {
        self.require_open();
        self.code[self.block].terminator = terminator;
    }

    fn require_open(&mut self) {
        if self.code[self.block].terminator != Terminator::Unreachable {
            self.refuse("the block has already ended");
        }
    }
}

/// What must be ruled out before variables become SSA values. The verifier sees to the rest.
fn flaw(code: &mxc_mir::Function) -> Option<(Pos, &'static str)> {
    let cfg = Cfg::new(code);
    let homes = code.homes(&cfg.order);
    cfg.order.iter().find_map(|&block| {
        let data = &code[block];
        let last = data.insts.last().map_or(data.pos, |&value| code[value].pos);
        let is_there = |value| {
            code.as_constant(value).is_some() || homes[value].expand().is_some_and(|home| cfg.dominates(home, block))
        };
        let operands =
            data.insts.iter().flat_map(|&user| code[user].args.iter().map(move |&arg| (code[user].pos, arg)));
        match operands.chain(data.terminator.uses().map(|arg| (last, arg))).find(|&(_, arg)| !is_there(arg)) {
            Some((pos, _)) => Some((pos, "a value is used where it may not have been computed; keep it in a variable")),
            None if data.terminator == Terminator::Unreachable => {
                Some((last, "a block does not end in a jump, a branch or a return"))
            }
            None => None,
        }
    })
}
