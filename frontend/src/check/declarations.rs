//! What a program declares outside its function bodies: classes, globals and signatures.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::ast::{self, Item, Linkage, Name, TypeName};
use crate::diagnostic::{Reporter, Span};
use crate::typed::{Base, Ty, Variable};

type Names<'a> = FxHashMap<&'a str, usize>;

#[derive(Default)]
pub struct Declarations<'a> {
    pub classes: Vec<DeclaredClass<'a>>,
    /// The fields of all classes, each with its class.
    pub fields: Vec<(usize, Variable<'a>)>,
    pub globals: Vec<Global<'a>>,
    /// Functions, methods and constructors, in source order.
    pub functions: Vec<DeclaredFunction<'a>>,
    pub class_names: Names<'a>,
    pub global_names: Names<'a>,
    pub function_names: Names<'a>,
    /// Whether this is the library, which may use the private built-in functions.
    pub library: bool,
}

pub struct DeclaredClass<'a> {
    pub name: &'a str,
    pub fields: Names<'a>,
    pub methods: Names<'a>,
    pub constructor: Option<usize>,
}

pub struct Global<'a> {
    pub variable: Variable<'a>,
    pub value: Option<ast::Expr<'a>>,
    /// Where its scope starts.
    pub visible: Span,
}

pub struct DeclaredFunction<'a> {
    pub syntax: ast::Function<'a>,
    pub class: Option<usize>,
    /// Without `this`.
    pub params: Vec<Variable<'a>>,
    pub result: Ty,
}

impl<'a> Declarations<'a> {
    pub fn collect(items: &[Item<'a>], library: bool, reporter: &mut Reporter) -> Self {
        let mut all = Declarations { library, ..Declarations::default() };
        for item in items {
            if let Item::Class(ast::Class { name, .. }) = *item {
                define(&mut all.class_names, name, all.classes.len(), "class", reporter);
                let (fields, methods) = Default::default();
                all.classes.push(DeclaredClass { name: name.text, fields, methods, constructor: None });
            }
        }
        let mut classes = 0;
        for item in items {
            match item {
                Item::Class(class) => {
                    all.add_members(classes, class, reporter);
                    classes += 1;
                }
                Item::Function(function) => {
                    let id = all.add_function(function, None, reporter);
                    if function.linkage != Linkage::Internal {
                        super::boundary::check(&all, &all.functions[id], reporter);
                    }
                    match all.function_names.get(function.name.text) {
                        Some(&earlier) if all.announces(id, earlier) => {}
                        Some(&earlier) if all.announces(earlier, id) => {
                            _ = all.function_names.insert(function.name.text, id)
                        }
                        _ => define(&mut all.function_names, function.name, id, "function", reporter),
                    }
                    exclude(&all.class_names, function.name, "a function", "a class", reporter);
                    exclude(&all.global_names, function.name, "a function", "a global variable", reporter);
                }
                Item::Globals(declaration) => {
                    let ty = all.value_type(declaration.ty, reporter);
                    for &(name, value) in declaration.variables {
                        define(&mut all.global_names, name, all.globals.len(), "global variable", reporter);
                        exclude(&all.function_names, name, "a global variable", "a function", reporter);
                        let visible = value.map_or(name.span, |value| value.span).after();
                        all.globals.push(Global { variable: Variable { name, ty }, value, visible });
                    }
                }
            }
        }
        all
    }

    /// Whether one function is an `extern` that only repeats the other. Files that link as objects then also compile
    /// as one program.
    fn announces(&self, one: usize, other: usize) -> bool {
        let (one, other) = (&self.functions[one], &self.functions[other]);
        one.syntax.linkage == Linkage::Extern
            && other.syntax.linkage != Linkage::Internal
            && one.result == other.result
            && one.params.iter().map(|param| param.ty).eq(other.params.iter().map(|param| param.ty))
    }

    fn add_members(&mut self, id: usize, class: &ast::Class<'a>, reporter: &mut Reporter) {
        for declaration in class.fields {
            let ty = self.value_type(declaration.ty, reporter);
            for &(name, value) in declaration.variables {
                define(&mut self.classes[id].fields, name, self.fields.len(), "field", reporter);
                self.fields.push((id, Variable { name, ty }));
                if let Some(value) = value {
                    reporter
                        .error(value.span, "a field cannot have an initializer")
                        .help("assign it in the constructor");
                }
            }
        }
        for method in class.methods {
            let function = self.add_function(method, Some(id), reporter);
            let (class, name) = (&mut self.classes[id], method.name);
            match (method.result, name.text == class.name) {
                (Some(_), false) => {
                    define(&mut class.methods, name, function, "method", reporter);
                    exclude(&class.fields, name, "a method", "a field", reporter);
                }
                (Some(result), true) => {
                    let error = reporter.error(result.name.span, "a constructor has no result type");
                    error.help("a method cannot have the name of its class");
                }
                (None, false) => {
                    let error = reporter.error(name.span, format!("the method `{}` needs a result type", name.text));
                    error.help(format!("the constructor of this class is named `{}`", class.name));
                    self.functions[function].result = Ty::ERROR;
                    class.methods.entry(name.text).or_insert(function);
                }
                (None, true) => {
                    if let [(ty, _), ..] = method.params {
                        reporter.error(ty.name.span, "a constructor takes no parameters");
                    } else if class.constructor.replace(function).is_some() {
                        reporter.error(name.span, format!("`{}` already has a constructor", class.name));
                    }
                }
            }
        }
    }

    fn add_function(&mut self, syntax: &ast::Function<'a>, class: Option<usize>, reporter: &mut Reporter) -> usize {
        let result = syntax.result.map_or(Ty::VOID, |result| self.resolve(result, reporter));
        let params = syntax.params.iter().map(|&(ty, name)| Variable { name, ty: self.value_type(ty, reporter) });
        self.functions.push(DeclaredFunction { syntax: *syntax, class, params: params.collect(), result });
        self.functions.len() - 1
    }

    /// The type of a variable, which cannot be `void`.
    pub fn value_type(&self, ty: TypeName<'_>, reporter: &mut Reporter) -> Ty {
        match self.resolve(ty, reporter) {
            Ty::VOID => {
                reporter.error(ty.name.span, "a variable cannot have the type `void`");
                Ty::ERROR
            }
            ty => ty,
        }
    }

    pub fn resolve(&self, TypeName { name, dims }: TypeName<'_>, reporter: &mut Reporter) -> Ty {
        let class = self.class_names.get(name.text).map(|&class| Base::Class(class as u32));
        match class.or_else(|| Some(Ty::named(name.text)?.base)) {
            Some(Base::Void) if dims > 0 => {
                reporter.error(name.span, "an array cannot have elements of type `void`");
            }
            Some(base) => return Ty { base, dims },
            None => {
                let known = self.class_names.keys().copied().chain(Ty::NAMED.map(|(name, _)| name));
                reporter.unknown(name.span, format!("unknown type `{}`", name.text), name.text, known);
            }
        }
        Ty::ERROR
    }

    /// A type as the source writes it.
    pub fn show(&self, ty: Ty) -> String {
        let base = match ty.base {
            Base::Class(class) => self.classes[class as usize].name,
            Base::Null => "null",
            base => Ty::NAMED.iter().find(|(_, named)| named.base == base).map_or("?", |(name, _)| name),
        };
        format!("{base}{}", "[]".repeat(ty.dims as usize))
    }
}

fn define<'a>(names: &mut Names<'a>, name: Name<'a>, id: usize, what: &str, reporter: &mut Reporter) {
    match names.entry(name.text) {
        Entry::Vacant(entry) => _ = entry.insert(id),
        Entry::Occupied(_) => _ = reporter.error(name.span, format!("the {what} `{}` is already defined", name.text)),
    }
}

fn exclude(others: &Names<'_>, name: Name<'_>, what: &str, other: &str, reporter: &mut Reporter) {
    if others.contains_key(name.text) {
        reporter.error(name.span, format!("`{}` cannot name both {what} and {other}", name.text));
    }
}
