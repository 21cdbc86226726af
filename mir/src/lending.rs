//! Follows the arrays that C lends to exports, to find what is done with each.
//!
//! It must see the module before any pass does, since a pass may remove a write on the ground that arrays are disjoint.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Compare, Func, Module, Op, Place, Pos, Terminator, Type, Value, cfg};

/// A store that may let a lent array outlive its call.
#[derive(Debug)]
pub struct Kept {
    pub pos: Pos,
    pub message: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Value(Func, Value),
    Result(Func),
    Place(Place),
}

#[derive(Clone, Copy)]
enum Use {
    Flows(Holder),
    Stored(Place, Pos),
    /// An element of this type is written.
    Written(Type),
    /// It is compared with another array, or goes where anything may be done to it.
    Exposed,
    TestedForNull,
}

/// Sets the promises on the array parameters of all exports. `lasts` says whether a global may reach a place, holding
/// an array with elements of a type.
pub fn settle(module: &mut Module, lasts: impl Fn(Place, Type) -> bool) -> Result<(), Kept> {
    if module.decls.exports.is_empty() {
        return Ok(());
    }
    let uses = uses(module);
    for export in &mut module.decls.exports {
        let (name, values) = (&export.prototype.name, module.functions[export.func].params());
        for (param, &value) in export.prototype.params.iter_mut().zip(values).filter(|(param, _)| param.is_array) {
            param.is_read_only = true;
            let (mut seen, mut work) = (FxHashSet::default(), vec![Holder::Value(export.func, value)]);
            while let Some(holder) = work.pop() {
                for &usage in uses.get(&holder).filter(|_| seen.insert(holder)).into_iter().flatten() {
                    match usage {
                        Use::Flows(next) => work.push(next),
                        Use::Stored(place, pos) if lasts(place, param.scalar) => {
                            let message =
                                format!("this may keep the array `{}` after the export `{name}` returns", param.name);
                            return Err(Kept { pos, message });
                        }
                        Use::Stored(place, _) => work.push(Holder::Place(place)),
                        Use::Written(element) => param.is_read_only &= element != param.scalar,
                        Use::Exposed => param.is_read_only = false,
                        Use::TestedForNull => param.is_nullable = true,
                    }
                }
            }
        }
    }
    Ok(())
}

fn uses(module: &Module) -> FxHashMap<Holder, Vec<Use>> {
    let mut uses = FxHashMap::<Holder, Vec<Use>>::default();
    for (func, function) in module.functions.iter() {
        let own = |value: Value| Holder::Value(func, value);
        let is_array = |value: Value| function[value].ty == Type::Array && function.as_constant(value).is_none();
        let mut note = |holder: Holder, usage: Use| uses.entry(holder).or_default().push(usage);
        for block in cfg::reverse_postorder(function) {
            for &value in &function[block].insts {
                let inst = &function[value];
                match inst.op {
                    Op::Load(place) if is_array(value) => note(Holder::Place(place), Use::Flows(own(value))),
                    Op::Call(callee) if is_array(value) => note(Holder::Result(callee), Use::Flows(own(value))),
                    _ => {}
                }
                for (index, &arg) in inst.args.iter().enumerate().filter(|&(_, &arg)| is_array(arg)) {
                    let usage = match inst.op {
                        Op::Length | Op::Load(_) | Op::Check(_) | Op::Prefetch(_) => continue,
                        Op::Copy | Op::Select => Use::Flows(own(value)),
                        Op::Call(callee) => Use::Flows(Holder::Value(callee, module.functions[callee].params()[index])),
                        Op::Store(place) if index == place.arity() => Use::Stored(place, inst.pos),
                        Op::Store(Place::Element(element, _)) => Use::Written(element),
                        Op::Access(access) if access.writes() => Use::Written(access.element),
                        Op::Access(_) => continue,
                        Op::Compare(Compare::Eq | Compare::Ne) if !is_array(inst.args[1 - index]) => Use::TestedForNull,
                        _ => Use::Exposed,
                    };
                    note(own(arg), usage);
                }
            }
            let terminator = &function[block].terminator;
            if let Terminator::Return(Some(value)) = *terminator {
                note(own(value), Use::Flows(Holder::Result(func)));
            }
            for edge in terminator.edges() {
                for (&arg, &param) in edge.args.iter().zip(&function[edge.block].params).filter(|x| is_array(*x.0)) {
                    note(own(arg), Use::Flows(own(param)));
                }
            }
        }
    }
    uses
}
