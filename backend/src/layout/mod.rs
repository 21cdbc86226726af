//! What the roots of a module reach, and where its data lives.

mod allocations;
mod exports;
pub mod site;
pub mod state;
pub mod text;

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_mir::{
    Check, Data, Declarations, Export, Field, Func, Global, Intrinsic, Module, Op, Place, Pos, Record, Type, cfg,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Error, Target};
use exports::Needs;
use site::{Fault, Misuse};

/// Every array starts at a multiple of this.
pub const ARRAY_ALIGNMENT: u32 = 16;

#[derive(Default)]
pub struct Layout {
    /// The reached functions, in the order of the module.
    pub functions: Vec<Func>,
    pub record_sizes: SecondaryMap<Record, u32>,
    /// The records that have a field of a reference or an array.
    pub linking_records: EntitySet<Record>,
    pub allocates: bool,
    pub allocates_often: bool,
    pub calls_c: bool,
    pub prints: bool,
    /// Whether the stack may grow without bound, by recursion or in C.
    pub may_recurse: bool,
    /// For each export.
    pub needs: Vec<Needs>,
    /// The functions that take and test the limit of the stack.
    pub deep: FxHashSet<Func>,
    /// The functions that park their frames when they call C.
    pub parking: FxHashSet<Func>,
    pub fields: SecondaryMap<Field, i32>,
    /// Offsets into `state`.
    pub globals: FxHashMap<Global, i32>,
    /// Offsets into `constants`.
    pub data: FxHashMap<Data, u32>,
    pub state: Vec<u8>,
    pub constants: Vec<u8>,
    sites: FxHashMap<(Pos, Fault), u32>,
    formats: FxHashMap<(u32, bool, Fault), u32>,
}

impl Layout {
    pub fn new(module: &Module, target: &Target) -> Result<Layout, Error> {
        let decls = &module.decls;
        let mut layout = Layout { state: state::initial(), constants: text::all(), ..Layout::default() };
        layout.place_fields(decls);
        let mut unplaced = vec![Fault::StackOverflow, Fault::OutOfMemory];
        unplaced.extend((!target.features().is_empty()).then_some(Fault::LesserCpu));
        if !decls.exports.is_empty() {
            unplaced.extend([Fault::SecondThread, Fault::Spoiled, Fault::Forked, Fault::Unloaded]);
        }
        unplaced.into_iter().for_each(|fault| layout.add_site(decls, target, Pos::default(), fault));
        for (index, Export { prototype, .. }) in decls.exports.iter().enumerate() {
            Misuse::all(prototype)
                .for_each(|misuse| layout.add_site(decls, target, prototype.pos, Fault::Argument(index, misuse)));
        }

        let (mut reached, mut calls) = (EntitySet::new(), Vec::new());
        let mut pending: Vec<Func> = module.roots().filter(|&id| reached.insert(id)).collect();
        while let Some(id) = pending.pop() {
            layout.functions.push(id);
            let function = &module.functions[id];
            for &version in &function.versions {
                calls.push((id, version));
                pending.extend(reached.insert(version).then_some(version));
            }
            for &value in cfg::reverse_postorder(function).iter().flat_map(|&block| &function[block].insts) {
                let inst = &function[value];
                match inst.op {
                    Op::Call(callee) => {
                        calls.push((id, callee));
                        pending.extend(reached.insert(callee).then_some(callee));
                    }
                    Op::Data(data) => layout.add_data(decls, data),
                    Op::Load(Place::Global(global)) | Op::Store(Place::Global(global)) => {
                        layout.add_global(decls, global)
                    }
                    Op::Check(check) => layout.add_site(decls, target, inst.pos, Fault::Check(check)),
                    Op::Extern(_) => layout.calls_c = true,
                    Op::Intrinsic(Intrinsic::Write | Intrinsic::WriteByte) => layout.prints = true,
                    op if op.is_allocation() => {
                        layout.allocates = true;
                        layout.add_site(decls, target, inst.pos, Fault::OutOfMemory);
                    }
                    Op::Get(_) | Op::Set(_) => {
                        return Err(Error::internal(format!("`{}` is not in SSA form", function.name)));
                    }
                    _ => {}
                }
            }
        }
        layout.functions.sort_unstable();
        let recursive = exports::recursive(&layout.functions, &calls);
        (layout.needs, layout.deep) = (exports::needs(module, &layout.functions), exports::deep(module, &recursive));
        if layout.calls_c {
            layout.parking = exports::parking(module, &layout.needs);
        }
        layout.may_recurse = layout.calls_c || !recursive.is_empty();
        layout.allocates_often =
            layout.needs.iter().any(|needs| needs.allocates) || allocations::are_many(module, &layout.functions);
        match i32::try_from(layout.constants.len() + layout.state.len()) {
            Ok(_) => Ok(layout),
            Err(_) => Err(Error::internal("the program has more than 2 GiB of data")),
        }
    }

    /// Whether any export takes the lock.
    pub fn has_lock(&self) -> bool {
        self.needs.iter().any(|needs| needs.takes_turns())
    }

    /// Whether a call of an export can leave something in the globals for the next.
    pub fn keeps_globals(&self) -> bool {
        self.needs.iter().any(|needs| needs.variables)
    }

    /// Whether that may be an object of the heap.
    pub fn keeps_objects(&self) -> bool {
        self.needs.iter().any(|needs| needs.roots)
    }

    /// The offset in `constants` of the description of a fault in reached code.
    pub fn site(&self, pos: Pos, fault: Fault) -> i64 {
        self.sites[&(pos, fault)].into()
    }

    /// Larger fields come first, so that none needs padding.
    fn place_fields(&mut self, decls: &Declarations) {
        for (record, data) in decls.records.iter() {
            let size_of = |field: Field| decls.fields[field].ty.size();
            let mut fields = data.fields.clone();
            fields.sort_by_key(|&field| std::cmp::Reverse(size_of(field)));
            let mut size = 0;
            for field in fields {
                self.fields[field] = size as i32;
                size += size_of(field);
                if decls.fields[field].ty.is_reference() {
                    self.linking_records.insert(record);
                }
            }
            self.record_sizes[record] = size.max(1).next_multiple_of(Type::Ref.size());
        }
    }

    fn add_global(&mut self, decls: &Declarations, global: Global) {
        self.globals.entry(global).or_insert_with(|| {
            let data = &decls.globals[global];
            let bytes = u128::from(data.init as u64).to_le_bytes();
            append(&mut self.state, data.ty.size(), &bytes[..data.ty.size() as usize]) as i32
        });
    }

    fn add_data(&mut self, decls: &Declarations, data: Data) {
        self.data.entry(data).or_insert_with(|| {
            let offset = append(&mut self.constants, ARRAY_ALIGNMENT, &decls.data[data]);
            // Zeros fill the last word, and give even an empty array an address of its own.
            self.constants.resize((self.constants.len() | 7) + 1, 0);
            offset
        });
    }

    fn add_site(&mut self, decls: &Declarations, target: &Target, pos: Pos, fault: Fault) {
        if self.sites.contains_key(&(pos, fault)) {
            return;
        }
        let if_null = if fault == Fault::Check(Check::Index) { Fault::NullArray } else { fault };
        let [format, if_null] = [fault, if_null].map(|fault| {
            let format = self.formats.entry((pos.file, pos.is_known(), fault));
            *format.or_insert_with(|| append(&mut self.constants, 1, &fault.format(decls, target, pos)))
        });
        let site = append(&mut self.constants, 4, site::describe(format, if_null, pos).as_flattened());
        self.sites.insert((pos, fault), site);
    }
}

/// Adds `bytes` at the next multiple of `alignment`, and gives their offset.
fn append(section: &mut Vec<u8>, alignment: u32, bytes: &[u8]) -> u32 {
    let offset = section.len().next_multiple_of(alignment as usize);
    section.resize(offset, 0);
    section.extend_from_slice(bytes);
    offset as u32
}
