//! The rules for `export` and `extern` functions.

use mxc_mir::{Place, Type, boundary};
use rustc_hash::FxHashSet;

use super::declarations::{Declarations, DeclaredFunction};
use crate::ast::Linkage;
use crate::diagnostic::Reporter;
use crate::typed::{Base, Ty};

pub fn check(all: &Declarations<'_>, function: &DeclaredFunction<'_>, reporter: &mut Reporter) {
    let syntax = function.syntax;
    let (name, is_export) = (syntax.name, syntax.linkage == Linkage::Export);
    if name.text == "main" {
        reporter.error(name.span, "`main` cannot be `export` or `extern`");
    } else if let Some(objection) = boundary::objection(name.text).filter(|_| is_export) {
        let error = reporter.error(name.span, format!("`{}` cannot be exported: {objection}", name.text));
        error.help("give the function another name");
    }
    for (param, (written, _)) in function.params.iter().zip(syntax.params) {
        let element = Ty::of(param.ty.base);
        // C could put a byte that is neither 0 nor 1 into the program's own array.
        let is_plain = element.is_number() || (element == Ty::BOOL && (is_export || param.ty.dims == 0));
        if param.ty != Ty::ERROR && !(is_plain && param.ty.dims <= 1) {
            let span = written.name.span.to(param.name.span);
            reporter.error(span, format!("`{}` cannot pass between MX and C", all.show(param.ty))).help(
                match param.ty {
                    Ty::STRING => "pass text as a `byte[]`",
                    Ty { dims: 2.., .. } if is_plain => {
                        "pass one flat array, and index it with `row * columns + column`"
                    }
                    _ => "C takes and gives numbers, `bool` and arrays of numbers",
                },
            );
        }
    }
    let result = function.result;
    if let Some(written) = syntax.result
        && !(result.is_number() || [Ty::BOOL, Ty::VOID, Ty::ERROR].contains(&result))
    {
        let message = format!("`{}` cannot be a result between MX and C", all.show(result));
        reporter.error(written.name.span, message).help("return a number or a `bool`, or fill an array parameter");
    }
}

/// Tells from the types whether a global may reach a place while it holds an array with these elements.
pub fn lasting_places(all: &Declarations<'_>) -> impl Fn(Place, Type) -> bool {
    let mut reached = FxHashSet::default();
    let mut work: Vec<Ty> = all.globals.iter().map(|global| global.variable.ty).collect();
    while let Some(ty) = work.pop() {
        match ty.class() {
            _ if !reached.insert(ty) => {}
            Some(class) => work.extend(all.classes[class].fields.values().map(|&field| all.fields[field].1.ty)),
            None => work.extend((ty.dims > 0).then(|| ty.element())),
        }
    }
    move |place, element| {
        let is_array = |ty: Ty, dims| ty.dims == dims && Ty::of(ty.base).mir() == element;
        // The module numbers the program's globals and fields as the declarations do, and the library's after them.
        match place {
            Place::Global(id) => all.globals.get(id.as_u32() as usize).is_some_and(|x| is_array(x.variable.ty, 1)),
            Place::Field(id, _) => {
                let (class, field) = all.fields[id.as_u32() as usize];
                is_array(field.ty, 1) && reached.contains(&Ty::of(Base::Class(class as u32)))
            }
            Place::Element(..) => reached.iter().any(|&ty| is_array(ty, 2)),
        }
    }
}
