//! Calls, and the tables of built-in functions and methods. A program's own function hides a built-in one.

use mxc_mir::{Binary, Intrinsic, Unary};

use super::{Checker, counted, invalid};
use crate::ast::{self, Name};
use crate::typed::{Builtin, Expr, ExprKind, Link, Operator, Ty};

/// A built-in function's name, meaning, parameters and result.
type Fixed = (&'static str, Builtin, &'static [Ty], Ty);

const FUNCTIONS: &[Fixed] = &[
    ("print", Builtin::Print { newline: false }, &[Ty::STRING], Ty::VOID),
    ("println", Builtin::Print { newline: true }, &[Ty::STRING], Ty::VOID),
    ("printInt", Builtin::Print { newline: false }, &[Ty::INT], Ty::VOID),
    ("printlnInt", Builtin::Print { newline: true }, &[Ty::INT], Ty::VOID),
    ("getInt", Builtin::GetNumber, &[], Ty::INT),
    ("getLong", Builtin::GetNumber, &[], Ty::LONG),
    ("getDouble", Builtin::GetNumber, &[], Ty::DOUBLE),
    ("getString", Builtin::Library("readWord"), &[], Ty::STRING),
    ("getLine", Builtin::Library("readLine"), &[], Ty::STRING),
    ("hasInput", Builtin::Library("hasWord"), &[], Ty::BOOL),
];

/// What only the library may call.
const PRIVATE_FUNCTIONS: &[Fixed] = &[
    ("write", Builtin::Intrinsic(Intrinsic::Write), &[Ty::BYTES, Ty::INT, Ty::INT], Ty::VOID),
    ("writeByte", Builtin::Intrinsic(Intrinsic::WriteByte), &[Ty::INT], Ty::VOID),
    ("read", Builtin::Intrinsic(Intrinsic::Read), &[Ty::BYTES], Ty::INT),
    ("formatFloat", Builtin::Intrinsic(Intrinsic::FormatFloat), &[Ty::BYTES, Ty::DOUBLE, Ty::INT], Ty::INT),
    ("parseDouble", Builtin::Intrinsic(Intrinsic::ParseF64), &[Ty::BYTES], Ty::DOUBLE),
    ("parseFloat", Builtin::Intrinsic(Intrinsic::ParseF32), &[Ty::BYTES], Ty::FLOAT),
    ("word", Builtin::Intrinsic(Intrinsic::Word), &[Ty::BYTES, Ty::INT], Ty::LONG),
    ("putWord", Builtin::Intrinsic(Intrinsic::PutWord), &[Ty::BYTES, Ty::INT, Ty::LONG], Ty::VOID),
    ("explain", Builtin::Intrinsic(Intrinsic::Explain), &[Ty::BYTES, Ty::INT, Ty::INT], Ty::VOID),
    ("move", Builtin::Move, &[Ty::BYTES, Ty::INT, Ty::INT, Ty::BYTES, Ty::INT], Ty::VOID),
    ("bytesOf", Builtin::View, &[Ty::STRING], Ty::BYTES),
    ("stringOf", Builtin::View, &[Ty::BYTES], Ty::STRING),
    ("require", Builtin::Require, &[Ty::BOOL, Ty::STRING], Ty::VOID),
];

const STRING_METHODS: &[Fixed] = &[
    ("length", Builtin::Length, &[], Ty::INT),
    ("ord", Builtin::Ord, &[Ty::INT], Ty::INT),
    ("substring", Builtin::Substring, &[Ty::INT, Ty::INT], Ty::STRING),
    ("parseInt", Builtin::Library("parseInt"), &[], Ty::INT),
];

const ARRAY_METHODS: &[Fixed] = &[("size", Builtin::Size, &[], Ty::INT)];

/// A built-in function that takes numbers of any type.
#[derive(Clone, Copy)]
enum Numeric {
    Convert(Ty),
    ToString,
    Unary(Unary),
    Binary(Binary),
}

const NUMERIC: &[(&str, Numeric)] = &[
    ("toString", Numeric::ToString),
    ("byte", Numeric::Convert(Ty::BYTE)),
    ("int", Numeric::Convert(Ty::INT)),
    ("long", Numeric::Convert(Ty::LONG)),
    ("float", Numeric::Convert(Ty::FLOAT)),
    ("double", Numeric::Convert(Ty::DOUBLE)),
    ("abs", Numeric::Unary(Unary::Abs)),
    ("sqrt", Numeric::Unary(Unary::Sqrt)),
    ("floor", Numeric::Unary(Unary::Floor)),
    ("ceil", Numeric::Unary(Unary::Ceil)),
    ("exp", Numeric::Unary(Unary::Exp)),
    ("log", Numeric::Unary(Unary::Log)),
    ("sin", Numeric::Unary(Unary::Sin)),
    ("cos", Numeric::Unary(Unary::Cos)),
    ("min", Numeric::Binary(Binary::Min)),
    ("max", Numeric::Binary(Binary::Max)),
    ("pow", Numeric::Binary(Binary::Pow)),
];

impl<'a> Checker<'a, '_> {
    pub(super) fn call(&mut self, name: Name<'a>, args: &[ast::Expr<'a>]) -> Expr<'a> {
        let (all, Name { text, span }) = (self.declarations, name);
        let methods = self.class.map(|class| &all.classes[class].methods);
        if let Some(&method) = methods.and_then(|methods| methods.get(text)) {
            let this = self.this(span);
            return self.call_declared(method, name, Some(this), args);
        }
        if let Some(&function) = all.function_names.get(text) {
            return self.call_declared(function, name, None, args);
        }
        let private = if all.library { PRIVATE_FUNCTIONS } else { &[] };
        if let Some(builtin) = FUNCTIONS.iter().chain(private).find(|builtin| builtin.0 == text) {
            return self.call_fixed(builtin, name, None, args);
        }
        if all.class_names.contains_key(text) {
            let error = self.reporter.error(span, format!("`{text}` is a class, not a function"));
            error.help(format!("create an object with `new {text}`"));
        } else if let Some(&(_, numeric)) = NUMERIC.iter().find(|(other, _)| *other == text) {
            return self.call_numeric(numeric, name, args);
        } else if self.find_variable(name).is_some() {
            self.error(span, format!("`{text}` is a variable, not a function"));
        } else if Ty::named(text).is_some() {
            let error = self.reporter.error(span, format!("nothing converts to `{text}`"));
            error.help("only numeric types convert; `toString(x)` gives a string, and `x != 0` a `bool`");
        } else {
            let declared = methods.into_iter().chain([&all.function_names]).flat_map(|names| names.keys().copied());
            let built_in = FUNCTIONS.iter().map(|builtin| builtin.0).chain(NUMERIC.iter().map(|numeric| numeric.0));
            self.reporter.unknown(span, format!("unknown function `{text}`"), text, declared.chain(built_in));
        }
        self.failed_call(name, args)
    }

    pub(super) fn method_call(&mut self, receiver: &ast::Expr<'a>, name: Name<'a>, args: &[ast::Expr<'a>]) -> Expr<'a> {
        let receiver = self.expression(receiver);
        let class = receiver.ty.class().map(|class| &self.declarations.classes[class]);
        if let Some(&method) = class.and_then(|class| class.methods.get(name.text)) {
            return self.call_declared(method, name, Some(receiver), args);
        }
        let built_in = match receiver.ty {
            Ty::STRING => STRING_METHODS,
            ty if ty.dims > 0 => ARRAY_METHODS,
            _ => &[],
        };
        if let Some(builtin) = built_in.iter().find(|builtin| builtin.0 == name.text) {
            return self.call_fixed(builtin, name, Some(receiver), args);
        }
        let message = format!("`{}` has no method `{}`", self.show(receiver.ty), name.text);
        match class {
            Some(class) if class.fields.contains_key(name.text) => {
                self.reporter.error(name.span, message).help("it is a field: leave out the parentheses");
            }
            Some(class) => self.reporter.unknown(name.span, message, name.text, class.methods.keys().copied()),
            None => self.no_such_member(receiver.ty, name.span, message),
        }
        self.failed_call(name, args)
    }

    fn call_declared(
        &mut self,
        id: usize,
        name: Name<'a>,
        receiver: Option<Expr<'a>>,
        args: &[ast::Expr<'a>],
    ) -> Expr<'a> {
        let function = &self.declarations.functions[id];
        self.first_call.get_or_insert(name.span);
        let args = self.arguments(name, receiver, args, function.params.iter().map(|param| param.ty));
        Expr { kind: ExprKind::Call(id, args), ty: function.result, at: name.span }
    }

    fn call_fixed(
        &mut self,
        fixed: &Fixed,
        name: Name<'a>,
        receiver: Option<Expr<'a>>,
        args: &[ast::Expr<'a>],
    ) -> Expr<'a> {
        let &(_, builtin, params, ty) = fixed;
        let args = self.arguments(name, receiver, args, params.iter().copied());
        Expr { kind: ExprKind::Builtin(builtin, args), ty, at: name.span }
    }

    fn call_numeric(&mut self, numeric: Numeric, name: Name<'a>, args: &[ast::Expr<'a>]) -> Expr<'a> {
        if !self.has_arity(name, args, if matches!(numeric, Numeric::Binary(_)) { 2 } else { 1 }) {
            return self.failed_call(name, args);
        }
        let values: Vec<_> = args.iter().map(|arg| self.number(name, arg)).collect();
        let at = name.span;
        if values.iter().any(|value| value.ty == Ty::ERROR) {
            return invalid(at);
        }
        let (x, y) = (values[0], values[values.len() - 1]);
        let widest = x.ty.max(y.ty);
        // `abs`, `min` and `max` keep their operands' type. The others compute on integers in `double`.
        let keeps = matches!(numeric, Numeric::Unary(Unary::Abs) | Numeric::Binary(Binary::Min | Binary::Max));
        let result = if keeps || !widest.is_integer() { widest } else { Ty::DOUBLE };
        let ty = result.promote(Ty::INT);
        let kind = match numeric {
            Numeric::Convert(ty) => return self.convert(x, ty),
            Numeric::ToString => return self.text(&values, at),
            Numeric::Unary(op) => ExprKind::Unary(op, self.boxed(self.convert(x, ty))),
            Numeric::Binary(op) => {
                let link = Link { op: Operator::Binary(op), operands: ty, at, right: self.convert(y, ty) };
                ExprKind::Chain(self.boxed(self.convert(x, ty)), self.slice(&[link]))
            }
        };
        self.convert(Expr { kind, ty, at }, result)
    }

    fn number(&mut self, callee: Name<'a>, arg: &ast::Expr<'a>) -> Expr<'a> {
        let value = self.expression(arg);
        if value.ty.is_number() || value.ty == Ty::ERROR {
            return value;
        }
        let message = format!("`{}` needs a number, but this is `{}`", callee.text, self.show(value.ty));
        let error = self.reporter.error(arg.span, message);
        match (callee.text, value.ty) {
            ("toString", Ty::BOOL) => error.help("an f-string shows a `bool`: `f\"$…$\"`"),
            (_, Ty::BOOL) => error.help("choose the number: `… ? 1 : 0`"),
            ("int", Ty::STRING) => error.help("`parseInt()` reads the integer in a string"),
            _ => {}
        }
        invalid(arg.span)
    }

    fn arguments(
        &mut self,
        name: Name<'a>,
        receiver: Option<Expr<'a>>,
        args: &[ast::Expr<'a>],
        params: impl ExactSizeIterator<Item = Ty>,
    ) -> &'a [Expr<'a>] {
        if !self.has_arity(name, args, params.len()) {
            return self.expect_all(args, Ty::ERROR);
        }
        let values = args.iter().zip(params).map(|(arg, ty)| self.expect(arg, ty));
        let values: Vec<_> = receiver.into_iter().chain(values).collect();
        self.slice(&values)
    }

    fn has_arity(&mut self, name: Name<'a>, args: &[ast::Expr<'a>], arity: usize) -> bool {
        if args.len() != arity {
            let wanted = counted(arity, "argument");
            self.error(name.span, format!("`{}` takes {wanted}, but this call has {}", name.text, args.len()));
        }
        args.len() == arity
    }

    /// Still looks for errors in the arguments.
    fn failed_call(&mut self, name: Name<'a>, args: &[ast::Expr<'a>]) -> Expr<'a> {
        self.expect_all(args, Ty::ERROR);
        invalid(name.span)
    }
}
