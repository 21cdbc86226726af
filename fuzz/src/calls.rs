//! The calls that C makes of an exported kernel, one for each round, and what the interpreter makes of them.
//!
//! Each array is a part of a buffer. Two arrays may be the same part, which the interpreter takes as one array, or
//! parts that overlap, which is a fault unless the export only reads both.

use std::fmt;

use fastrand::Rng;
use mxc_mir::interp::{FAULT_STATUS, Observer, Touch};
use mxc_mir::{Module, Parameter, Type, eval};

use crate::ending::Ending;
use crate::tree::{Program, Round};

/// What the fault for overlapping buffers says. The rest of it has the export's name, which a batch changes.
const OVERLAP: &str = "partly overlap";

pub struct Call {
    pub buffers: Vec<Buffer>,
    pub arguments: Vec<Argument>,
    /// Whether the export must refuse its arrays.
    pub is_refused: bool,
    /// Whether the sign of a zero may change.
    is_fast_math: bool,
}

pub struct Buffer {
    pub ty: Type,
    pub elements: Vec<i64>,
    /// Otherwise native code finds it on read-only pages.
    pub is_writable: bool,
    /// Whether its start lies against a guard page. Otherwise its end does.
    pub is_at_start: bool,
}

#[derive(Clone, Copy)]
pub enum Argument {
    Number(Type, i64),
    Array(Part),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Part {
    pub buffer: usize,
    pub start: usize,
    pub length: usize,
}

impl Part {
    fn partly_overlaps(self, other: Part) -> bool {
        let shared = self.start.max(other.start)..(self.start + self.length).min(other.start + other.length);
        self.buffer == other.buffer && self != other && !shared.is_empty()
    }
}

/// The calls of the program's export, up to the first that is refused. `source` is its unoptimized module.
pub fn plan(program: &Program, source: &Module) -> Vec<Call> {
    let Some(export) = source.decls.exports.first() else { return Vec::new() };
    let mut calls = Vec::new();
    for round in &program.rounds {
        calls.push(Call::new(&export.prototype.params, round, program.is_fast_math));
        if calls.last().is_some_and(|call| call.is_refused) {
            break;
        }
    }
    calls
}

impl Call {
    fn new(params: &[Parameter], round: &Round, is_fast_math: bool) -> Call {
        let mut call = Call { buffers: Vec::new(), arguments: Vec::new(), is_refused: false, is_fast_math };
        let mut rng = Rng::with_seed(round.get("seed") as u64);
        let mut arrays: Vec<(&Parameter, Part)> = Vec::new();
        for param in params {
            if param.is_array {
                let part = call.place(param, &arrays, round, &mut rng);
                let is_rival = |&(other, its): &(&Parameter, Part)| {
                    part.partly_overlaps(its) && !(param.is_read_only && other.is_read_only)
                };
                call.is_refused |= arrays.iter().any(is_rival);
                arrays.push((param, part));
                call.arguments.push(Argument::Array(part));
            } else {
                let number = round.find(&param.name).unwrap_or_else(|| call.random(param.scalar, round, &mut rng));
                call.arguments.push(Argument::Number(param.scalar, param.scalar.wrap(number)));
            }
        }
        call
    }

    /// Finds room for an array: in a new buffer, or in that of an earlier array. Only a flawed round cuts an array
    /// short, or risks an overlap that is refused.
    fn place(&mut self, param: &Parameter, earlier: &[(&Parameter, Part)], round: &Round, rng: &mut Rng) -> Part {
        let (ty, size, is_flawed) = (param.scalar, round.get("size") as usize, round.get("flaw") != 0);
        let is_picks = param.name == "picks";
        let length = if is_flawed && rng.u8(..8) == 0 { size / 2 } else { size };
        let peers: Vec<_> = earlier.iter().filter(|(other, _)| other.scalar == ty && !is_picks).collect();
        let part = match rng.choice(peers).filter(|_| round.get("share") != 0 && rng.u8(..5) != 0) {
            Some(&(_, peer)) => {
                let is_only_read = param.is_read_only && !self.buffers[peer.buffer].is_writable;
                let shifts = [0, 1, 3, peer.length.saturating_sub(1), peer.length];
                let shift = if is_only_read || is_flawed { shifts[rng.usize(..shifts.len())] } else { 0 };
                Part { start: peer.start + shift, length, ..peer }
            }
            None => {
                self.buffers.push(Buffer {
                    ty,
                    elements: Vec::new(),
                    is_writable: false,
                    is_at_start: rng.u8(..3) == 0,
                });
                Part { buffer: self.buffers.len() - 1, start: 0, length }
            }
        };
        self.buffers[part.buffer].is_writable |= !param.is_read_only;
        for _ in self.buffers[part.buffer].elements.len()..part.start + length {
            let element = if is_picks { rng.usize(..size) as i64 } else { self.random(ty, round, rng) };
            self.buffers[part.buffer].elements.push(element);
        }
        part
    }

    /// A value like those that the program's own harness makes.
    fn random(&self, ty: Type, round: &Round, rng: &mut Rng) -> i64 {
        let is_tame = round.get("tame") != 0;
        let whole = rng.i64(..) >> if is_tame { 56 } else { rng.u32(..64) };
        let odd_reals = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.0, -0.0];
        let is_in_gap = round.get("gap") > 0 && rng.i64(0..=round.get("gap")) != 0;
        match ty {
            _ if is_in_gap && ty.is_float() => eval::from_float(ty, 1.0),
            _ if is_in_gap => 1,
            Type::Bool => whole & 1,
            _ if !ty.is_float() => ty.wrap(whole),
            _ if self.is_fast_math => eval::from_float(ty, ((whole % 4) | 1) as f64),
            _ if !is_tame && rng.u8(..8) == 0 => eval::from_float(ty, odd_reals[rng.usize(..odd_reals.len())]),
            _ => eval::from_float(ty, whole as f64 / 97.0),
        }
    }

    fn parts(&self) -> impl Iterator<Item = Part> {
        self.arguments
            .iter()
            .filter_map(|&argument| if let Argument::Array(part) = argument { Some(part) } else { None })
    }

    /// Whether one array is passed twice.
    pub fn repeats_an_array(&self) -> bool {
        self.parts().any(|part| self.parts().filter(|&other| other == part).count() > 1)
    }

    pub fn has_overlap(&self) -> bool {
        self.parts().any(|part| self.parts().any(|other| part.partly_overlaps(other)))
    }
}

/// Makes the calls in the interpreter, one after the other.
pub fn interpret(module: &Module, calls: &[Call], fuel: u64, observer: &mut impl Observer) -> Result<Ending, String> {
    let ending = Ending::interpreted(module, fuel, |machine, ending| {
        for call in calls {
            if call.is_refused {
                (ending.status, ending.fault) = (FAULT_STATUS.into(), OVERLAP.to_owned());
                break;
            }
            let mut arrays: Vec<(Part, i64)> = Vec::new();
            let mut pass = |argument: &Argument| match *argument {
                Argument::Number(_, number) => number,
                Argument::Array(part) => {
                    arrays.iter().find(|lent| lent.0 == part).map(|lent| lent.1).unwrap_or_else(|| {
                        let buffer = &call.buffers[part.buffer];
                        let array = machine.lend_array(buffer.ty, &buffer.elements[part.start..][..part.length]);
                        arrays.push((part, array));
                        array
                    })
                }
            };
            let args: Vec<i64> = call.arguments.iter().map(&mut pass).collect();
            ending.memory.push(machine.observe(module.decls.exports[0].func, &args, observer)?);

            let mut buffers: Vec<Vec<i64>> = call.buffers.iter().map(|buffer| buffer.elements.clone()).collect();
            for (part, array) in arrays {
                let touches = machine.touches(array);
                if touches.contains(&Touch::Written) {
                    buffers[part.buffer][part.start..][..part.length].copy_from_slice(&machine.elements(array));
                }
                ending.touches.extend(touches);
            }
            ending.memory.extend(buffers.concat());
        }
        Ok(())
    });
    ending.map(|ending| normalize(calls, ending))
}

/// Takes out of the ending of these calls what may differ: the bits of a NaN, and under `--fast-math` the sign of a zero.
pub fn normalize(calls: &[Call], mut ending: Ending) -> Ending {
    let mut words = ending.memory.iter_mut();
    for call in calls {
        let _result = words.next();
        for Buffer { ty, elements, .. } in &call.buffers {
            for word in words.by_ref().take(elements.len()) {
                *word = ty.wrap(*word);
                match ty.is_float().then(|| eval::to_float(*ty, *word)) {
                    Some(real) if real.is_nan() => *word = eval::from_float(*ty, f64::NAN),
                    Some(0.0) if call.is_fast_math => *word = 0,
                    _ => {}
                }
            }
        }
    }
    if ending.fault.contains(OVERLAP) {
        ending.fault = OVERLAP.to_owned();
    }
    ending
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |argument: &Argument| match *argument {
            Argument::Number(ty, bits) if ty.is_float() => eval::to_float(ty, bits).to_string(),
            Argument::Number(_, number) => number.to_string(),
            Argument::Array(Part { buffer, start, length }) => format!("buffer{buffer} + {start}, {length}"),
        };
        write!(f, "kernel({})", self.arguments.iter().map(text).collect::<Vec<_>>().join(", "))
    }
}
