//! A front end for a tiny array language, on mxc's middle-end.
//!
//! `cargo run --example arrays` compiles the program below, prints what the optimizer did, and calls the result.
//! `cargo run --example arrays FILE OBJECT` compiles a file to an object for C.
//!
//! All numbers are doubles. A statement that assigns an array runs for each index, in rising order, and `sum(…)` adds
//! over each. `x[-1]` is the element before; indices for which such an element would not exist are left out.

use std::error::Error;
use std::{env, fs};

use mxc::mir::{Binary, Builder, Module, Type, Unary, Value};
use mxc::{Options, Program};

const DEMO: &str = "\
def axpy(k, x[], y[]) { y = k * x + y; }
def decay(k, x[], y[]) { y = k * y[-1] + x; }
def norm(x[]) { squares = sum(x * x); return sqrt(squares); }
";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    if let [file, object] = &env::args().skip(1).collect::<Vec<_>>()[..] {
        return Ok(fs::write(object, compile(file, &fs::read_to_string(file)?)?.object()?)?);
    }
    let program = compile("demo", DEMO)?;
    let loops = program.remarks().iter().filter(|remark| ["vectorize", "pipeline"].contains(&remark.pass));
    loops.filter(|remark| remark.applied).for_each(|remark| println!("{remark}"));

    // SAFETY: the program calls no C function, and came from the builder.
    let jit = unsafe { program.jit(&[])? };
    let (x, mut y) = ([3.0, 0.0, 4.0, 0.0], [1.0; 4]);
    jit.call("axpy", [2.0.into(), x[..].into(), (&mut y[..]).into()])?;
    println!("axpy: {y:?}");
    jit.call("decay", [0.5.into(), x[..].into(), (&mut y[..]).into()])?;
    println!("decay: {y:?}");
    println!("norm: {:?}", jit.call("norm", [x[..].into()])?);
    let too_short = jit.call("axpy", [2.0.into(), x[..2].into(), (&mut y[..]).into()]);
    println!("a fault is a value: {}", too_short.err().ok_or("it did not fault")?);
    Ok(())
}

pub fn compile(file: &str, text: &str) -> Result<Program> {
    let (mut module, mut parser) = (Module::new(file), Parser { file, tokens: tokenize(text), next: 0, names: vec![] });
    while !parser.peek().is_empty() {
        parser.function(&mut module)?;
    }
    let mut options = Options::default();
    options.remarks = true;
    Ok(module.optimize(&options)?)
}

/// Words, numbers and single marks, each with its line and column, and an empty token for the end.
fn tokenize(text: &str) -> Vec<(&str, u32, u32)> {
    let is_word = |letter: char| letter.is_alphanumeric() || "._".contains(letter);
    let mut tokens = Vec::new();
    for (line, number) in text.lines().zip(1..) {
        let mut rest = line.trim_start();
        while let Some(first) = rest.chars().next() {
            let length = rest.find(|letter| !is_word(letter)).unwrap_or(rest.len()).max(first.len_utf8());
            tokens.push((&rest[..length], number, (line.len() - rest.len() + 1) as u32));
            rest = rest[length..].trim_start();
        }
    }
    tokens.push(("", text.lines().count() as u32 + 1, 1));
    tokens
}

/// Writes MIR as it reads.
struct Parser<'t> {
    file: &'t str,
    tokens: Vec<(&'t str, u32, u32)>,
    next: usize,
    names: Vec<(&'t str, Value)>,
}

impl<'t> Parser<'t> {
    fn function(&mut self, module: &mut Module) -> Result<()> {
        self.expect("def")?;
        let (name, mut params) = (self.take(), Vec::new());
        self.expect("(")?;
        while !["", ")"].contains(&self.peek()) {
            params.push((self.take(), if self.eat("[") && self.eat("]") { Type::F64.array() } else { Type::F64 }));
            self.eat(",");
        }
        self.expect(")")?;
        let gives_value = self.ahead("}").any(|at| self.tokens[at].0 == "return");
        let function = module.function(name, &params, gives_value.then_some(Type::F64));
        module.export(function);
        module.define(function, |b, values| {
            self.names = params.iter().map(|param| param.0).zip(values.iter().copied()).collect();
            self.expect("{")?;
            while self.peek() != "}" && self.peek() != "return" {
                self.assignment(b)?;
                self.expect(";")?;
            }
            let result = self.eat("return").then(|| self.expression(b, None, 0)).transpose()?;
            b.ret(result);
            self.eat(";");
            self.expect("}")
        })
    }

    fn assignment(&mut self, b: &mut Builder) -> Result<()> {
        let (start, name) = (self.next, self.take());
        self.expect("=")?;
        let Some(array) = self.array(name) else {
            let value = self.expression(b, None, 0)?;
            self.names.push((name, value));
            return Ok(());
        };
        self.each_index(b, start, array, |b, i, value| b.store(array, i, value))
    }

    /// Reads an expression as the body of a loop over the indices of `array`. Its place is that of token `start`.
    fn each_index(
        &mut self,
        b: &mut Builder,
        start: usize,
        array: Value,
        take: impl FnOnce(&mut Builder, Value, Value),
    ) -> Result<()> {
        let shifts: Vec<i64> = self.ahead(";").filter_map(|at| self.shift(at)).chain([0]).collect();
        b.at(self.tokens[start].1, self.tokens[start].2);
        let [from, margin] =
            [shifts.iter().min().map(|x| -x), shifts.iter().max().copied()].map(|x| b.int(Type::I32, x.unwrap_or(0)));
        let length = b.length(array);
        let to = b.binary(Binary::Sub, length, margin);
        b.for_range(from, to, |b, i| self.expression(b, Some(i), 0).map(|value| take(b, i, value)))
    }

    /// Operators that bind at least as tightly as `level`. `index` is that of the loop around it.
    fn expression(&mut self, b: &mut Builder, index: Option<Value>, level: u8) -> Result<Value> {
        let operators = [("+", 0, Binary::Add), ("-", 0, Binary::Sub), ("*", 1, Binary::Mul), ("/", 1, Binary::Div)];
        let mut left = self.operand(b, index)?;
        while let Some(&(_, own, op)) = operators.iter().find(|row| row.1 >= level && self.eat(row.0)) {
            let right = self.expression(b, index, own + 1)?;
            left = b.binary(op, left, right);
        }
        Ok(left)
    }

    fn operand(&mut self, b: &mut Builder, index: Option<Value>) -> Result<Value> {
        let (start, word) = (self.next, self.take());
        b.at(self.tokens[start].1, self.tokens[start].2);
        match (word, self.find(word), index) {
            ("-" | "sqrt", ..) => {
                self.operand(b, index).map(|x| b.unary(if word == "-" { Unary::Neg } else { Unary::Sqrt }, x))
            }
            ("(", ..) => self.expression(b, index, 0).and_then(|x| self.expect(")").map(|()| x)),
            ("sum", ..) => {
                self.expect("(")?;
                let array = self.ahead(";").find_map(|at| self.array(self.tokens[at].0));
                let array = array.ok_or_else(|| self.error(start, "`sum` needs an array"))?;
                let (total, zero) = (b.variable("total", Type::F64), b.zero(Type::F64));
                b.set(total, zero);
                self.each_index(b, start, array, |b, _, value| {
                    let so_far = b.get(total);
                    let next = b.binary(Binary::Add, so_far, value);
                    b.set(total, next);
                })?;
                self.expect(")").map(|()| b.get(total))
            }
            (_, Some(number), _) if number.ty() == Type::F64 => Ok(number),
            (_, Some(array), Some(i)) => {
                let shift = self.shift(self.next);
                self.next += shift.map_or(0, |shift| if shift < 0 { 4 } else { 3 });
                let shift = b.int(Type::I32, shift.unwrap_or(0));
                let at = b.binary(Binary::Add, i, shift);
                Ok(b.load(array, at))
            }
            (_, Some(_), None) => Err(self.error(start, "an array cannot be one number; try `sum`")),
            _ => word
                .parse()
                .map(|x| b.float(Type::F64, x))
                .map_err(|_| self.error(start, "expected a number or a known name")),
        }
    }

    /// The `n` of `[n]`, if that starts at this token.
    fn shift(&self, at: usize) -> Option<i64> {
        match self.tokens[at..] {
            [("[", ..), ("-", ..), (n, ..), ("]", ..), ..] => {
                n.parse::<u16>().ok().filter(|&n| n > 0).map(|n| -i64::from(n))
            }
            [("[", ..), (n, ..), ("]", ..), ..] => n.parse::<u16>().ok().map(i64::from),
            _ => None,
        }
    }

    fn find(&self, name: &str) -> Option<Value> {
        self.names.iter().rfind(|known| known.0 == name).map(|known| known.1)
    }

    fn array(&self, name: &str) -> Option<Value> {
        self.find(name).filter(|value| value.ty() != Type::F64)
    }

    /// The tokens from here to `end`, or to the `)` that closes what is open.
    fn ahead(&self, end: &str) -> impl Iterator<Item = usize> {
        let mut depth = 0;
        (self.next..self.tokens.len()).take_while(move |&at| {
            depth += i32::from(self.tokens[at].0 == "(") - i32::from(self.tokens[at].0 == ")");
            depth >= 0 && self.tokens[at].0 != end
        })
    }

    fn peek(&self) -> &'t str {
        self.tokens[self.next].0
    }

    fn take(&mut self) -> &'t str {
        let word = self.peek();
        self.next += usize::from(!word.is_empty());
        word
    }

    fn eat(&mut self, word: &str) -> bool {
        self.peek() == word && self.take() == word
    }

    fn expect(&mut self, word: &str) -> Result<()> {
        if self.eat(word) { Ok(()) } else { Err(self.error(self.next, &format!("expected `{word}`"))) }
    }

    fn error(&self, at: usize, message: &str) -> Box<dyn Error> {
        format!("{}:{}:{}: {message}", self.file, self.tokens[at].1, self.tokens[at].2).into()
    }
}
