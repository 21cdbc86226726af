//! A whole program: its functions, and the records, globals and data they name.

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};

use crate::vector::Width;
use crate::{Data, Export, Extern, Field, Func, Function, Global, Op, Place, Pos, Prototype, Record, Type};

#[derive(Clone, Debug, Default)]
pub struct Module {
    pub decls: Declarations,
    pub functions: PrimaryMap<Func, Function>,
    /// Where the program starts. It takes nothing, returns the exit status as `i32`, and no function calls it.
    pub entry: Option<Func>,
}

/// Everything in a module but its code, so that functions can change in parallel while this is shared.
#[derive(Clone, Debug, Default)]
pub struct Declarations {
    /// Source file names, indexed by [`Pos::file`].
    pub files: Vec<String>,
    pub records: PrimaryMap<Record, RecordData>,
    pub fields: PrimaryMap<Field, FieldData>,
    pub globals: PrimaryMap<Global, GlobalData>,
    pub data: PrimaryMap<Data, Vec<u8>>,
    pub externs: PrimaryMap<Extern, Prototype>,
    pub exports: Vec<Export>,
}

#[derive(Clone, Debug)]
pub struct RecordData {
    pub name: String,
    pub fields: Vec<Field>,
}

#[derive(Clone, Debug)]
pub struct FieldData {
    pub name: String,
    pub record: Record,
    pub ty: Type,
}

#[derive(Clone, Debug)]
pub struct GlobalData {
    pub name: String,
    pub ty: Type,
    /// The constant it holds when the program starts.
    pub init: i64,
}

impl Module {
    pub fn find(&self, name: &str) -> Option<Func> {
        self.functions.iter().find(|(_, function)| function.name == name).map(|(id, _)| id)
    }

    /// The functions that are called from outside the module.
    pub fn roots(&self) -> impl Iterator<Item = Func> + '_ {
        self.entry.into_iter().chain(self.decls.exports.iter().map(|export| export.func))
    }

    /// Whether it has no roots, and so is only a collection of functions, of which any may be called.
    pub fn is_bare(&self) -> bool {
        self.roots().next().is_none()
    }

    /// These functions and all that they may call, versions included, in the order of the module.
    pub fn reached_from(&self, roots: impl IntoIterator<Item = Func>) -> Vec<Func> {
        let mut seen = EntitySet::new();
        let mut reached: Vec<Func> = roots.into_iter().filter(|&id| seen.insert(id)).collect();
        let mut next = 0;
        while let Some(&id) = reached.get(next) {
            let function = &self.functions[id];
            let callees = function.callees().chain(function.versions.iter().copied());
            reached.extend(callees.filter(|&callee| seen.insert(callee)));
            next += 1;
        }
        reached.sort_unstable();
        reached
    }

    pub fn has_versions(&self) -> bool {
        self.functions.values().any(|function| !function.versions.is_empty())
    }

    /// The widest version of a function that a machine of this width runs, or else the function itself.
    pub fn version(&self, id: Func, width: Width) -> Func {
        let mut versions = self.functions[id].versions.iter().copied();
        versions.rfind(|&version| self.functions[version].width <= Some(width)).unwrap_or(id)
    }

    /// Gives each function the body that a machine of this width would run, and removes all versions.
    pub fn choose_versions(&mut self, width: Width) {
        for id in self.functions.keys() {
            let chosen = self.version(id, width);
            if chosen != id {
                let mut body = self.functions[chosen].clone();
                (body.name, body.width) = (self.functions[id].name.clone(), None);
                self.functions[id] = body;
            }
        }
        self.remove_versions(|_| true);
    }

    /// Removes the versions that are `unwanted`, and numbers the other functions in their old order.
    pub fn remove_versions(&mut self, unwanted: impl Fn(Func) -> bool) {
        let mut numbers = SecondaryMap::<Func, Option<Func>>::new();
        for (id, function) in std::mem::take(&mut self.functions) {
            numbers[id] = (function.width.is_none() || !unwanted(id)).then(|| self.functions.push(function));
        }
        let renumber = |id: &mut Func| *id = numbers[*id].unwrap_or(*id);
        for function in self.functions.values_mut() {
            function.versions = function.versions.iter().filter_map(|&version| numbers[version]).collect();
            for inst in function.values.values_mut() {
                if let Op::Call(callee) = &mut inst.op {
                    renumber(callee);
                }
            }
        }
        self.entry.iter_mut().chain(self.decls.exports.iter_mut().map(|export| &mut export.func)).for_each(renumber);
    }
}

impl Declarations {
    pub fn add_record(&mut self, name: impl Into<String>) -> Record {
        self.records.push(RecordData { name: name.into(), fields: Vec::new() })
    }

    pub fn add_field(&mut self, record: Record, name: impl Into<String>, ty: Type) -> Field {
        let field = self.fields.push(FieldData { name: name.into(), record, ty });
        self.records[record].fields.push(field);
        field
    }

    pub fn add_global(&mut self, name: impl Into<String>, ty: Type) -> Global {
        self.globals.push(GlobalData { name: name.into(), ty, init: 0 })
    }

    /// Whether a place may be in a buffer of C's. Other threads may use the elements of it that a call leaves alone, so
    /// those must not be written, even with the values they have.
    pub fn may_be_lent(&self, place: Place) -> bool {
        matches!(place, Place::Element(element, 0) if !element.is_reference()) && !self.exports.is_empty()
    }

    /// `file:line:column`, or the first file's name alone for an unknown place.
    pub fn locate(&self, pos: Pos) -> String {
        let file = self.files.get(pos.file as usize).map_or("<mir>", String::as_str);
        if pos.is_known() { format!("{file}:{}:{}", pos.line, pos.column) } else { file.to_owned() }
    }
}
