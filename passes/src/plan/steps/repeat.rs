//! Copies of a one-block body in one round of a new loop, with the steps of linear recurrences composed.

use mxc_mir::{Args, Binary, Block, Builder, Code, Edge, Inst, Role, Type, Value};

use super::Emitted;
use crate::edit::Copies;
use crate::nest::Nest;
use crate::nest::counted::Counted;
use crate::plan::emit::lockstep::Ends;
use crate::plan::emit::terms::Emitter;
use crate::prove::stepwise::{CopyOf, CounterRange, Stepwise};
use crate::prove::{Draft, Witness};
use crate::symbolic::cycle::Span;
use crate::symbolic::term::Term;

pub struct Repeat<'s, 'a> {
    pub counted: Counted<'s, 'a>,
    pub span: Span<'a>,
    pub recurrences: Vec<Recurrence>,
    pub times: u32,
}

/// A header parameter `x` whose next value is `factor * x + rest`.
pub struct Recurrence {
    /// Its position among the parameters.
    pub index: usize,
    pub factor: i64,
    /// The instructions that are linear in `x`, in order, up to its next value.
    pub chain: Vec<Value>,
    /// Whether `rest` is a constant, so that every copy can start from the same `x` at no cost.
    pub is_closed: bool,
}

impl<'s, 'a> Repeat<'s, 'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'s, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let (&Repeat { ref counted, ref span, ref recurrences, times }, site) = (self, &nest.site);
        let (params, insts) = (draft[site.header].params.clone(), draft[site.header].insts.clone());
        let mut entry = Emitter::guarded(draft, nest, guard);
        let header = draft.add_block(site.pos);
        draft[header].role = Role::Settled;
        let first: Args = params.iter().map(|&param| draft.add_param_like(header, param)).collect();
        // What each recurrence would be by now, had it started this round as zero.
        let mut rests: Args = recurrences.iter().map(|r| draft.constant(draft[params[r.index]].ty, 0)).collect();
        let (mut args, mut copies) = (first.clone(), Copies::default());
        for time in 1..=times {
            copies.values.extend(params.iter().copied().zip(args));
            for &value in &insts {
                append(draft, header, &[value], &mut copies);
                for (recurrence, rest) in recurrences.iter().zip(&mut rests) {
                    if counted.back.args[recurrence.index] != value {
                        continue;
                    }
                    let mut from_zero = Copies { values: copies.values.clone(), ..Copies::default() };
                    from_zero.values.insert(params[recurrence.index], *rest);
                    append(draft, header, &recurrence.chain, &mut from_zero);
                    *rest = from_zero.value(value);
                    if time == times || recurrence.is_closed {
                        let mut builder = Builder::at(draft, header);
                        let factor = recurrence.factor.wrapping_pow(time);
                        let scaled = builder.binary_with(Binary::Mul, first[recurrence.index], factor);
                        copies.values.insert(value, builder.binary(Binary::Add, scaled, *rest));
                    }
                }
            }
            args = counted.back.args.iter().map(|&arg| copies.value(arg)).collect();
        }
        let position = counted.position(draft);
        let ends = Ends {
            latch: header,
            counter: args[position],
            back: Edge::new(header, &args),
            after: draft.add_block(site.pos),
            rest: Edge::new(site.header, &args),
            exit: Edge {
                block: counted.exit.block,
                args: counted.exit.args.iter().map(|&arg| copies.value(arg)).collect(),
            },
        };
        counted.close(draft, &mut entry, span, times, ends);
        entry.enter(draft, nest, header);

        let mut witness = Stepwise::default();
        witness.copies.insert(header, CopyOf { block: site.header, times });
        let starts = [span.first.to_term(&nest.scope.terms, Type::I32), counted.last_start(span, times)];
        witness.relations.entry(header).or_default().range = Some(CounterRange::new(position, starts, counted.step));
        Emitted::new(Witness::Stepwise(witness), Role::Settled, vec![header])
    }
}

fn append(draft: &mut Draft, block: Block, insts: &[Value], copies: &mut Copies) {
    for &value in insts {
        let args = draft[value].args.iter().map(|&arg| copies.value(arg)).collect();
        let copy = draft.append(block, Inst { args, ..draft[value] });
        copies.values.insert(value, copy);
    }
}
