//! Takes what gimli writes into the object.

use cranelift_object::object::write::{self, Object, SymbolId};
use cranelift_object::object::{RelocationEncoding, RelocationFlags, RelocationKind, SectionKind};
use gimli::write::{EndianVec, RelocateWriter, Relocation, RelocationTarget, Sections};
use gimli::{LittleEndian, SectionId};
use rustc_hash::FxHashMap;

use crate::Error;

#[derive(Clone)]
pub struct Section {
    bytes: EndianVec<LittleEndian>,
    relocations: Vec<Relocation>,
}

impl Default for Section {
    fn default() -> Section {
        Section { bytes: EndianVec::new(LittleEndian), relocations: Vec::new() }
    }
}

impl RelocateWriter for Section {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: Relocation) {
        self.relocations.push(relocation);
    }
}

/// The symbols that `sections` name are indices into `functions`.
pub fn add(object: &mut Object, sections: &Sections<Section>, functions: &[SymbolId]) -> Result<(), Error> {
    let mut added = FxHashMap::default();
    sections.for_each(|id, section| {
        if !section.bytes.slice().is_empty() {
            let (kind, alignment) =
                if id == SectionId::EhFrame { (SectionKind::ReadOnlyData, 8) } else { (SectionKind::Debug, 1) };
            let new = object.add_section(Vec::new(), id.name().into(), kind);
            object.append_section_data(new, section.bytes.slice(), alignment);
            added.insert(id, new);
        }
        Ok::<_, Error>(())
    })?;
    sections.for_each(|id, section| {
        for relocation in &section.relocations {
            // An exported function is named by its place, since another library may take over its symbol.
            let target = match relocation.target {
                RelocationTarget::Symbol(index) => object.symbol_section_and_offset(functions[index]),
                RelocationTarget::Section(id) => added.get(&id).map(|&section| (object.section_symbol(section), 0)),
            };
            let (symbol, start) = target.ok_or_else(|| Error::internal("debug data names what is not defined"))?;
            let kind = if relocation.eh_pe.is_some() { RelocationKind::Relative } else { RelocationKind::Absolute };
            let flags =
                RelocationFlags::Generic { kind, encoding: RelocationEncoding::Generic, size: 8 * relocation.size };
            let (offset, addend) = (relocation.offset as u64, relocation.addend + start as i64);
            let relocation = write::Relocation { offset, symbol, addend, flags };
            object.add_relocation(added[&id], relocation).map_err(Error::internal)?;
        }
        Ok(())
    })
}
