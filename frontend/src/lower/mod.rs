//! Lowers the checked tree to MIR. This file lays out the module.
//!
//! The user's functions come first, in source order, then the entry, then support code in the order it is asked for.
//! The names of support code start with `_`, which no name in a program can.

mod array;
mod boundary;
mod expression;
mod lines;
mod statement;
mod text;

use bumpalo::Bump;
use mxc_mir::{Block, Builder, Data, Field, Func, Function, Global, Module, Op, Pos, Record, Type, Value, Variable};
use rustc_hash::FxHashMap;

use crate::ast::Linkage;
use crate::check::{Declarations, Program};
use crate::diagnostic::Span;
use crate::typed::{Body, ExprKind, Stmt, StmtKind, Ty};
use crate::{Options, Source, library};
use expression::Location;
use lines::Lines;

/// What the functions of the module share.
struct Unit<'a, 'p> {
    decls: mxc_mir::Declarations,
    user: &'p Declarations<'a>,
    library: &'p Declarations<'a>,
    lines: Vec<Lines>,
    assignments: bool,
    records: Vec<Record>,
    fields: Vec<Field>,
    globals: Vec<Global>,
    library_globals: FxHashMap<usize, Global>,
    data: FxHashMap<Vec<u8>, Data>,
    /// The functions of the module, made or still to be made.
    jobs: Vec<Job>,
    funcs: FxHashMap<Job, Func>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Job {
    User(usize),
    Entry,
    /// Runs the initializers, in a program with exports.
    Initialize,
    /// What C calls in place of a function that needs the initializers.
    Export(usize),
    Library(usize),
    /// Reads an array of this type from a table.
    Unpack(Ty),
}

/// The state of lowering one function.
struct Lowering<'a, 'p, 'f> {
    unit: &'f mut Unit<'a, 'p>,
    builder: Builder<'f>,
    /// Library code has no positions and no checks, and its indices refer to the library's declarations.
    in_library: bool,
    locals: Vec<Variable>,
    labels: Vec<Block>,
    /// Where `continue` and `break` go in each enclosing loop.
    loops: Vec<(Block, Block)>,
    /// The target of the assignment that was located last.
    target: Option<Location>,
    /// What `ExprKind::Current` last read.
    current: Option<Value>,
}

pub fn module<'a>(program: &Program<'a>, sources: &[Source], options: &Options, arena: &'a Bump) -> Module {
    let library = library::declarations(arena);
    let mut unit = Unit::new(&program.declarations, &library, sources, options);
    for id in
        (0..program.bodies.len()).filter(|&id| program.declarations.functions[id].syntax.linkage != Linkage::Extern)
    {
        unit.func(Job::User(id));
    }
    let initializers = unit.preset_globals(program);
    let initializes_once = !initializers.is_empty() && unit.exported().next().is_some();
    let mut module = Module { entry: program.main.map(|_| unit.func(Job::Entry)), ..Module::default() };
    let do_jobs = |unit: &mut Unit<'a, '_>, module: &mut Module| {
        while let Some(&job) = unit.jobs.get(module.functions.len()) {
            module.functions.push(match job {
                Job::User(id) => unit.function(id, &program.bodies[id], false),
                Job::Library(id) => unit.function(id, &library::body(&library, id, arena), true),
                Job::Unpack(ty) => array::unpacker(unit, ty),
                Job::Initialize => unit.initializer(&initializers),
                Job::Export(id) => unit.initializing_export(id),
                Job::Entry => unit.build(support("start", Type::I32), false, |lowering| {
                    match initializes_once {
                        true => _ = lowering.call(Job::Initialize, Type::Void, &[]),
                        false => lowering.statements(&initializers),
                    }
                    let main = program.main.expect("only a program with `main` has an entry");
                    lowering.locate_at(program.declarations.functions[main].syntax.name.span);
                    let status = lowering.call(Job::User(main), Type::I32, &[]);
                    lowering.builder.ret(Some(status));
                }),
            });
        }
    };
    do_jobs(&mut unit, &mut module);
    unit.declare_exports(&module, initializes_once);
    do_jobs(&mut unit, &mut module);
    module.decls = unit.decls;
    module
}

/// An empty support function without parameters.
fn support(name: &str, result: Type) -> Function {
    let mut function = Function::new(support_name(name), &[], result);
    function.library = true;
    function
}

fn support_name(name: &str) -> String {
    format!("_lib.{name}")
}

impl<'a, 'p> Unit<'a, 'p> {
    fn new(user: &'p Declarations<'a>, library: &'p Declarations<'a>, sources: &[Source], options: &Options) -> Self {
        let files = sources.iter().map(|source| source.name.clone()).collect();
        let mut decls = mxc_mir::Declarations { files, ..Default::default() };
        let records: Vec<_> = user.classes.iter().map(|class| decls.add_record(class.name)).collect();
        let fields = user.fields.iter();
        let fields =
            fields.map(|(class, field)| decls.add_field(records[*class], field.name.text, field.ty.mir())).collect();
        let globals = user.globals.iter().map(|global| global.variable);
        let globals = globals.map(|global| decls.add_global(global.name.text, global.ty.mir())).collect();
        Unit {
            decls,
            user,
            library,
            lines: sources.iter().map(|source| Lines::new(&source.text)).collect(),
            assignments: options.assignments,
            records,
            fields,
            globals,
            library_globals: FxHashMap::default(),
            data: FxHashMap::default(),
            jobs: Vec::new(),
            funcs: FxHashMap::default(),
        }
    }

    /// Gives globals their constant values from the start, unless a function may have run that would see them still
    /// zero. Returns the initializers that are left.
    fn preset_globals(&mut self, program: &Program<'a>) -> Vec<Stmt<'a>> {
        let mut left = Vec::new();
        for statement in program.initializers.statements {
            if let StmtKind::Expr(assignment) = statement.kind
                && let ExprKind::Assign { target, value, .. } = assignment.kind
                && let (ExprKind::Global(global), ExprKind::Const(bits)) = (target.kind, value.kind)
                && program.first_call.is_none_or(|call| statement.at < call)
            {
                self.decls.globals[self.globals[global]].init = bits;
            } else {
                left.push(*statement);
            }
        }
        left
    }

    fn function(&mut self, id: usize, body: &Body<'a>, in_library: bool) -> Function {
        let declared = &if in_library { self.library } else { self.user }.functions[id];
        let (name, result) = (declared.syntax.name, declared.result.mir());
        let function = match declared.class {
            _ if in_library => support(name.text, result),
            Some(class) => Function::new(format!("{}.{}", self.user.classes[class].name, name.text), &[], result),
            None => Function::new(name.text, &[], result),
        };
        self.build(function, in_library, |lowering| {
            lowering.locate_at(name.span);
            let Builder { function, block, pos } = &mut lowering.builder;
            (function.pos, function[*block].pos) = (*pos, *pos);
            lowering.locals =
                body.locals.iter().map(|local| function.add_variable(local.name.text, local.ty.mir())).collect();
            for local in 0..declared.params.len() + usize::from(declared.class.is_some()) {
                let pos = lowering.pos(body.locals[local].name.span);
                let builder = &mut lowering.builder;
                let param = builder.function.add_param(builder.block, body.locals[local].ty.mir());
                builder.function[param].pos = pos;
                builder.set(lowering.locals[local], param);
            }
            lowering.labels = body.labels.iter().map(|&label| lowering.block_at(label)).collect();
            lowering.statements(body.statements);
            let zero = (result != Type::Void).then(|| lowering.builder.constant(result, 0));
            lowering.builder.ret(zero);
        })
    }

    fn build(
        &mut self,
        mut function: Function,
        in_library: bool,
        fill: impl FnOnce(&mut Lowering<'a, 'p, '_>),
    ) -> Function {
        let mut lowering = Lowering {
            unit: self,
            builder: Builder::new(&mut function),
            in_library,
            locals: Vec::new(),
            labels: Vec::new(),
            loops: Vec::new(),
            target: None,
            current: None,
        };
        fill(&mut lowering);
        lowering.builder.finish();
        function
    }

    /// The handle of a function, which is made later if it is new.
    fn func(&mut self, job: Job) -> Func {
        *self.funcs.entry(job).or_insert_with(|| {
            self.jobs.push(job);
            Func::from_u32(self.jobs.len() as u32 - 1)
        })
    }

    fn data(&mut self, bytes: &[u8]) -> Data {
        if let Some(&data) = self.data.get(bytes) {
            return data;
        }
        let data = self.decls.data.push(bytes.to_vec());
        self.data.insert(bytes.to_vec(), data);
        data
    }
}

impl Lowering<'_, '_, '_> {
    fn pos(&self, span: Span) -> Pos {
        if self.in_library { Pos::default() } else { self.unit.lines[span.file as usize].pos(span) }
    }

    /// Sets the position of the instructions that follow.
    fn locate_at(&mut self, span: Span) {
        self.builder.pos = self.pos(span);
    }

    fn block_at(&mut self, span: Span) -> Block {
        let pos = self.pos(span);
        self.builder.function.add_block(pos)
    }

    /// Jumps to a block, and goes on there.
    fn enter(&mut self, block: Block) {
        self.builder.jump(block, &[]);
        self.builder.block = block;
    }

    fn global(&mut self, id: usize) -> Global {
        let unit = &mut *self.unit;
        if !self.in_library {
            return unit.globals[id];
        }
        let global = unit.library.globals[id].variable;
        *unit
            .library_globals
            .entry(id)
            .or_insert_with(|| unit.decls.add_global(support_name(global.name.text), global.ty.mir()))
    }

    fn call(&mut self, job: Job, result: Type, args: &[Value]) -> Value {
        let func = self.unit.func(job);
        self.builder.inst(Op::Call(func), result, args)
    }

    fn call_library(&mut self, name: &str, args: &[Value]) -> Value {
        let id = self.unit.library.function_names[name];
        self.call(Job::Library(id), self.unit.library.functions[id].result.mir(), args)
    }
}
