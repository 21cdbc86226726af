//! Runs decoded functions. All frames lie end to end in one vector of slots.

use cranelift_entity::PrimaryMap;

use super::decode::{Decoded, Kind};
use super::{Event, Observer, State, Stop, Touch, Trap, View, derived, intrinsics, wide};
use crate::{Binary, Func, Type, eval};

/// Past either limit a call faults with `stack overflow`.
const MAX_DEPTH: usize = 1 << 21;
const MAX_SLOTS: usize = 1 << 27;

#[derive(Clone, Copy)]
struct Frame {
    func: Func,
    /// The index of the next step.
    next: usize,
    /// The index of its first slot.
    base: usize,
}

/// How a frame hands over control.
enum Exit {
    Call(Func, u32),
    Return(i64),
}

/// `slots` starts as the arguments.
pub fn call(
    codes: &PrimaryMap<Func, Decoded>,
    state: &mut State,
    func: Func,
    mut slots: Vec<i64>,
    observer: &mut impl Observer,
) -> Result<i64, Stop> {
    let mut frame = Frame { func, next: 0, base: 0 };
    run(codes, state, &mut frame, &mut slots, observer).map_err(|trap| {
        let pos = codes[frame.func].positions[frame.next.saturating_sub(1)];
        match trap {
            Trap::Fault(message) => Stop::Fault { pos, message },
            Trap::Invalid(message) => Stop::Invalid {
                function: state.module.functions[frame.func].name.clone(),
                pos,
                message: message.into(),
            },
            Trap::OutOfFuel => Stop::OutOfFuel,
            Trap::Io(kind) => Stop::Io(kind),
        }
    })
}

/// On a trap, `frame` is left just past the step that raised it.
fn run<O: Observer>(
    codes: &PrimaryMap<Func, Decoded>,
    state: &mut State,
    frame: &mut Frame,
    slots: &mut Vec<i64>,
    observer: &mut O,
) -> Result<i64, Trap> {
    let mut callers = Vec::new();
    enter(&codes[frame.func], state, slots, 0)?;
    observer.see(Event::Call(frame.func, &slots[..codes[frame.func].param_count]), View(state));
    loop {
        let code = &codes[frame.func];
        match resume(code, state, &mut frame.next, &mut slots[frame.base..], observer)? {
            Exit::Call(func, list) => {
                let base = frame.base + code.frame_size;
                if callers.len() == MAX_DEPTH || base > MAX_SLOTS {
                    return Err(stack_overflow());
                }
                enter(&codes[func], state, slots, base)?;
                for (index, &arg) in code.lists[list as usize].iter().enumerate() {
                    slots[base + index] = slots[frame.base + arg as usize];
                }
                if O::IS_WATCHING {
                    observer.see(Event::Call(func, &slots[base..][..codes[func].param_count]), View(state));
                }
                callers.push(std::mem::replace(frame, Frame { func, next: 0, base }));
            }
            Exit::Return(value) => {
                observer.see(Event::Return(value), View(state));
                let Some(caller) = callers.pop() else { return Ok(value) };
                *frame = caller;
                slots[caller.base + codes[caller.func].steps[caller.next - 1].result as usize] = value;
                announce(&codes[caller.func], caller.next, state, &slots[caller.base..], observer);
            }
        }
    }
}

/// Sets up a frame at `base`, but for its parameters.
#[inline]
fn enter(code: &Decoded, state: &mut State, slots: &mut Vec<i64>, base: usize) -> Result<(), Trap> {
    if slots.len() < base + code.frame_size {
        slots.try_reserve(base + code.frame_size - slots.len()).map_err(|_| stack_overflow())?;
        slots.resize(base + code.frame_size, 0);
    }
    slots[base + code.param_count..][..code.constants.len()].copy_from_slice(&code.constants);
    spend(state, code.cost)
}

#[inline]
fn spend(state: &mut State, cost: u64) -> Result<(), Trap> {
    state.steps += cost;
    if state.steps > state.last_step { Err(Trap::OutOfFuel) } else { Ok(()) }
}

/// Runs one frame until it calls or returns.
#[inline]
fn resume(
    code: &Decoded,
    state: &mut State,
    next: &mut usize,
    slots: &mut [i64],
    observer: &mut impl Observer,
) -> Result<Exit, Trap> {
    let arithmetic = |op, ty, x, y| eval::binary(op, ty, x, y).ok_or(Trap::Invalid("an unchecked divisor is zero"));
    loop {
        let step = &code.steps[*next];
        *next += 1;
        let (a, b) = (slots[step.operands[0] as usize], slots[step.operands[1] as usize]);
        let third = |slots: &[i64]| slots[step.operands[2] as usize];
        let (heap, ledger) = (&mut state.heap, &mut state.ledger);
        slots[step.result as usize] = match step.kind {
            Kind::Add32 => arithmetic(Binary::Add, Type::I32, a, b)?,
            Kind::Sub32 => arithmetic(Binary::Sub, Type::I32, a, b)?,
            Kind::Mul32 => arithmetic(Binary::Mul, Type::I32, a, b)?,
            Kind::Eq => (a == b).into(),
            Kind::Ne => (a != b).into(),
            Kind::Lt => (a < b).into(),
            Kind::Le => (a <= b).into(),
            Kind::Copy => a,
            Kind::Constant(bits) => bits,
            Kind::Unary(op, ty) => eval::unary(op, ty, a),
            Kind::Binary(op, ty) => arithmetic(op, ty, a, b)?,
            Kind::Compare(op, ty) => eval::compare(op, ty, a, b).into(),
            Kind::Select if a != 0 => b,
            Kind::Select => third(slots),
            Kind::Convert(from, to) => eval::convert(from, to, a),
            Kind::Length => heap.length(a)?,
            Kind::Row(ty) => derived::row(heap, ty, a, b)?,
            Kind::RowOfMatrix(ty) => derived::row_of_matrix(heap, ty, [a, b, third(slots)])?,
            Kind::LoadGlobal(global) => state.globals[global],
            Kind::LoadField(field, tag) => {
                let value = heap.field(a, field)?;
                ledger.note(heap, (a, heap.slot(field)), tag, Touch::Read)?;
                value
            }
            Kind::LoadElement(ty, tag) => {
                let value = heap.element(ty, a, b)?;
                ledger.note(heap, (a, b), tag, Touch::Read)?;
                value
            }
            Kind::StoreGlobal(global) => std::mem::replace(&mut state.globals[global], a),
            Kind::StoreField(field, tag) => {
                heap.set_field(a, field, b)?;
                ledger.note(heap, (a, heap.slot(field)), tag, Touch::Written)?;
                continue;
            }
            Kind::StoreElement(ty, tag) => {
                heap.set_element(ty, a, b, third(slots))?;
                ledger.note(heap, (a, b), tag, Touch::Written)?;
                continue;
            }
            Kind::Vector(op, first, result) => {
                wide::operate(op, (first, result), step.operands, step.result, slots)?;
                if result.is_vector() {
                    continue;
                }
                slots[step.result as usize]
            }
            Kind::Offset(ty) => state.views.offset(heap, ty, a, b)?,
            Kind::LoadWide(access) => {
                wide::load(state, access, [a, b], step.result, slots)?;
                continue;
            }
            Kind::StoreWide(access) => {
                wide::store(state, access, [a, b], step.operands[2], slots)?;
                continue;
            }
            Kind::Masked(pattern, access, list) => {
                wide::masked(state, (pattern, access), &code.lists[list as usize], step.result, slots)?;
                continue;
            }
            Kind::Fill(ty, tag, list) => {
                let operands @ [array, index, count, _] = listed(code, list, slots);
                heap.fill(ty, operands)?;
                ledger.note_run(heap, [array, index, count], tag, Touch::Written)?;
                continue;
            }
            Kind::Move(ty, [written, read], list) => {
                let operands @ [array, index, count, source, from] = listed(code, list, slots);
                heap.move_run(ty, operands)?;
                ledger.note_run(heap, [source, from, count], read, Touch::Read)?;
                ledger.note_run(heap, [array, index, count], written, Touch::Written)?;
                continue;
            }
            Kind::NotNull if a == 0 => return Err(fault("null reference", &[])),
            Kind::Index => match heap.length(a)? {
                length if (0..length).contains(&b) => continue,
                _ if a == 0 => return Err(fault("null array", &[])),
                length => return Err(fault("index {} is out of bounds for length {}", &[b, length])),
            },
            Kind::Divisor if a == 0 => return Err(fault("division by zero", &[])),
            Kind::Size if a < 0 => return Err(fault("negative array size {}", &[a])),
            Kind::Holds(message, list) if a == 0 => {
                let values: Vec<i64> = code.lists[list as usize].iter().map(|&slot| slots[slot as usize]).collect();
                let mut message = state.module.decls.data[message].clone();
                if values.is_empty() {
                    message.extend(state.streams.take_explanation());
                }
                return Err(fault(&String::from_utf8_lossy(&message), &values));
            }
            Kind::NotNull | Kind::Divisor | Kind::Size | Kind::Holds(..) => continue,
            Kind::New(record) => heap.new_record(record)?,
            Kind::NewArray(ty) => heap.new_array(ty, a)?,
            Kind::NewMatrix(ty) => heap.new_matrix(ty, a, b)?,
            Kind::Extern => return Err(Trap::Invalid("the interpreter cannot call C")),
            Kind::Intrinsic(intrinsic) => {
                let result = intrinsics::run(intrinsic, [a, b, third(slots)], heap, &mut state.streams)?;
                if intrinsic.reads_bytes() || intrinsic.writes_bytes() {
                    ledger.expose(a)?;
                }
                result
            }
            Kind::Jump(index) => {
                *next = jump(code, index, state, slots, observer)?;
                continue;
            }
            Kind::Branch(index) => {
                *next = jump(code, index + u32::from(a == 0), state, slots, observer)?;
                continue;
            }
            Kind::Call(func, list) => return Ok(Exit::Call(func, list)),
            Kind::Return(has_value) => return Ok(Exit::Return(if has_value { a } else { 0 })),
            Kind::Invalid(message) => return Err(Trap::Invalid(message)),
        };
        announce(code, *next, state, slots, observer);
    }
}

/// The values of the operands in a list.
fn listed<const N: usize>(code: &Decoded, list: u32, slots: &[i64]) -> [i64; N] {
    std::array::from_fn(|index| slots[code.lists[list as usize][index] as usize])
}

/// Tells the result of the step before `next`.
#[inline(always)]
fn announce<O: Observer>(code: &Decoded, next: usize, state: &State, slots: &[i64], observer: &mut O) {
    if O::IS_WATCHING
        && let Some(value) = code.results[next - 1]
    {
        observer.see(Event::Value(value, slots[code.steps[next - 1].result as usize]), View(state));
    }
}

#[inline(always)]
fn jump<O: Observer>(
    code: &Decoded,
    index: u32,
    state: &mut State,
    slots: &mut [i64],
    observer: &mut O,
) -> Result<usize, Trap> {
    let jump = &code.jumps[index as usize];
    for &(destination, source) in &jump.moves {
        slots[destination as usize] = slots[source as usize];
    }
    if O::IS_WATCHING {
        let (block, params) = &code.arrivals[index as usize];
        observer.see(Event::Block(*block), View(state));
        params.iter().for_each(|&(param, slot)| observer.see(Event::Value(param, slots[slot as usize]), View(state)));
    }
    spend(state, jump.cost).map(|()| jump.target)
}

#[cold]
fn fault(template: &str, values: &[i64]) -> Trap {
    Trap::Fault(values.iter().fold(template.to_owned(), |text, value| text.replacen("{}", &value.to_string(), 1)))
}

fn stack_overflow() -> Trap {
    fault("stack overflow", &[])
}
