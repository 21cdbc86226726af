//! The rules that keep an array alive for its views.
//!
//! A view may point outside its array, where the collector does not count it as a reference. So no view may be live
//! while the collector can run:
//!
//! - No call or allocation stands on any path from a view's definition to one of its uses.
//! - A view serves only as the array of an access or of another view, so it is never stored, returned or passed.
//! - The index of such an access may be negative, so it is an `i64`. Native code takes an `i32` index as unsigned.
//!
//! A *view* is the result of an [`Op::Offset`], or a parameter, copy or select that may receive one. Each view is made
//! from its array after the last collection, so the array is a live value during that collection.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::cfg::Cfg;
use crate::defect::{Defect, defect};
use crate::{Binary, Block, Function, Inst, Op, Place, Terminator, Type, Value};

/// Whether no view may be live across this operation.
pub fn ends_views(op: Op) -> bool {
    op.is_allocation() || op.is_call()
}

/// Checks the rules in a function that is otherwise well formed.
pub fn verify(function: &Function) -> Result<(), Defect> {
    let Some(views) = Views::find(function) else { return Ok(()) };
    views.check_uses(function)?;
    if let Some(&(block, access)) = views.narrow_accesses(function).first() {
        return Err(defect(function, Some(block), Some(access))("the index into a view is not an i64".into()));
    }
    match views.stale_use(function) {
        Some((block, user)) => Err(defect(function, Some(block), user)(
            "a view is used after a call or an allocation, which may have freed its array".into(),
        )),
        None => Ok(()),
    }
}

/// Like [`verify`], but mends what stored text may do: index a view with an `i32`, or keep one across a call or an
/// allocation.
pub(crate) fn repair(function: &mut Function) -> Result<(), Defect> {
    let Some(views) = Views::find(function) else { return Ok(()) };
    views.check_uses(function)?;
    for (block, access) in views.narrow_accesses(function) {
        let Inst { ref args, pos, .. } = function[access];
        let wide = Inst::new(Op::Convert, Type::I64, &args[1..2], pos);
        let wide = function.values.push(wide);
        function[access].args[1] = wide;
        let position = function[block].insts.iter().take_while(|&&value| value != access).count();
        function[block].insts.insert(position, wide);
    }
    if views.stale_use(function).is_some() {
        views.remake_at_each_access(function);
    }
    verify(function)
}

struct Views {
    cfg: Cfg,
    values: FxHashSet<Value>,
}

impl Views {
    fn find(function: &Function) -> Option<Views> {
        if !function.has_views() {
            return None;
        }
        let cfg = Cfg::new(function);
        let mut work = Vec::new();
        let mut receivers = FxHashMap::<Value, Vec<Value>>::default();
        for data in cfg.order.iter().map(|&block| &function[block]) {
            for &value in data.insts.iter().filter(|&&value| function[value].ty == Type::Array) {
                match function[value].op {
                    Op::Offset(_) => work.push(value),
                    Op::Copy | Op::Select => {
                        function[value].args.iter().for_each(|&arg| receivers.entry(arg).or_default().push(value));
                    }
                    _ => {}
                }
            }
            let passed =
                data.terminator.edges().iter().flat_map(|edge| edge.args.iter().zip(&function[edge.block].params));
            for (&arg, &param) in passed.filter(|&(&arg, _)| function[arg].ty == Type::Array) {
                receivers.entry(arg).or_default().push(param);
            }
        }
        let mut values = FxHashSet::default();
        while let Some(view) = work.pop() {
            values.insert(view);
            work.extend(receivers.remove(&view).into_iter().flatten());
        }
        Some(Views { cfg, values })
    }

    /// Checks that views serve only as the arrays of accesses and of other views.
    fn check_uses(&self, function: &Function) -> Result<(), Defect> {
        const MESSAGE: &str = "a view can only be the array of an access or of another view";
        for &block in &self.cfg.order {
            for &value in &function[block].insts {
                let inst = &function[value];
                let other_operands = match inst.op {
                    Op::Offset(_) | Op::Copy | Op::Select => &[],
                    op if accessed_element(op).is_some() => &inst.args[1..],
                    _ => &inst.args[..],
                };
                if other_operands.iter().any(|arg| self.values.contains(arg)) {
                    return Err(defect(function, Some(block), Some(value))(MESSAGE.into()));
                }
            }
            if matches!(function[block].terminator, Terminator::Return(Some(value)) if self.values.contains(&value)) {
                return Err(defect(function, Some(block), None)(MESSAGE.into()));
            }
        }
        Ok(())
    }

    /// The accesses through views whose index is an `i32`.
    fn narrow_accesses(&self, function: &Function) -> Vec<(Block, Value)> {
        let is_narrow = |inst: &Inst| {
            accessed_element(inst.op).is_some()
                && self.values.contains(&inst.args[0])
                && function[inst.args[1]].ty == Type::I32
        };
        let insts =
            self.cfg.order.iter().flat_map(|&block| function[block].insts.iter().map(move |&value| (block, value)));
        insts.filter(|&(_, value)| is_narrow(&function[value])).collect()
    }

    /// An instruction, or else the terminator of a block, that uses a view from before a call or an allocation.
    fn stale_use(&self, function: &Function) -> Option<(Block, Option<Value>)> {
        let mut has_end = SecondaryMap::<Block, bool>::new();
        // For each view, its block and whether it lasts to the end of that block.
        let mut homes = FxHashMap::<Value, (Block, bool)>::default();
        // The uses of views from other blocks.
        let mut imports = Vec::new();
        for &block in &self.cfg.order {
            let data = &function[block];
            let mut fresh: FxHashSet<Value> = data.params.iter().copied().filter(|p| self.values.contains(p)).collect();
            homes.extend(fresh.iter().map(|&param| (param, (block, false))));
            let users = data.insts.iter().copied().map(Some).chain([None]);
            for user in users {
                let operands = user.iter().flat_map(|&value| function[value].args.iter().copied());
                let operands = operands.chain(data.terminator.uses().filter(|_| user.is_none()));
                for view in operands.filter(|operand| self.values.contains(operand) && !fresh.contains(operand)) {
                    if has_end[block] {
                        return Some((block, user));
                    }
                    imports.push((view, block, user));
                }
                let Some(value) = user else { continue };
                if ends_views(function[value].op) {
                    has_end[block] = true;
                    fresh.clear();
                } else if self.values.contains(&value) {
                    fresh.insert(value);
                    homes.insert(value, (block, false));
                }
            }
            homes.extend(fresh.into_iter().map(|view| (view, (block, true))));
        }

        // Walks back from each such use to the definition.
        let mut searched = FxHashSet::default();
        imports.into_iter().find_map(|(view, block, user)| {
            let (home, lasts) = homes[&view];
            let mut work = self.cfg.preds(block).to_vec();
            while let Some(earlier) = work.pop() {
                if if earlier == home { !lasts } else { has_end[earlier] } {
                    return Some((block, user));
                }
                if earlier != home && searched.insert((view, earlier)) {
                    work.extend(self.cfg.preds(earlier));
                }
            }
            None
        })
    }

    /// Turns each view into two values, its whole array and a count of elements, and gives each access a new view.
    fn remake_at_each_access(&self, function: &mut Function) {
        let zero = function.constant(Type::I64, 0);
        let mut counts = FxHashMap::<Value, Value>::default();
        for &block in &self.cfg.order {
            for param in function[block].params.clone().into_iter().filter(|param| self.values.contains(param)) {
                counts.insert(param, function.add_param(block, Type::I64));
            }
        }
        for &block in &self.cfg.order {
            for value in std::mem::take(&mut function[block].insts) {
                let Inst { op, args, pos, .. } = function[value].clone();
                let count = |operand: usize| counts.get(&args[operand]).copied().unwrap_or(zero);
                let mut emit = |op, ty, args: &[Value]| function.append(block, Inst::new(op, ty, args, pos));
                match op {
                    Op::Offset(_) => {
                        counts.insert(value, emit(Op::Binary(Binary::Add), Type::I64, &[count(0), args[1]]));
                        function[value].op = Op::Copy;
                        function[value].args.truncate(1);
                    }
                    Op::Copy if self.values.contains(&value) => _ = counts.insert(value, count(0)),
                    Op::Select if self.values.contains(&value) => {
                        counts.insert(value, emit(Op::Select, Type::I64, &[args[0], count(1), count(2)]));
                    }
                    _ if let Some(element) = accessed_element(op).filter(|_| self.values.contains(&args[0])) => {
                        function[value].args[0] = emit(Op::Offset(element), Type::Array, &[args[0], count(0)]);
                    }
                    _ => {}
                }
                function[block].insts.push(value);
            }
            let mut terminator = std::mem::take(&mut function[block].terminator);
            for edge in terminator.edges_mut() {
                let passed = edge.args.iter().zip(&function[edge.block].params);
                let to_views = passed.filter(|(_, param)| self.values.contains(param));
                let added: Vec<Value> = to_views.map(|(arg, _)| counts.get(arg).copied().unwrap_or(zero)).collect();
                edge.args.extend(added);
            }
            function[block].terminator = terminator;
        }
    }
}

/// The type of the element that an access reaches.
fn accessed_element(op: Op) -> Option<Type> {
    match op {
        Op::Load(Place::Element(element, _)) | Op::Store(Place::Element(element, _)) | Op::Prefetch(element) => {
            Some(element)
        }
        Op::Access(access) if !access.has_indices() => Some(access.element),
        _ => None,
    }
}
