//! Builds MIR, for the front end of another language.
//!
//! Declare functions in a [`Module`], fill each through a [`Builder`], and call [`Module::optimize`]. The builder writes
//! the checks that make code safe, and puts variables into SSA form.
//!
//! No method panics or returns a `Result`. The module keeps the first mistake, such as a wrong type or a value of
//! another function, and `optimize` returns it.
//!
//! ```
//! use mxc::mir::{Binary, Module, Type};
//!
//! let mut module = Module::new("half.lang");
//! let half = module.function("half", &[("x", Type::I64)], Some(Type::I64));
//! module.define(half, |b, params| {
//!     let two = b.int(Type::I64, 2);
//!     let result = b.binary(Binary::Div, params[0], two);
//!     b.ret(Some(result));
//! });
//! module.export(half);
//! let program = module.optimize(&mxc::Options::default())?;
//! assert!(program.header().contains("int64_t half(int64_t x);"));
//! # Ok::<(), mxc::Error>(())
//! ```

mod builder;
mod memory;
mod operation;
mod types;

use std::sync::atomic::{AtomicU32, Ordering};

use mxc_mir::{Export, Op, Parameter, Place, Pos, Prototype, lending, verify};

pub use builder::{Block, Builder, Value, Variable};
pub use operation::{Binary, Compare, Unary};
pub use types::Type;

use crate::{Error, Options, Program};

/// A program in the making.
pub struct Module {
    id: Owner,
    mir: mxc_mir::Module,
    functions: Vec<Declared>,
    /// The types of all fields and globals.
    stored: Vec<(Place, Type)>,
    mistake: Option<String>,
}

/// A function of the module, or a C function that it calls.
#[derive(Clone, Copy, Debug)]
pub struct Function {
    owner: Owner,
    index: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Field {
    record: Type,
    place: Place,
    ty: Type,
}

#[derive(Clone, Copy, Debug)]
pub struct Global {
    owner: Owner,
    place: Place,
    ty: Type,
}

/// Tells the handles of one module or function from those of all others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Owner(u32);

#[derive(Clone)]
struct Declared {
    name: String,
    params: Vec<(String, Type)>,
    result: Option<Type>,
    /// The operation that calls it.
    call: Op,
    is_defined: bool,
}

impl Owner {
    fn new() -> Owner {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        Owner(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

impl Module {
    /// Faults, remarks and line tables give their places in `file`.
    pub fn new(file: &str) -> Module {
        let mut mir = mxc_mir::Module::default();
        mir.decls.files.push(file.to_owned());
        Module { id: Owner::new(), mir, functions: Vec::new(), stored: Vec::new(), mistake: None }
    }

    /// A new type of reference to a record, which has no fields yet.
    pub fn record(&mut self, name: &str) -> Type {
        Type::of_record(self.id, self.mir.decls.add_record(name))
    }

    pub fn field(&mut self, record: Type, name: &str, ty: Type) -> Field {
        let mut place = Place::Element(ty.mir(), 0);
        match record.record() {
            Some(id) if self.admit(record) && self.admit(ty) => {
                place = Place::Field(self.mir.decls.add_field(id, name, ty.mir()), 0);
                self.stored.push((place, ty));
            }
            _ => self.refuse(format!("the field `{name}` must belong to a record")),
        }
        Field { record, place, ty }
    }

    /// A variable that starts as zero or null, and lasts from call to call.
    pub fn global(&mut self, name: &str, ty: Type) -> Global {
        self.admit(ty);
        let place = Place::Global(self.mir.decls.add_global(name, ty.mir()));
        self.stored.push((place, ty));
        Global { owner: self.id, place, ty }
    }

    /// Declares a function, to be [defined](Self::define) later.
    pub fn function(&mut self, name: &str, params: &[(&str, Type)], result: Option<Type>) -> Function {
        let func = self.mir.functions.push(mxc_mir::Function::new(name, &[], types::mir_result(result)));
        self.declare(name, params, result, Op::Call(func))
    }

    /// Declares a C function over numbers, booleans and arrays of them. An array goes as a pointer and a length.
    pub fn import(&mut self, name: &str, params: &[(&str, Type)], result: Option<Type>) -> Function {
        let function = self.declare(name, params, result, Op::Extern(self.mir.decls.externs.next_key()));
        self.mir.decls.externs.push(self.functions[function.index].prototype());
        function
    }

    /// Makes a function callable from C and through [`Jit`](crate::Jit), under its name. It takes numbers, booleans
    /// and arrays of them, and must not keep such an array where a global reaches it.
    pub fn export(&mut self, function: Function) {
        if let Some((func, declared)) = self.own(function) {
            self.mir.decls.exports.push(Export { prototype: declared.prototype(), func });
        }
    }

    /// Makes a function the start of an executable. It takes nothing, returns the exit status as `I32`, and is not
    /// called by other functions.
    pub fn entry(&mut self, function: Function) {
        self.mir.entry = self.own(function).map(|(func, _)| func);
    }

    /// Gives a function its code. `body` starts in the first block, with the values of the parameters, and what it
    /// returns is handed back.
    pub fn define<T>(&mut self, function: Function, body: impl FnOnce(&mut Builder, &[Value]) -> T) -> T {
        let own = self.own(function);
        if let Some((_, declared)) = &own
            && std::mem::replace(&mut self.functions[function.index].is_defined, true)
        {
            self.refuse(format!("the function `{}` is defined twice", declared.name));
        }
        let (mut builder, params) = Builder::new(self, own.as_ref().map(|(_, declared)| declared));
        let outcome = body(&mut builder, &params);
        if let (Some(code), Some((func, _))) = (builder.finish(), own) {
            self.mir.functions[func] = code;
        }
        outcome
    }

    /// Checks and optimizes the module.
    pub fn optimize(self, options: &Options) -> Result<Program, Error> {
        let mir = self.finish().map_err(Error::input)?;
        Program::new(options, || Ok((mir, String::new())))
    }

    fn finish(mut self) -> Result<mxc_mir::Module, String> {
        if let Some(missing) = self.functions.iter().find(|x| matches!(x.call, Op::Call(_)) && !x.is_defined) {
            self.refuse(format!("the function `{}` is declared but not defined", missing.name));
        }
        self.mistake.map_or(Ok(()), Err)?;
        let mir = &mut self.mir;
        verify::module(mir).map_err(|flaw| {
            let function = flaw.function.as_deref().and_then(|name| mir.find(name)).map(|func| &mir.functions[func]);
            let Some(function) = function else { return flaw.message };
            let pos = flaw.value.map_or(function.pos, |value| function[value].pos);
            format!("{}: in `{}`: {}", mir.decls.locate(pos), function.name, flaw.message)
        })?;
        mir.decls.exports.iter_mut().for_each(|export| export.prototype.pos = mir.functions[export.func].pos);

        let is_global = |place: Place| matches!(place, Place::Global(_));
        let has_deep_roots = self.stored.iter().any(|&(place, ty)| is_global(place) && ty.holds_references());
        lending::settle(mir, |place, element| {
            let mut declared = self.stored.iter().filter(|stored| stored.0 == place);
            let fits = declared.all(|stored| stored.1.element().map(Type::mir) == Some(element));
            fits && (is_global(place) || has_deep_roots)
        })
        .map_err(|kept| format!("{}: {}", mir.decls.locate(kept.pos), kept.message))?;
        Ok(self.mir)
    }

    fn declare(&mut self, name: &str, params: &[(&str, Type)], result: Option<Type>, call: Op) -> Function {
        params.iter().map(|param| param.1).chain(result).for_each(|ty| _ = self.admit(ty));
        let params = params.iter().map(|&(name, ty)| (name.to_owned(), ty)).collect();
        self.functions.push(Declared { name: name.to_owned(), params, result, call, is_defined: false });
        Function { owner: self.id, index: self.functions.len() - 1 }
    }

    fn declared(&mut self, function: Function) -> Option<Declared> {
        if function.owner != self.id {
            self.refuse("a function belongs to another module".to_owned());
            return None;
        }
        Some(self.functions[function.index].clone())
    }

    /// A function that is not C's.
    fn own(&mut self, function: Function) -> Option<(mxc_mir::Func, Declared)> {
        let declared = self.declared(function)?;
        let Op::Call(func) = declared.call else {
            self.refuse(format!("`{}` is a C function, which can only be called", declared.name));
            return None;
        };
        Some((func, declared))
    }

    /// Whether the type may be used in this module.
    fn admit(&mut self, ty: Type) -> bool {
        let is_known = ty.owner().is_none_or(|owner| owner == self.id);
        if !is_known {
            self.refuse("a record type belongs to another module".to_owned());
        }
        is_known
    }

    fn refuse(&mut self, mistake: String) {
        self.mistake.get_or_insert(mistake);
    }
}

impl Declared {
    /// The verifier refuses it if a type cannot pass to C.
    fn prototype(&self) -> Prototype {
        let params = self.params.iter();
        let params =
            params.map(|(name, ty)| Parameter::new(name, ty.element().unwrap_or(*ty).mir(), ty.element().is_some()));
        let result = types::mir_result(self.result);
        Prototype { name: self.name.clone(), params: params.collect(), result, pos: Pos::default() }
    }
}
