//! A whole program: its functions, and the records, globals and data they name.

use cranelift_entity::{EntitySet, PrimaryMap};

use crate::{Data, Export, Extern, Field, Func, Function, Global, Place, Pos, Prototype, Record, Type};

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

    /// These functions and all that they may call, in the order of the module.
    pub fn reached_from(&self, roots: impl IntoIterator<Item = Func>) -> Vec<Func> {
        let mut seen = EntitySet::new();
        let mut reached: Vec<Func> = roots.into_iter().filter(|&id| seen.insert(id)).collect();
        let mut next = 0;
        while let Some(&id) = reached.get(next) {
            reached.extend(self.functions[id].callees().filter(|&callee| seen.insert(callee)));
            next += 1;
        }
        reached.sort_unstable();
        reached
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
