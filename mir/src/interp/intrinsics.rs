//! Input, output, the explanation of a fault, words of bytes and the conversion of floats to and from text.

use std::io::{self, BufWriter, Read, Write};

use super::Trap;
use super::heap::Heap;
use crate::{Intrinsic, Type};

pub struct Streams<'a> {
    input: &'a mut dyn Read,
    output: BufWriter<&'a mut dyn Write>,
    explanation: Vec<u8>,
}

impl<'a> Streams<'a> {
    pub fn new(input: &'a mut dyn Read, output: &'a mut dyn Write) -> Self {
        Streams { input, output: BufWriter::new(output), explanation: Vec::new() }
    }

    /// What `explain` has gathered since the last fault that showed it.
    pub fn take_explanation(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.explanation)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }

    fn explain(&mut self, text: &[u8]) {
        let room = Intrinsic::MAX_EXPLANATION - self.explanation.len();
        for chunk in text[..text.len().min(room)].utf8_chunks() {
            self.explanation.extend(chunk.valid().bytes().chain(chunk.invalid().iter().map(|_| b'?')));
        }
    }

    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.flush()?;
        loop {
            match self.input.read(bytes) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }
}

impl From<io::Error> for Trap {
    fn from(error: io::Error) -> Trap {
        Trap::Io(error.kind())
    }
}

/// Operands that the intrinsic lacks are ignored, and a missing result is 0.
pub fn run(intrinsic: Intrinsic, [a, b, c]: [i64; 3], heap: &mut Heap, streams: &mut Streams) -> Result<i64, Trap> {
    match intrinsic {
        Intrinsic::Write => {
            let range = heap.bytes(a)?.get(b as usize..c as usize);
            streams.output.write_all(range.ok_or(Trap::Invalid("`write` is given a range outside its array"))?)?;
            Ok(0)
        }
        Intrinsic::WriteByte => Ok(streams.output.write_all(&[a as u8]).map(|()| 0)?),
        Intrinsic::Read => Ok(streams.read(heap.bytes_mut(Type::U8, a)?)? as i64),
        Intrinsic::FormatFloat => {
            let (bytes, x) = (heap.bytes_mut(Type::U8, a)?, f64::from_bits(b as u64));
            if bytes.len() < 32 || !x.is_finite() || !(0..=16).contains(&c) {
                return Err(Trap::Invalid("`format_float` needs 32 bytes, a finite number and 0 to 16 digits"));
            }
            let text = scientific(x, c as usize) + "\0";
            bytes[..text.len()].copy_from_slice(text.as_bytes());
            Ok(text.len() as i64 - 1)
        }
        Intrinsic::ParseF64 => Ok(leading_number(heap.bytes(a)?)?.parse::<f64>().unwrap_or(0.0).to_bits() as i64),
        Intrinsic::ParseF32 => Ok(leading_number(heap.bytes(a)?)?.parse::<f32>().unwrap_or(0.0).to_bits().into()),
        Intrinsic::Word => {
            let rest = heap.bytes(a)?.get(b as usize..).filter(|rest| !rest.is_empty() && b % 8 == 0);
            let rest = rest.ok_or(Trap::Invalid("`word` needs a multiple of 8 within its array"))?;
            Ok(i64::from_be_bytes(std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0))))
        }
        Intrinsic::PutWord => {
            let (bytes, index, word) = (heap.bytes_mut(Type::U8, a)?, b as usize, c.to_be_bytes());
            let (inside, outside) = word.split_at(bytes.len().saturating_sub(index).min(8));
            if inside.is_empty() || index + 7 > bytes.len() | 15 || outside.iter().any(|&byte| byte != 0) {
                return Err(Trap::Invalid("`put_word` is given a word that does not fit"));
            }
            bytes[index..][..inside.len()].copy_from_slice(inside);
            Ok(0)
        }
        Intrinsic::Explain => {
            let text = heap.bytes(a)?.get(b as usize..c as usize).filter(|text| !text.contains(&0));
            let text = text.ok_or(Trap::Invalid("`explain` needs a range within its array that has no zero byte"))?;
            streams.explain(text);
            Ok(0)
        }
    }
}

/// C's `%e`, whose exponent has a sign and at least two digits.
fn scientific(x: f64, digits: usize) -> String {
    let text = format!("{x:.digits$e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    match exponent.strip_prefix('-') {
        Some(magnitude) => format!("{mantissa}e-{magnitude:0>2}"),
        None => format!("{mantissa}e+{exponent:0>2}"),
    }
}

/// The longest start of `bytes` that has the shape of a decimal number.
fn leading_number(bytes: &[u8]) -> Result<&str, Trap> {
    if !bytes.contains(&0) {
        return Err(Trap::Invalid("a number to parse is not followed by a zero byte"));
    }
    let skip = |at: usize, marks: &[u8]| at + usize::from(marks.contains(&bytes[at]));
    let digits = |at: usize| at + bytes[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mantissa = digits(skip(digits(skip(0, b"+-")), b"."));
    let exponent = skip(skip(mantissa, b"eE"), b"+-");
    let end = if b"eE".contains(&bytes[mantissa]) && digits(exponent) > exponent { digits(exponent) } else { mantissa };
    Ok(str::from_utf8(&bytes[..end]).unwrap_or_default())
}
