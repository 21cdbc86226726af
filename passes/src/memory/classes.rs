//! Points-to classes by unification (Steensgaard): references that flow together share a class, and so do the
//! references that one class holds in one field or in its elements. Null belongs to no class.

use mxc_mir::{Func, Function, Global, Module, Op, Place, Terminator, Type, Value, cfg};
use rustc_hash::FxHashMap;

pub type Class = usize;

const ROWS: Place = Place::Element(Type::Array, 0);

/// What can hold a reference, outside the heap.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Holder {
    Value(Func, Value),
    Result(Func),
    Global(Global),
    /// The arrays that intrinsics and C functions are given, and those that C gives.
    Outside,
}

/// What the objects of a class are.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Kind {
    #[default]
    Nothing,
    /// Matrices of this element type, whose rows are never replaced.
    Matrix(Type),
    Other,
}

#[derive(Default)]
pub struct Classes {
    holders: FxHashMap<Holder, Class>,
    nodes: Vec<ClassData>,
}

#[derive(Default)]
struct ClassData {
    parent: Option<Class>,
    kind: Kind,
    contents: FxHashMap<Place, Class>,
}

impl Classes {
    pub fn new(module: &Module) -> Classes {
        let mut classes = Classes::default();
        for export in &module.decls.exports {
            for (index, _) in export.prototype.arrays() {
                let outside = classes.of(Holder::Outside);
                classes.add(export.func, module.functions[export.func].params()[index], outside);
            }
        }
        for (func, function) in module.functions.iter() {
            let flow = |classes: &mut Classes, value: Value, to: Holder| {
                if function[value].ty.is_reference() && function.as_constant(value).is_none() {
                    let class = classes.of(to);
                    classes.add(func, value, class);
                }
            };
            for block in cfg::reverse_postorder(function) {
                for &value in &function[block].insts {
                    let (inst, own) = (&function[value], Holder::Value(func, value));
                    let args = inst.args.iter().copied();
                    match inst.op {
                        Op::Copy | Op::Select => args.for_each(|arg| flow(&mut classes, arg, own)),
                        Op::Row(_) => flow(&mut classes, inst.args[0], own),
                        Op::Intrinsic(_) | Op::Extern(_) => {
                            args.for_each(|arg| flow(&mut classes, arg, Holder::Outside))
                        }
                        Op::Call(callee) => {
                            for (arg, &param) in args.zip(module.functions[callee].params()) {
                                flow(&mut classes, arg, Holder::Value(callee, param));
                            }
                            flow(&mut classes, value, Holder::Result(callee));
                        }
                        _ => classes.memory(func, function, value),
                    }
                }
                let terminator = &function[block].terminator;
                if let Terminator::Return(Some(value)) = *terminator {
                    flow(&mut classes, value, Holder::Result(func));
                }
                for edge in terminator.edges() {
                    for (&arg, &param) in edge.args.iter().zip(&function[edge.block].params) {
                        flow(&mut classes, arg, Holder::Value(func, param));
                    }
                }
            }
        }
        classes
    }

    pub fn of(&mut self, holder: Holder) -> Class {
        let nodes = &mut self.nodes;
        let class = *self.holders.entry(holder).or_insert_with(|| fresh(nodes));
        self.find(class)
    }

    pub fn kind(&self, class: Class) -> Kind {
        self.nodes[class].kind
    }

    /// Takes in an allocation or an access.
    fn memory(&mut self, func: Func, function: &Function, value: Value) {
        let inst = &function[value];
        match inst.op {
            Op::NewMatrix(element) => {
                let table = self.of(Holder::Value(func, value));
                self.mark(table, Kind::Matrix(element));
                let rows = self.contents(table, ROWS);
                self.mark(rows, Kind::Other);
            }
            Op::New(_) | Op::NewArray(_) | Op::Data(_) => {
                let class = self.of(Holder::Value(func, value));
                self.mark(class, Kind::Other);
            }
            Op::Load(place) | Op::Store(place) => {
                let is_store = matches!(inst.op, Op::Store(_));
                let moved = if is_store { inst.args[place.arity()] } else { value };
                if !function[moved].ty.is_reference() {
                    return;
                }
                let contents = if let Place::Global(global) = place {
                    self.of(Holder::Global(global))
                } else {
                    let object = self.of(Holder::Value(func, inst.args[0]));
                    if is_store {
                        self.mark(object, Kind::Other);
                    }
                    self.contents(object, place.in_region(0))
                };
                if function.as_constant(moved).is_none() {
                    self.add(func, moved, contents);
                }
            }
            _ => {}
        }
    }

    fn contents(&mut self, class: Class, place: Place) -> Class {
        let known = self.nodes[class].contents.get(&place).copied();
        let contents = known.unwrap_or_else(|| fresh(&mut self.nodes));
        self.nodes[class].contents.insert(place, contents);
        self.find(contents)
    }

    fn mark(&mut self, class: Class, kind: Kind) {
        let own = &mut self.nodes[class].kind;
        if kind != Kind::Nothing && kind != *own {
            *own = if *own == Kind::Nothing { kind } else { Kind::Other };
        }
    }

    /// Unifies the class of a value with `class`.
    fn add(&mut self, func: Func, value: Value, class: Class) {
        let mut work = vec![(class, self.of(Holder::Value(func, value)))];
        while let Some((a, b)) = work.pop() {
            let (mut kept, mut gone) = (self.find(a), self.find(b));
            if kept == gone {
                continue;
            }
            if self.nodes[kept].contents.len() < self.nodes[gone].contents.len() {
                (kept, gone) = (gone, kept);
            }
            let node =
                std::mem::replace(&mut self.nodes[gone], ClassData { parent: Some(kept), ..ClassData::default() });
            self.mark(kept, node.kind);
            for (place, contents) in node.contents {
                work.push((*self.nodes[kept].contents.entry(place).or_insert(contents), contents));
            }
        }
    }

    fn find(&mut self, mut class: Class) -> Class {
        while let Some(parent) = self.nodes[class].parent {
            let next = self.nodes[parent].parent.unwrap_or(parent);
            self.nodes[class].parent = Some(next);
            class = next;
        }
        class
    }
}

fn fresh(nodes: &mut Vec<ClassData>) -> Class {
    nodes.push(ClassData::default());
    nodes.len() - 1
}
