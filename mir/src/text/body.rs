//! Reads one function. A value or block gets its handle when it is first mentioned, so uses may come first.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::lex::{Line, Result};
use super::literal::{default_type, read_name, strip_number};
use super::parse::Names;
use crate::access::{Access, Pattern};
use crate::bulk::Bulk;
use crate::vector::{self, Vector};
use crate::{
    Args, Binary, Block, Check, Compare, Edge, Function, Inst, Intrinsic, Op, Place, Pos, Role, Terminator, Type,
    Unary, Value, Variable, verify,
};

/// Fills an empty function from the rest of its header, after the name, and the lines up to its `}`.
pub fn parse<'t>(
    function: &mut Function,
    names: &Names,
    mut header: Line<'t>,
    lines: &[Line<'t>],
) -> Result<Places<'t>> {
    header.expect("(")?;
    let params = header.list(")", param)?;
    if header.eat("->") {
        function.result = header.ty()?;
    }
    function.library = header.keyword("library");
    function.pos = header.pos()?.unwrap_or_default();
    header.expect("{")?;
    header.end()?;

    let mut body = BodyParser {
        open: Some(function.entry),
        function,
        values: FxHashMap::default(),
        blocks: FxHashMap::default(),
        variables: FxHashMap::default(),
        places: Places::default(),
    };
    let mut lines = lines;
    if let Some((&(mut line), rest)) = lines.split_first().filter(|(line, _)| is_label(**line)) {
        let entry = body.function.entry;
        body.blocks.insert(line.word("a label")?, (entry, line));
        if line.at("(") {
            return Err(line.error("the first block takes the function's parameters and has none of its own"));
        }
        body.label_tail(entry, &mut line)?;
        line.end()?;
        lines = rest;
    }
    body.add_params(body.function.entry, params)?;
    for &(mut line) in lines {
        body.line(names, &mut line)?;
        line.end()?;
    }
    body.check_all_defined()?;
    Ok(body.places)
}

/// Where each value and terminator stands in the text.
#[derive(Default)]
pub struct Places<'t> {
    values: SecondaryMap<Value, Option<Line<'t>>>,
    terminators: SecondaryMap<Block, Option<Line<'t>>>,
}

impl<'t> Places<'t> {
    pub fn find(&self, error: &verify::Defect) -> Option<Line<'t>> {
        error.value.map_or_else(|| self.terminators[error.block?], |value| self.values[value])
    }
}

struct BodyParser<'f, 't> {
    function: &'f mut Function,
    /// The block that still lacks its terminator.
    open: Option<Block>,
    /// Handles by spelling, with their first mention.
    values: FxHashMap<&'t str, (Value, Line<'t>)>,
    blocks: FxHashMap<&'t str, (Block, Line<'t>)>,
    variables: FxHashMap<&'t str, Variable>,
    places: Places<'t>,
}

/// A parameter: where its name stands, its type and its position.
type Param<'t> = (Line<'t>, Type, Option<Pos>);

fn param<'t>(line: &mut Line<'t>) -> Result<Param<'t>> {
    let start = *line;
    line.word("a parameter")?;
    line.expect(":")?;
    Ok((start, line.ty()?, line.pos()?))
}

/// Tells `name:` and `name(…):` from `name: type = …`.
fn is_label(mut line: Line) -> bool {
    line.word("").is_ok()
        && (line.at("(") || line.eat(":") && (line.is_done() || line.at("@") || role(&mut line) != Role::Plain))
}

fn role(line: &mut Line) -> Role {
    let mut roles = [("fallback", Role::Fallback), ("settled", Role::Settled)].into_iter();
    roles.find(|(name, _)| line.keyword(name)).map_or(Role::Plain, |(_, role)| role)
}

impl<'t> BodyParser<'_, 't> {
    fn line(&mut self, names: &Names, line: &mut Line<'t>) -> Result<()> {
        let start = *line;
        let ends_block = line.at("}") || is_label(start);
        match self.open {
            Some(_) if ends_block => {
                Err(line
                    .error("the block before this must end in `jump`, `branch`, `guard`, `return` or `unreachable`"))
            }
            Some(block) => self.statement(names, block, line),
            None if line.eat("}") => Ok(()),
            None if !ends_block => Err(line.expected("a label or `}` after the end of a block")),
            None => {
                let block = self.block(line)?;
                if self.places.terminators[block].is_some() {
                    return Err(start.error("this label is defined twice"));
                }
                self.open = Some(block);
                let params = if line.eat("(") { line.list(")", param)? } else { Vec::new() };
                self.label_tail(block, line)?;
                self.add_params(block, params)
            }
        }
    }

    fn label_tail(&mut self, block: Block, line: &mut Line) -> Result<()> {
        line.expect(":")?;
        self.function[block].role = role(line);
        self.function[block].pos = line.pos()?.unwrap_or_default();
        Ok(())
    }

    fn add_params(&mut self, block: Block, params: Vec<Param<'t>>) -> Result<()> {
        for (name, ty, pos) in params {
            let value = self.define(name, Inst::new(Op::Param, ty, &[], pos.unwrap_or(self.function[block].pos)))?;
            self.function[block].params.push(value);
        }
        Ok(())
    }

    fn statement(&mut self, names: &Names, block: Block, line: &mut Line<'t>) -> Result<()> {
        let start = *line;
        let mut ahead = start;
        let mut ty = Type::Void;
        if ahead.word("an instruction").is_ok() && ahead.eat(":") {
            ty = ahead.ty()?;
            ahead.expect("=")?;
            *line = ahead;
        } else if ahead.at("=") {
            return Err(ahead.expected("`:` and the value's type"));
        } else if let Some(terminator) = self.terminator(line)? {
            self.function[block].terminator = terminator;
            self.places.terminators[block] = Some(start);
            self.open = None;
            return Ok(());
        }
        let op = operation(names, line)?;
        let mut args = Args::new();
        while !line.is_done() && !line.at("@") {
            if !args.is_empty() {
                line.expect(",")?;
            }
            args.push(self.operand(line)?);
        }
        let inst = Inst::new(op, ty, &args, line.pos()?.unwrap_or_default());
        let value = if ty == Type::Void { self.function.values.push(inst) } else { self.define(start, inst)? };
        self.places.values[value] = Some(start);
        self.function[block].insts.push(value);
        Ok(())
    }

    fn terminator(&mut self, line: &mut Line<'t>) -> Result<Option<Terminator>> {
        Ok(Some(if line.keyword("jump") {
            Terminator::Jump(self.edge(line)?)
        } else if line.keyword("branch") {
            Terminator::Branch(self.operand(line)?, self.two_edges(line)?)
        } else if line.keyword("guard") {
            Terminator::Guard(self.operand(line)?, self.two_edges(line)?)
        } else if line.keyword("return") {
            Terminator::Return(if line.is_done() { None } else { Some(self.operand(line)?) })
        } else if line.keyword("unreachable") {
            Terminator::Unreachable
        } else {
            return Ok(None);
        }))
    }

    fn two_edges(&mut self, line: &mut Line<'t>) -> Result<[Edge; 2]> {
        let mut next = || line.expect(",").and_then(|()| self.edge(line));
        Ok([next()?, next()?])
    }

    fn edge(&mut self, line: &mut Line<'t>) -> Result<Edge> {
        let block = self.block(line)?;
        let args = if line.eat("(") { line.list(")", |line| self.operand(line))? } else { Vec::new() };
        Ok(Edge::new(block, &args))
    }

    fn block(&mut self, line: &mut Line<'t>) -> Result<Block> {
        let start = *line;
        let entry = self.blocks.entry(line.word("a label")?);
        Ok(entry.or_insert_with(|| (self.function.add_block(Pos::default()), start)).0)
    }

    fn operand(&mut self, line: &mut Line<'t>) -> Result<Value> {
        let mut start = *line;
        let word = line.word("an operand")?;
        let Some(default) = default_type(word) else { return Ok(self.value(word, start)) };
        let ty = if line.eat(":") { line.ty()? } else { default };
        Ok(self.function.constant(ty, start.constant(ty)?))
    }

    fn value(&mut self, word: &'t str, mention: Line<'t>) -> Value {
        let undefined = || (self.function.values.push(Inst::new(Op::Param, Type::Void, &[], Pos::default())), mention);
        self.values.entry(word).or_insert_with(undefined).0
    }

    /// Gives `inst` the name at which `line` stands. `x` and `x.1` belong to the variable `x`, and `v1` to none.
    fn define(&mut self, line: Line<'t>, mut inst: Inst) -> Result<Value> {
        let word = { line }.read("a value's name", |word| default_type(word).is_none().then_some(word))?;
        if strip_number(word, 'v') != Some("") {
            let stem = strip_number(word, '.').unwrap_or(word);
            let name = read_name(stem).ok_or_else(|| line.expected("a value's name"))?;
            let variable = self.variables.entry(stem).or_insert_with(|| self.function.add_variable(name, inst.ty));
            inst.variable = (*variable).into();
        }
        let value = self.value(word, line);
        if self.places.values[value].replace(line).is_some() {
            return Err(line.error(format!("`{word}` is defined twice")));
        }
        self.function[value] = inst;
        Ok(value)
    }

    fn check_all_defined(&self) -> Result<()> {
        let values = self.values.iter().filter(|(_, (value, _))| self.places.values[*value].is_none());
        if let Some((word, (_, line))) = values.min_by_key(|(_, (value, _))| *value) {
            let defined = self.values.iter().filter(|(_, (value, _))| self.places.values[*value].is_some());
            return Err(
                line.suggest(line.error(format!("the value `{word}` is not defined")), defined.map(|(name, _)| *name))
            );
        }
        let blocks = self.blocks.iter().filter(|(_, (block, _))| self.places.terminators[*block].is_none());
        match blocks.min_by_key(|(_, (block, _))| *block) {
            Some((word, (_, line))) => {
                let defined = self.blocks.iter().filter(|(_, (block, _))| self.places.terminators[*block].is_some());
                Err(line
                    .suggest(line.error(format!("the label `{word}` is not defined")), defined.map(|(name, _)| *name)))
            }
            None => Ok(()),
        }
    }
}

fn operation(names: &Names, line: &mut Line) -> Result<Op> {
    let start = *line;
    let data = |line: &mut Line| line.bracketed(|line| line.declared("declared data", &names.data));
    Ok(match line.word("an operation")? {
        "data" => Op::Data(data(line)?),
        "copy" => Op::Copy,
        "select" => Op::Select,
        "convert" => Op::Convert,
        "length" => Op::Length,
        "vector" if line.keyword("extract") => Op::Vector(Vector::Extract(line.bracketed(Line::number)?)),
        "vector" if line.keyword("insert") => Op::Vector(Vector::Insert(line.bracketed(Line::number)?)),
        "vector" if line.keyword("shift") => Op::Vector(Vector::Shift(binary(line)?)),
        "vector" if line.keyword("reduce") => Op::Vector(Vector::Reduce(binary(line)?)),
        "vector" if line.keyword("scan") => Op::Vector(Vector::Scan(binary(line)?)),
        "vector" if let Some(pattern) = pattern(line)? => Op::Access(access(line, pattern)?),
        "vector" => Op::Vector(line.read("a vector operation", vector_operation)?),
        "offset" => Op::Offset(line.bracketed(Line::ty)?),
        "load" => Op::Load(place(names, line)?),
        "store" => Op::Store(place(names, line)?),
        "fill" => Op::Bulk(line.bracketed(|line| Ok(Bulk::Fill(line.ty()?, region(line)?)))?),
        "move" => Op::Bulk(line.bracketed(|line| Ok(Bulk::Move(line.ty()?, region(line)?, region(line)?)))?),
        "prefetch" => Op::Prefetch(line.bracketed(Line::ty)?),
        "check" if line.keyword("not_null") => Op::Check(Check::NotNull),
        "check" if line.keyword("index") => Op::Check(Check::Index),
        "check" if line.keyword("divisor") => Op::Check(Check::Divisor),
        "check" if line.keyword("size") => Op::Check(Check::Size),
        "check" if line.keyword("holds") => Op::Check(Check::Holds(data(line)?)),
        "check" => return Err(line.expected("`not_null`, `index`, `divisor`, `size` or `holds`")),
        "new" => Op::New(line.bracketed(|line| line.declared("a declared record", &names.records))?),
        "new_array" => Op::NewArray(line.bracketed(Line::ty)?),
        "row" => Op::Row(line.bracketed(Line::ty)?),
        "new_matrix" => Op::NewMatrix(line.bracketed(Line::ty)?),
        "call" => Op::Call(line.bracketed(|line| line.declared("a declared function", &names.functions))?),
        "extern" => Op::Extern(line.bracketed(|line| line.declared("a declared C function", &names.externs))?),
        "intrinsic" => Op::Intrinsic(line.read("an intrinsic", |word| named(Intrinsic::ALL, Intrinsic::name, word))?),
        word => (named(Unary::ALL, Unary::name, word).map(Op::Unary))
            .or_else(|| named(Binary::ALL, Binary::name, word).map(Op::Binary))
            .or_else(|| named(Compare::ALL, Compare::name, word).map(Op::Compare))
            .ok_or_else(|| start.expected("an operation"))?,
    })
}

fn vector_operation(word: &str) -> Option<Vector> {
    (vector::PLAIN.iter().find(|row| row.1 == word).map(|row| row.0))
        .or_else(|| named(Unary::ALL, Unary::name, word).map(Vector::Unary))
        .or_else(|| named(Binary::ALL, Binary::name, word).map(Vector::Binary))
        .or_else(|| named(Compare::ALL, Compare::name, word).map(Vector::Compare))
}

fn binary(line: &mut Line) -> Result<Binary> {
    line.read("an operation on two values", |word| named(Binary::ALL, Binary::name, word))
}

/// The pattern of an access under a mask, if one follows.
fn pattern(line: &mut Line) -> Result<Option<Pattern>> {
    let small = |line: &mut Line| line.read("a number below 256", |word| word.parse::<u8>().ok());
    Ok(Some(if line.keyword("read") {
        Pattern::Read { stride: line.bracketed(small)? }
    } else if line.keyword("write") {
        line.bracketed(|line| {
            Ok(Pattern::Write { stride: small(line)?, fields: line.expect(",").and_then(|()| small(line))? })
        })?
    } else if line.keyword("gather") {
        Pattern::Gather
    } else if line.keyword("scatter") {
        Pattern::Scatter
    } else if line.keyword("compress") {
        Pattern::Compress
    } else {
        return Ok(None);
    }))
}

fn access(line: &mut Line, pattern: Pattern) -> Result<Access> {
    if !line.keyword("element") {
        return Err(line.expected("`element`"));
    }
    line.bracketed(|line| Ok(Access { pattern, element: line.ty()?, region: region(line)? }))
}

fn named<T: Copy>(all: &[T], name: fn(T) -> &'static str, word: &str) -> Option<T> {
    all.iter().copied().find(|&item| name(item) == word)
}

fn region(line: &mut Line) -> Result<crate::Region> {
    if line.eat(",") { line.number() } else { Ok(0) }
}

fn place(names: &Names, line: &mut Line) -> Result<Place> {
    if line.keyword("global") {
        line.bracketed(|line| Ok(Place::Global(line.declared("a declared global", &names.globals)?)))
    } else if line.keyword("field") {
        line.bracketed(|line| Ok(Place::Field(line.declared("a declared field", &names.fields)?, region(line)?)))
    } else if line.keyword("element") {
        line.bracketed(|line| Ok(Place::Element(line.ty()?, region(line)?)))
    } else {
        Err(line.expected("`global`, `field` or `element`"))
    }
}
