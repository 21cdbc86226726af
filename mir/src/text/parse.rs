//! Reads a module in two rounds: first what it declares, then the bodies, which may so refer to anything.

use rustc_hash::{FxHashMap, FxHashSet};

use super::lex::{Line, Result, lines};
use super::{Error, VERSION, body, literal};
use crate::vector::Width;
use crate::{
    Data, Declarations, Export, Extern, Field, Func, Function, Global, Module, Parameter, Prototype, Record, Type,
    verify, views,
};

/// Parses and verifies a module. Its functions come back [compact](Function::compact).
pub fn parse(text: &str) -> Result<Module> {
    let mut lines = lines(text);
    let missing = || Error { line: 1, column: 1, message: format!("expected `mir {VERSION}`"), help: None };
    let first = lines.next().ok_or_else(missing)?;
    version(first)?;
    let mut module = Module::default();
    let mut names = Names::default();
    let mut bodies = Vec::new();
    let mut entry = None;
    let (mut prototypes, mut versions) = (Vec::new(), Vec::new());
    while let Some(mut line) = lines.next() {
        let start = line;
        if line.keyword("function") {
            let name = line.name()?.1;
            let mut at_name = start;
            at_name.keyword("function");
            let id = module.functions.push(Function::new(name, &[], Type::Void));
            declare(&mut names.functions, at_name, "", id)?;
            bodies.push((id, at_name, line, body_lines(start, &mut lines)?));
        } else if line.keyword("entry") {
            if entry.replace(line).is_some() {
                return Err(start.error("a module has only one entry"));
            }
        } else if line.keyword("version") {
            versions.push(line);
        } else if line.keyword("export") {
            let at_name = line;
            let prototype = prototype(&mut line, &mut names)?;
            let mut at_function = at_name;
            if line.eat("=") {
                at_function = line;
                line.word("a function")?;
            }
            line.end()?;
            prototypes.push((at_name, prototype, Some(at_function)));
        } else if line.keyword("extern") {
            let at_name = line;
            let prototype = prototype(&mut line, &mut names)?;
            line.end()?;
            declare(&mut names.externs, at_name, "", module.decls.externs.push(prototype.clone()))?;
            prototypes.push((at_name, prototype, None));
        } else {
            declaration(&mut line, &mut module.decls, &mut names)?;
            line.end()?;
        }
    }
    if let Some(mut line) = entry {
        module.entry = Some(line.declared("a declared function", &names.functions)?);
        line.end()?;
    }
    let mut places = Vec::new();
    for (id, at_name, header, lines) in bodies {
        places.push((at_name, body::parse(&mut module.functions[id], &names, header, &lines)?));
    }
    for (at_name, prototype, at_function) in prototypes {
        let func = at_function.map(|mut line| line.declared("a declared function", &names.functions)).transpose()?;
        verify::c_function(&module, &prototype, func).map_err(|message| at_name.error(message))?;
        module.decls.exports.extend(func.map(|func| Export { prototype, func }));
    }
    let verdict = verify::structure(&module).and_then(|()| module.functions.values_mut().try_for_each(views::repair));
    if let Err(error) = verdict {
        // Searched from the end, so that of two functions with one name the later is blamed.
        let mut functions = module.functions.values().zip(&places).rev();
        let found = functions.find(|(function, _)| Some(&function.name) == error.function.as_ref());
        let line = found.map_or(first, |(_, (at_name, places))| places.find(&error).unwrap_or(*at_name));
        return Err(line.error(error.message));
    }
    module.functions.values_mut().for_each(Function::compact);
    if !versions.is_empty() {
        let named = module.functions.values().flat_map(Function::callees).chain(module.roots()).collect();
        versions.into_iter().try_for_each(|line| function_version(line, &mut module, &names, &named))?;
    }
    Ok(module)
}

/// What the module declares, by spelling.
#[derive(Default)]
pub struct Names {
    pub functions: FxHashMap<String, Func>,
    pub records: FxHashMap<String, Record>,
    pub fields: FxHashMap<String, Field>,
    pub globals: FxHashMap<String, Global>,
    pub data: FxHashMap<String, Data>,
    pub externs: FxHashMap<String, Extern>,
    /// The exports and the externs.
    in_c: FxHashMap<String, ()>,
}

fn version(mut line: Line) -> Result<()> {
    if !line.keyword("mir") {
        return Err(line.expected(&format!("`mir {VERSION}`")));
    }
    let start = line;
    match line.number()? {
        VERSION => line.end(),
        other => Err(start.error(format!("this is version {other} of the text form, and mxc reads version {VERSION}"))),
    }
}

/// `version f.avx2 of f width 256`, after the first word. `named` has the functions that are roots or are called.
fn function_version(mut line: Line, module: &mut Module, names: &Names, named: &FxHashSet<Func>) -> Result<()> {
    let start = line;
    let keyword =
        |line: &mut Line, word| if line.keyword(word) { Ok(()) } else { Err(line.expected(&format!("`{word}`"))) };
    let id = line.declared("a declared function", &names.functions)?;
    keyword(&mut line, "of")?;
    let of = line.declared("a declared function", &names.functions)?;
    keyword(&mut line, "width")?;
    let spelled = |word| [Width::Bits256, Width::Bits512].into_iter().find(|it| (8 * it.bytes()).to_string() == word);
    let width = Some(line.read("256 or 512", spelled)?);
    line.end()?;

    let (copy, original) = (&module.functions[id], &module.functions[of]);
    let signature = |it: &Function| (Vec::from_iter(it.params().iter().map(|&param| it[param].ty)), it.result);
    let objections = [
        (named.contains(&id), "a version cannot be called, exported or the entry"),
        (copy.width.is_some(), "this function is a version already"),
        (id == of || original.width.is_some() || !copy.versions.is_empty(), "a version cannot have versions"),
        (signature(copy) != signature(original), "a version must have the parameters and the result of its original"),
        (
            original.versions.last().is_some_and(|&last| module.functions[last].width >= width),
            "each version of a function must be wider than the one before",
        ),
    ];
    if let Some((_, message)) = objections.into_iter().find(|objection| objection.0) {
        return Err(start.error(message));
    }
    module.functions[id].width = width;
    module.functions[of].versions.push(id);
    Ok(())
}

/// The lines of a function after its header, the closing one included.
fn body_lines<'t>(header: Line<'t>, lines: &mut impl Iterator<Item = Line<'t>>) -> Result<Vec<Line<'t>>> {
    let mut body = Vec::new();
    for line in lines {
        body.push(line);
        if line.at("}") {
            return Ok(body);
        }
    }
    Err(header.error("this function is not closed by a line with `}`"))
}

/// Enters the name at which `line` stands.
fn declare<T>(names: &mut FxHashMap<String, T>, line: Line, prefix: &str, id: T) -> Result<()> {
    let word = { line }.word("a name")?;
    match names.insert(format!("{prefix}{word}"), id) {
        Some(_) => Err(line.error(format!("`{word}` is declared twice"))),
        None => Ok(()),
    }
}

/// `name(x: f64, a: f64[] readonly) -> f64 @1:1`.
fn prototype(line: &mut Line, names: &mut Names) -> Result<Prototype> {
    declare(&mut names.in_c, *line, "", ())?;
    let name = line.name()?.1;
    line.expect("(")?;
    let params = line.list(")", |line| {
        let name = line.name()?.1;
        line.expect(":")?;
        let mut param = Parameter::new(name, line.ty()?, line.eat("[]"));
        param.is_read_only = param.is_array && line.keyword("readonly");
        param.is_nullable = param.is_array && line.keyword("nullable");
        Ok(param)
    })?;
    let result = if line.eat("->") { line.ty()? } else { Type::Void };
    Ok(Prototype { name, params, result, pos: line.pos()?.unwrap_or_default() })
}

fn declaration(line: &mut Line, decls: &mut Declarations, names: &mut Names) -> Result<()> {
    if line.keyword("file") {
        decls.files.push(line.read("a file name in quotes", |word| String::from_utf8(literal::unquote(word)?).ok())?);
    } else if line.keyword("record") {
        let start = *line;
        let (spelling, name) = line.name()?;
        let record = decls.add_record(name);
        declare(&mut names.records, start, "", record)?;
        let prefix = format!("{spelling}.");
        line.expect("{")?;
        line.list("}", |line| {
            let start = *line;
            let name = line.name()?.1;
            line.expect(":")?;
            declare(&mut names.fields, start, &prefix, decls.add_field(record, name, line.ty()?))
        })?;
    } else if line.keyword("global") {
        let start = *line;
        let name = line.name()?.1;
        line.expect(":")?;
        let ty = line.ty()?;
        let global = decls.add_global(name, ty);
        declare(&mut names.globals, start, "", global)?;
        if line.eat("=") {
            decls.globals[global].init = line.constant(ty)?;
        }
    } else if line.keyword("data") {
        declare(&mut names.data, *line, "", decls.data.next_key())?;
        line.name()?;
        line.expect("=")?;
        decls.data.push(line.read("a string", literal::unquote)?);
    } else {
        return Err(
            line.expected("`file`, `record`, `global`, `data`, `entry`, `export`, `extern`, `version` or `function`")
        );
    }
    Ok(())
}
