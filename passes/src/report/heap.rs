//! A sharing case as a graph: the objects that it touches, and what their cells hold before and after.
//!
//! References that the conditions make equal are one object.

use mxc_mir::{Op, Place, Type};

use crate::symbolic::case::End;
use crate::symbolic::congruence::Congruence;
use crate::symbolic::heap::{Location, stored, unwritten, writes};
use crate::symbolic::minimal::Row;
use crate::symbolic::show::Names;
use crate::symbolic::term::{Head, Term};
use crate::symbolic::trace::Tracer;

/// A case that touches more locations than this is not drawn.
const MAX_CELLS: usize = 24;

#[derive(Debug, Default)]
pub struct HeapPicture {
    pub objects: Vec<Object>,
    /// The variables that hold references, and the result if it is one.
    pub variables: Vec<Compartment>,
}

/// A record, an array, or the globals.
#[derive(Debug)]
pub struct Object {
    /// How it is reached at the start.
    pub name: String,
    /// Whether the case allocates it.
    pub is_new: bool,
    pub cells: Vec<Compartment>,
}

#[derive(Debug)]
pub struct Compartment {
    pub name: String,
    pub before: Contents,
    pub after: Contents,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Contents {
    /// An index into [`HeapPicture::objects`].
    Object(usize),
    /// A scalar or null.
    Text(String),
    /// It does not exist yet, or a call may have changed it.
    Unknown,
}

impl Contents {
    pub fn object(&self) -> Option<usize> {
        if let Contents::Object(index) = *self { Some(index) } else { None }
    }
}

struct Painter<'b, 'a> {
    tracer: &'b Tracer<'a>,
    names: &'b Names<'b>,
    known: Congruence<'a>,
    heap: HeapPicture,
    /// The term of each object; `None` for the globals.
    objects: Vec<Option<Term<'a>>>,
    /// Each location, with the indices of its object and its cell.
    cells: Vec<(Location<'a>, (usize, usize))>,
}

/// The terms that a row speaks of.
pub fn roots<'a>(row: &Row<'a>) -> Vec<Term<'a>> {
    let mut roots = row.conditions.clone();
    roots.extend(row.outcome.state.heap.classes.iter().map(|class| class.1));
    let moved = row.outcome.variables().iter().filter(|(variable, value)| variable != value);
    roots.extend(moved.map(|variable| variable.1));
    roots.extend(if let End::Return(result) = row.outcome.end { result } else { None });
    roots
}

/// The graph of a row, labelled with these variables. `None` if it is too large.
pub fn heap<'a>(tracer: &Tracer<'a>, names: &Names, variables: &[Term<'a>], row: &Row<'a>) -> Option<HeapPicture> {
    let known = Congruence::new(tracer.terms(), row.conditions.iter().copied());
    let mut builder = Painter { tracer, names, known, heap: HeapPicture::default(), objects: vec![], cells: vec![] };
    for &variable in variables {
        let before = builder.contents(variable);
        builder.heap.variables.push(Compartment { name: names.term(variable), after: before.clone(), before });
    }
    let parts = roots(row).into_iter().flat_map(|root| root.subterms(|part| !matches!(part.head, Head::Effect(_))));
    for read in parts.filter(|&part| is_initial(part)) {
        builder.cell(Location::of(read)?, read.ty)?;
    }
    let classes = &row.outcome.state.heap.classes;
    let chains = classes.iter().flat_map(|class| writes(class.1).collect::<Vec<_>>().into_iter().rev());
    let mut updates = Vec::new();
    for (location, write) in chains {
        updates.push((builder.cell(location, stored(write).ty)?, builder.contents(stored(write))));
    }
    for (index, &variable) in variables.iter().enumerate() {
        if let Some(&(_, value)) = row.outcome.variables().iter().find(|pair| pair.0 == variable) {
            builder.heap.variables[index].after = builder.contents(value);
        }
    }
    if let End::Return(Some(result)) = row.outcome.end
        && result.ty.is_reference()
    {
        let after = builder.contents(result);
        builder.heap.variables.push(Compartment { name: "result".into(), before: Contents::Unknown, after });
    }
    let is_clobbered = |place| classes.iter().any(|class| class.0 == place && unwritten(class.1).age > 0);
    let clobbered = builder.cells.iter().filter(|cell| is_clobbered(cell.0.place));
    for ((object, cell), after) in clobbered.map(|cell| (cell.1, Contents::Unknown)).chain(updates) {
        builder.heap.objects[object].cells[cell].after = after;
    }
    Some(builder.heap)
}

/// Whether a term reads the memory that the case starts with.
fn is_initial(term: Term) -> bool {
    matches!(term.head, Head::Read(_)) && matches!(term.args[0].head, Head::Memory(_)) && term.args[0].age == 0
}

impl<'a> Painter<'_, 'a> {
    fn contents(&mut self, term: Term<'a>) -> Contents {
        let term = self.known.normalize(term);
        let is_object = term.ty.is_reference() && !matches!(term.head, Head::Const(_) | Head::Op(Op::Data(_)));
        if is_object { Contents::Object(self.object(Some(term))) } else { Contents::Text(self.names.term(term)) }
    }

    fn object(&mut self, term: Option<Term<'a>>) -> usize {
        self.objects.iter().position(|&object| object == term).unwrap_or_else(|| {
            let name = term.map_or_else(|| "globals".into(), |term| self.names.term(term));
            self.heap.objects.push(Object { name, is_new: term.is_some_and(Term::is_allocation), cells: Vec::new() });
            self.objects.push(term);
            self.objects.len() - 1
        })
    }

    fn cell(&mut self, location: Location<'a>, ty: Type) -> Option<(usize, usize)> {
        let operands: Vec<Term> = location.operands().map(|operand| self.known.normalize(operand)).collect();
        let location = Location::new(location.place, &operands);
        if let Some(&(_, found)) = self.cells.iter().find(|cell| cell.0 == location) {
            return Some(found);
        }
        if self.cells.len() == MAX_CELLS {
            return None;
        }
        let (terms, decls) = (self.tracer.terms(), &self.tracer.module.decls);
        let name = match location.place {
            Place::Global(global) => decls.globals[global].name.clone(),
            Place::Field(field, _) => decls.fields[field].name.clone(),
            Place::Element(..) => format!("[{}]", self.names.term(location.index?)),
        };
        let object = self.object(location.object);
        let start = terms.node(Head::Memory(location.place), Type::Void, &[terms.point(0, 0)]);
        let before = match location.object.is_some_and(|object| object.age > 0) {
            true => Contents::Unknown,
            false => self.contents(location.contents(terms, ty, start)),
        };
        let cells = &mut self.heap.objects[object].cells;
        let found = (object, cells.len());
        cells.push(Compartment { name, after: before.clone(), before });
        self.cells.push((location, found));
        Some(found)
    }
}
