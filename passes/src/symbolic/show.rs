//! Terms in the words of the source.
//!
//! `#2` is the result of the second effect, and `a.f@#2` is what `a.f` holds just after it. `old(n)` is the value that
//! the parameter `n` had at the call, where a loop has since changed `n`.

use mxc_mir::{Binary, Check, Compare, Func, Intrinsic, Module, Op, Place, Type, Unary, eval};
use rustc_hash::FxHashMap;

use super::heap::{Location, stored, unwritten, writes};
use super::term::{Head, Term};

/// A term is a graph, whose text can be exponentially long. Past this many nodes the rest is `…`.
const MAX_NODES: usize = 400;

/// How tightly each form binds, as in the source language.
const CHOICE: u8 = 0;
const COMPARISON: u8 = 4;
const SUM: u8 = 6;
const PRODUCT: u8 = 7;
const PREFIX: u8 = 8;
const ATOM: u8 = 9;

pub struct Names<'m> {
    module: &'m Module,
    func: Func,
    /// The names of the variables at the label where the terms start.
    variables: Vec<String>,
    /// Names for unknowns, which go before any other.
    pub given: FxHashMap<Head, String>,
    room: std::cell::Cell<usize>,
}

impl<'m> Names<'m> {
    pub fn new(module: &'m Module, func: Func, variables: &[(Term, Term)]) -> Self {
        let mut names = Names { func, ..Names::of_given(module) };
        names.variables = variables.iter().map(|variable| names.term(variable.0)).collect();
        names
    }

    /// For terms whose unknowns will all be `given`.
    pub fn of_given(module: &'m Module) -> Self {
        Names { module, func: Func::from_u32(0), variables: Vec::new(), given: FxHashMap::default(), room: 0.into() }
    }

    pub fn term(&self, term: Term) -> String {
        self.room.set(MAX_NODES);
        self.operand(term, CHOICE)
    }

    pub fn location(&self, location: Location) -> String {
        self.room.set(MAX_NODES);
        self.place(location)
    }

    /// The writes of a chain, oldest first, as `location ↦ value`.
    pub fn updates(&self, memory: Term) -> Vec<String> {
        let update = |(location, write)| format!("{} ↦ {}", self.location(location), self.term(stored(write)));
        let mut updates: Vec<String> = writes(memory).map(update).collect();
        updates.reverse();
        updates
    }

    /// What an opaque call may have done to a class, if one has written it.
    pub fn clobbered(&self, place: Place, memory: Term) -> Option<String> {
        let (decls, age) = (&self.module.decls, unwritten(memory).age);
        let class = match place {
            Place::Global(global) => decls.globals[global].name.clone(),
            Place::Field(field, _) => {
                format!("any {}.{}", decls.records[decls.fields[field].record].name, decls.fields[field].name)
            }
            Place::Element(ty, _) => format!("any {} element", type_name(ty)),
        };
        (age > 0).then(|| format!("{class} ↦ what #{age} leaves"))
    }

    /// An entry in a list of effects, with the earlier updates that it can see.
    pub fn effect(&self, effect: Term) -> String {
        self.room.set(MAX_NODES);
        let mut text = match effect.head {
            Head::Effect(op) => format!("#{}: {}", effect.age, self.call(op, &effect.args[1..])),
            _ => self.term(effect),
        };
        let seen: Vec<String> = effect.args.iter().flat_map(|&arg| self.updates_in(arg)).collect();
        if !seen.is_empty() {
            text += &format!(" with {}", seen.join(", "));
        }
        text
    }

    fn updates_in(&self, arg: Term) -> Vec<String> {
        if matches!(arg.head, Head::Write(_)) { self.updates(arg) } else { Vec::new() }
    }

    pub fn fault(&self, check: Check, shown: &[Term]) -> String {
        match check {
            Check::NotNull => "null reference".into(),
            Check::Divisor => "division by zero".into(),
            Check::Index => format!("index {} is out of bounds for {}", self.term(shown[1]), self.term(shown[0])),
            Check::Size => format!("negative array size {}", self.term(shown[0])),
            Check::Holds(data) => {
                let message = String::from_utf8_lossy(&self.module.decls.data[data]).into_owned();
                shown.iter().fold(message, |message, &value| message.replacen("{}", &self.term(value), 1))
            }
        }
    }

    fn operand(&self, term: Term, context: u8) -> String {
        let Some(room) = self.room.get().checked_sub(1) else { return "…".into() };
        self.room.set(room);
        let (text, binding) = self.form(term);
        if binding < context { format!("({text})") } else { text }
    }

    fn form(&self, term: Term) -> (String, u8) {
        let atom = match term.head {
            head if let Some(name) = self.given.get(&head) => name.clone(),
            Head::Const(bits) => constant(term.ty, bits),
            Head::Argument(index) => {
                let (function, index) = (&self.module.functions[self.func], index.as_u32() as usize);
                let name = function.name_of(function.params()[index]);
                let name = name.map_or_else(|| format!("argument{}", index + 1), str::to_owned);
                if self.variables.contains(&name) { format!("old({name})") } else { name }
            }
            Head::Value(value) => {
                let owner = Func::from_u32(term.args[0].as_constant().unwrap_or(0) as u32);
                self.module.functions[owner].name_of(value).map_or_else(|| format!("${value}"), str::to_owned)
            }
            Head::Read(place) => {
                let text = self.place(Location::new(place, &term.args[1..]).holding(term.ty));
                match (term.args[0].head, term.args[0].age) {
                    (Head::Write(_), _) => format!("{text}@later"),
                    (_, 0) => text,
                    (_, age) => format!("{text}@#{age}"),
                }
            }
            Head::Effect(_) => format!("#{}", term.age),
            Head::Sum(constant) => {
                return (self.sum(constant, term.args.iter().copied().zip(term.coefficients.iter().copied())), SUM);
            }
            Head::Product => return (self.list(term.args, PREFIX, " * "), PRODUCT),
            Head::Op(op) => return self.operation(op, term),
            _ => "?".into(),
        };
        (atom, ATOM)
    }

    fn operation(&self, op: Op, term: Term) -> (String, u8) {
        let infix = |x, sign: &str, y, binding| {
            (format!("{} {sign} {}", self.operand(x, binding), self.operand(y, binding + 1)), binding)
        };
        match (op, term.args) {
            (Op::Compare(op), &[x, y]) => (self.comparison(op, x, y), COMPARISON),
            (Op::Binary(op), &[x, y]) if let Some((sign, binding)) = symbol(op, term.ty) => infix(x, sign, y, binding),
            (Op::Unary(op @ (Unary::Neg | Unary::Not)), &[x]) => {
                (format!("{}{}", if op == Unary::Neg { '-' } else { '!' }, self.operand(x, ATOM)), PREFIX)
            }
            (Op::Select, &[condition, x, y]) => {
                (format!("{} ? {}", self.operand(condition, CHOICE + 1), self.list(&[x, y], CHOICE, " : ")), CHOICE)
            }
            (Op::Length, &[array]) => (format!("{}.size()", self.operand(array, ATOM)), ATOM),
            (Op::Convert, &[x]) => (format!("{}({})", type_name(term.ty), self.operand(x, CHOICE)), ATOM),
            (Op::Data(data), _) => (format!("{:?}", String::from_utf8_lossy(&self.module.decls.data[data])), ATOM),
            _ => (self.call(op, term.args), ATOM),
        }
    }

    fn call(&self, op: Op, args: &[Term]) -> String {
        let arity = match op {
            Op::Call(callee) => self.module.functions[callee].params().len(),
            Op::Extern(id) => self.module.decls.externs[id].params.len(),
            Op::Intrinsic(intrinsic) => intrinsic.signature().0.len(),
            Op::Row(_) => 2,
            Op::Bulk(bulk) => 4 + usize::from(bulk.read().is_some()),
            _ => args.len(),
        };
        let args = &args[..arity];
        let name = match op {
            Op::New(record) => return format!("new {}", self.module.decls.records[record].name),
            Op::NewArray(ty) | Op::NewMatrix(ty) => {
                return format!("new {}[{}]", type_name(ty), self.list(args, CHOICE, "]["));
            }
            Op::Call(callee) => self.module.functions[callee].name.trim_start_matches("_lib."),
            Op::Extern(id) => &self.module.decls.externs[id].name,
            Op::Intrinsic(Intrinsic::WriteByte) => "writeByte",
            Op::Intrinsic(intrinsic) => intrinsic.name(),
            Op::Bulk(bulk) => bulk.read().map_or("fill", |_| "move"),
            Op::Row(_) => "row",
            Op::Vector(op) => &format!("{op:?}").to_lowercase(),
            Op::Unary(op) => op.name(),
            Op::Binary(op) => op.name(),
            _ => "?",
        };
        format!("{name}({})", self.list(args, CHOICE, ", "))
    }

    fn comparison(&self, op: Compare, x: Term, y: Term) -> String {
        let side = |term| self.operand(term, COMPARISON + 1);
        let sign = match op {
            Compare::Eq => "==",
            Compare::Ne => "!=",
            Compare::Lt | Compare::ULt => "<",
            Compare::Le | Compare::ULe => "<=",
        };
        let is_length = |term: Term| term.bounds.0 >= 0;
        match op {
            // An equality of integers is kept as a difference that is zero.
            Compare::Eq | Compare::Ne if matches!(x.head, Head::Sum(_)) && y.as_constant() == Some(0) => {
                let (constant, addends) = x.addends();
                let positive = addends.iter().copied().filter(|addend| addend.1 > 0);
                let negative = addends.iter().filter(|addend| addend.1 < 0).map(|&(x, c)| (x, c.wrapping_neg()));
                match addends.iter().any(|addend| addend.1 < 0) {
                    true => format!("{} {sign} {}", self.sum(0, negative), self.sum(constant, positive)),
                    false => format!("{} {sign} {}", self.sum(0, positive), x.ty.wrap(constant.wrapping_neg())),
                }
            }
            Compare::ULt | Compare::ULe if is_length(x) && is_length(y) => format!("{} {sign} {}", side(x), side(y)),
            Compare::ULt | Compare::ULe if is_length(y) => format!("0 <= {} {sign} {}", side(x), side(y)),
            Compare::ULe if is_length(x) => format!("!(0 <= {} < {})", side(y), side(x)),
            Compare::ULt | Compare::ULe => format!("unsigned({}) {sign} unsigned({})", side(x), side(y)),
            _ => format!("{} {sign} {}", side(x), side(y)),
        }
    }

    fn sum<'a>(&self, constant: i64, addends: impl Iterator<Item = (Term<'a>, i64)>) -> String {
        let mut parts: Vec<(bool, String)> = addends
            .map(|(term, coefficient)| match coefficient.unsigned_abs() {
                1 => (coefficient < 0, self.operand(term, PRODUCT)),
                times => (coefficient < 0, format!("{times} * {}", self.operand(term, PREFIX))),
            })
            .collect();
        parts.sort_by_key(|part| part.0);
        parts.extend((constant != 0 || parts.is_empty()).then(|| (constant < 0, constant.unsigned_abs().to_string())));
        let signed = parts.iter().enumerate().map(|(index, (negative, text))| match (index, negative) {
            (0, false) => text.clone(),
            (0, true) => format!("-{text}"),
            (_, false) => format!(" + {text}"),
            (_, true) => format!(" - {text}"),
        });
        signed.collect()
    }

    fn list(&self, terms: &[Term], context: u8, separator: &str) -> String {
        terms.iter().map(|&term| self.operand(term, context)).collect::<Vec<_>>().join(separator)
    }

    fn place(&self, location: Location) -> String {
        let decls = &self.module.decls;
        let operand = |term: Option<Term>, context| term.map_or_else(String::new, |term| self.operand(term, context));
        match location.place {
            Place::Global(global) => decls.globals[global].name.clone(),
            Place::Field(field, _) => format!("{}.{}", operand(location.object, ATOM), decls.fields[field].name),
            Place::Element(..) if location.width > 1 => {
                format!("{}[{}]⟨{}⟩", operand(location.object, ATOM), operand(location.index, CHOICE), location.width)
            }
            Place::Element(..) => format!("{}[{}]", operand(location.object, ATOM), operand(location.index, CHOICE)),
        }
    }
}

fn symbol(op: Binary, ty: Type) -> Option<(&'static str, u8)> {
    Some(match op {
        Binary::Or if ty == Type::Bool => ("||", 1),
        Binary::And if ty == Type::Bool => ("&&", 2),
        Binary::Or => ("|", 1),
        Binary::Xor => ("^", 2),
        Binary::And => ("&", 3),
        Binary::Shl => ("<<", 5),
        Binary::Shr => (">>", 5),
        Binary::Add => ("+", SUM),
        Binary::Sub => ("-", SUM),
        Binary::Mul => ("*", PRODUCT),
        Binary::Div => ("/", PRODUCT),
        Binary::Rem => ("%", PRODUCT),
        _ => return None,
    })
}

fn constant(ty: Type, bits: i64) -> String {
    match ty {
        Type::Bool => (bits != 0).to_string(),
        Type::Ref | Type::Array => "null".into(),
        Type::F32 | Type::F64 => format!("{:?}", eval::to_float(ty, bits)),
        _ => bits.to_string(),
    }
}

pub fn type_name(ty: Type) -> &'static str {
    match ty {
        Type::U8 => "byte",
        Type::I32 => "int",
        Type::I64 => "long",
        Type::F32 => "float",
        Type::F64 => "double",
        Type::Ref => "record",
        Type::Void => "void",
        Type::Bool => "bool",
        Type::Array => "array",
        Type::Vector(..) => "vector",
    }
}
