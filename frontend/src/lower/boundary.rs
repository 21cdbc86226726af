//! Exports and calls of C functions.
//!
//! C makes no set-up call. So an export that may touch a global first calls `initialize`, which runs the initializers
//! of the globals if nothing has yet.

use mxc_mir::{Export, Extern, Func, Function, Module, Op, Parameter, Place, Prototype, Type, Value};

use super::{Job, Lowering, Unit, support};
use crate::ast::Linkage;
use crate::typed::{Stmt, Ty};

impl<'a> Unit<'a, '_> {
    pub(super) fn exported(&self) -> impl Iterator<Item = usize> {
        (0..self.user.functions.len()).filter(|&id| self.user.functions[id].syntax.linkage == Linkage::Export)
    }

    /// Declares the exports, once the functions that they reach have been made.
    pub(super) fn declare_exports(&mut self, module: &Module, has_initializers: bool) {
        for id in self.exported().collect::<Vec<_>>() {
            let own = self.func(Job::User(id));
            let is_variable =
                |op: Op| matches!(op.place(), Some(Place::Global(global)) if self.globals.contains(&global));
            let touches = |func: Func| module.functions[func].insts().any(|inst| is_variable(inst.op));
            let waits = has_initializers && module.reached_from([own]).into_iter().any(touches);
            let func = if waits { self.func(Job::Export(id)) } else { own };
            let prototype = self.prototype(id);
            self.decls.exports.push(Export { prototype, func });
        }
    }

    pub(super) fn initializer(&mut self, statements: &[Stmt<'a>]) -> Function {
        let has_run = Place::Global(self.decls.add_global(super::support_name("initialized"), Type::Bool));
        self.build(support("initialize", Type::Void), false, |lowering| {
            let builder = &mut lowering.builder;
            let (done, first) = (builder.new_block(), builder.new_block());
            let (was, yes) = (builder.load(Type::Bool, has_run, &[]), builder.bool(true));
            builder.branch(was, done, first);
            builder.block = first;
            builder.store(has_run, &[], yes);
            lowering.statements(statements);
            lowering.enter(done);
            lowering.builder.ret(None);
        })
    }

    /// Calls `initialize` and then the function.
    pub(super) fn initializing_export(&mut self, id: usize) -> Function {
        let prototype = self.prototype(id);
        self.build(support(&format!("export.{}", prototype.name), prototype.result), false, |lowering| {
            let builder = &mut lowering.builder;
            builder.pos = prototype.pos;
            let args: Vec<Value> = prototype.types().map(|ty| builder.function.add_param(builder.block, ty)).collect();
            lowering.call(Job::Initialize, Type::Void, &[]);
            let result = lowering.call(Job::User(id), prototype.result, &args);
            lowering.builder.ret((prototype.result != Type::Void).then_some(result));
        })
    }

    fn prototype(&self, id: usize) -> Prototype {
        let function = &self.user.functions[id];
        let params = function.params.iter();
        let params =
            params.map(|param| Parameter::new(param.name.text, Ty::of(param.ty.base).mir(), param.ty.dims > 0));
        let name = function.syntax.name;
        let pos = self.lines[name.span.file as usize].pos(name.span);
        Prototype { name: name.text.into(), params: params.collect(), result: function.result.mir(), pos }
    }

    fn declared_extern(&mut self, id: usize) -> Extern {
        let name = self.user.functions[id].syntax.name.text;
        let known = self.decls.externs.iter().find(|(_, known)| known.name == name).map(|(known, _)| known);
        known.unwrap_or_else(|| {
            let prototype = self.prototype(id);
            self.decls.externs.push(prototype)
        })
    }
}

impl Lowering<'_, '_, '_> {
    pub(super) fn call_extern(&mut self, id: usize, result: Type, args: &[Value]) -> Value {
        let callee = self.unit.declared_extern(id);
        self.builder.inst(Op::Extern(callee), result, args)
    }
}
