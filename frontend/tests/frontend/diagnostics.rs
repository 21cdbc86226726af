//! Each case marks the spans it expects between `«` and `»`, and lists a part of each message or its help.

use mxc_frontend::{Options, Severity};

use crate::compile;

#[track_caller]
fn check(marked: &str, expected: &[&str]) {
    let text = marked.replace(['«', '»'], "");
    let compiled = compile(&[&text], &Options::default());
    let mut actual = text.clone();
    let mut shown = Vec::new();
    for diagnostic in compiled.diagnostics.iter().rev() {
        actual.insert(diagnostic.span.end, '»');
        actual.insert(diagnostic.span.start, '«');
        let help = diagnostic.help.as_deref().unwrap_or_default();
        shown.insert(0, format!("{:?}: {}; {help}", diagnostic.severity, diagnostic.message));
    }
    assert_eq!(actual, marked, "{shown:#?}");
    assert!(shown.len() == expected.len() && shown.iter().zip(expected).all(|(s, e)| s.contains(e)), "{shown:#?}");
    assert_eq!(compiled.module.is_none(), compiled.diagnostics.iter().any(|found| found.severity == Severity::Error));
}

#[track_caller]
fn in_main(marked: &str, expected: &[&str]) {
    check(&format!("int main() {{ {marked} }}"), expected);
}

#[track_caller]
fn before_main(marked: &str, expected: &[&str]) {
    check(&format!("{marked} int main() {{}}"), expected);
}

#[test]
fn characters() {
    in_main("print(«“»hi; there”); int x = «true»;", &["curly quote", "expected `int`"]);
    in_main("int x = 1«；» x++;", &["full-width semicolon"]);
    in_main("int«\u{a0}»x;", &["U+00A0"]);
    in_main("int c = «'»a';", &["single quote"]);
    in_main("int x = 1 «@» 2;", &["unexpected character `@`"]);
    in_main("int «_x»;", &["must start with a letter"]);
    in_main("print(«\"abc);»\n int y = «true»;", &["not closed", "expected `int`"]);
    in_main("print(f\"cost: «$»5\");\n", &["never closed"]);
    in_main(r#"print("a«\q»«\é»");"#, &["unknown escape", "unknown escape"]);
    check("int main() { «/*» }", &["comment is never closed"]);
    check("\u{feff}int main() {\r\n  // “é”\r\n  print(\"；\");\r\n}\r\n", &[]);
}

#[test]
fn numbers() {
    in_main("int x = «2147483648»;", &["write `2147483648L`"]);
    in_main("int x = -2147483648; long y = -9223372036854775808L;", &[]);
    in_main("int x = 1 -«2147483648»;", &["does not fit in an `int`"]);
    in_main("long x = «9223372036854775808L»;", &["does not fit in a `long`"]);
    in_main("«0x100000000»; «0x»; «12ab»; «1.2.3»; «1e»;", &["does not fit", "valid", "valid", "valid", "valid"]);
    in_main("«1e309»; «1e39f»; «1e-400»; 0e-400;", &["range of `double`", "range of `float`", "range"]);
    in_main("int x = «010»;", &["Warning: `010` is decimal"]);
}

#[test]
fn syntax() {
    in_main("int x = 1«»\n x = «true»;", &["expected `;`", "expected `int`"]);
    in_main("int x = «;» x++; if (x «{» x--; } else { } bool b = «1»;", &["an expression", "`)`", "`bool`"]);
    in_main("for (int i = 0; i < «;» i++) { i; } «break»;", &["an expression", "inside a loop"]);
    in_main("int[] a = {1, «,» 2}; main(); «else» {}", &["an expression", "follows no `if`"]);
    in_main("double x; int i = «(int)» x; long l = «(long)»(x + 1);", &["`int(x)`", "`long(x + 1)`"]);
    in_main("int a«[»3];", &["`int[] a = new int[size];`"]);
    in_main("new int[][«1»]; new «int[]»; new int[«1»]{1};", &["cannot follow", "needs a size", "takes no size"]);
    in_main("int i, j; for (;; i++«,» j--) {}", &["no comma operator"]);
    in_main("int «this»;", &["reserved word `this`"]);
    check("int f() «{» if (true) { return 1; }", &["never closed"]);
    check("int f() { if (true) { return 1; }\nint «main»() { }", &["`}` missing"]);
    check("int main() {} «}»", &["closes nothing"]);
    before_main("int «f»(); class A { int «;» int g(«,») {} }«»", &["no body", "a name", "a type", "after the class"]);
}

#[test]
fn declarations() {
    check("«»", &["no `main`"]);
    check("void «main»() {}", &["`int main()`"]);
    before_main("int a, «a»; void f() {} void «f»() {} class C {}; class «C» {};", &["already"; 3]);
    before_main("int f; void «f»() {} class C {}; void «C»() {}", &["both"; 2]);
    before_main("class C {}; C C;", &[]);
    before_main("class C { int a = «1»; void «a»() {} C(«int» x) {} };", &["initializer", "both", "no parameters"]);
    before_main("class C { «D»() {} «int» C() { return 0; } };", &["is named `C`", "no result type"]);
    before_main("«void» a; «void»[] b; «strng» c;", &["type `void`", "type `void`", "did you mean `string`?"]);
    before_main("void f(int a) { int «a»; { int a; } }", &["already declared"]);
    before_main("int f() { return «g»; } int g = 1; int h = «h»;", &["before its declaration"; 2]);
}

#[test]
fn names() {
    in_main("int count; «coutn» = coutn + 1; «zebra»++;", &["did you mean `count`?", "unknown variable `zebra`"]);
    in_main("«printLn»(\"\"); «main» + 1; int v; «v»();", &["`println`?", "is a function", "is a variable"]);
    in_main("«writeByte»(1); «fill»(); «input»;", &["unknown"; 3]);
    in_main("«this»; { int x; } «x»; int y = «y»;", &["inside a class", "unknown", "unknown"]);
    in_main("int[] a; a.«length»; \"\".«size»();", &["`size()`", "`length()`"]);
    before_main(
        "class P { int left; void go() { this.«lfet»; this.«go»; this.«left»(); } };",
        &["`left`?", "method", "field"],
    );
}

#[test]
fn types() {
    in_main("int i = «1L»; byte b = «1»; float f = «1.5»;", &["`int(…)`", "`byte(…)`", "ends in `f`"]);
    in_main("byte b; int i = b; long l = i; float f = l; double d = f; b += d;", &[]);
    in_main("long[] a = «new int[1]»; a[«1L»];", &["expected `long[]`, found `int[]`", "found `long`"]);
    in_main("string s = «null»; s «==» null; s «+» 1; «s»[0];", &["never null", "never null", "toString", "ord"]);
    in_main("int x; if («x = 1») {} while («x») {}", &["`==`", "!= 0"]);
    in_main("true «&» false; 1.0 «<<» 1; «!1»; «~1.0»; «1» && true;", &["`&&`", "`double`", "`!`", "`~`", "`&&`"]);
    in_main("«1» = 2; «main()»++; int x; «x++»++; «+x» = 1;", &["constant", "call", "expression", "expression"]);
    in_main("true ? «1 : \"\"»; f\"$«null»$\"; print(\"\") «==» print(\"\");", &["arms", "f-string", "`void`"]);
    in_main("int x = «{1}»; «({1})»[0]; int[] a = {1, «true»};", &["array literal", "a type", "found `bool`"]);
    in_main("«min»(1); sqrt(«\"\"»); int(«true»); «bool»(1);", &["takes 2 arguments", "number", "? 1 : 0", "converts"]);
    in_main("int a, b; «a, b = 1»; a, b = 1, «2.0»;", &["2 targets but 1 value", "found `double`"]);
    before_main("void f() { return «1»; } int g() { «return»; }", &["cannot return", "must return"]);
}

#[test]
fn one_mistake_gives_one_error() {
    in_main("«Thing» t = {1}; t.a.b(t[0] + 1)[2]++; if (t) return -t; print(f\"$t$\" + t);", &["unknown type"]);
    in_main("int x = «nothing»(1) * 2 + 3; string s = true ? «none» : 1;", &["unknown function", "unknown variable"]);
}

#[test]
fn jumps() {
    in_main("goto «ends»; end:", &["did you mean `end`?"]);
    in_main("a: «a»:", &["already defined"]);
    in_main("goto «a»; { a: } goto «a»; { goto «a»; }", &["into a block"; 3]);
    in_main("goto «a»; while (true) a: break;", &["into a block"]);
    in_main("{ goto «a»; } int x; a:", &["over the declaration of `x`"]);
    in_main("int x; goto a; { int y; } for (int i;;) {} a: int z; { goto a; }", &[]);
    in_main("«continue»;", &["inside a loop"]);
}

#[test]
fn falling_off_the_end_warns() {
    let warning = ["Warning: `f` can reach its end"];
    before_main("int f(bool b) { if (b) return 1; «}»", &warning);
    before_main("int f(bool b) { if (b) return 1; else if (!b) return 2; else return 3; }", &[]);
    before_main("int f(bool b) { while (true) if (b) break; «}»", &warning);
    before_main("int f(bool b) { for (;;) while (b) break; }", &[]);
    before_main("int f() { goto a; return 1; a: «}»", &warning);
    before_main("int f() { a: goto a; }", &[]);
}

#[test]
fn diagnostics_of_several_files_come_in_source_order() {
    let compiled = compile(&["int main() { return x; } A a;", "int y = 1\nint main() {}"], &Options::default());
    let places: Vec<_> = compiled.diagnostics.iter().map(|found| (found.file, found.span.start)).collect();
    assert_eq!(places, [(0, 20), (0, 25), (1, 9), (1, 14)]);
}

/// Whatever is done to a program, it gets either valid MIR or an error with a valid span.
#[test]
fn damaged_programs_are_accepted_or_explained() {
    let program = r#"class N { N next ; int [ ] v ; N ( ) { v = { 1 , 2 } ; } int at ( int i ) { return v [ i ] ++ ; } } ;
        double g = 1.5 ; int main ( ) { N n = new N ; long a , b = 2L ; l : a , b = b , a >>> 1 ;
        for ( int i = 0 ; i < 3 && ! ( n == null ) ; ++ i ) { if ( a > g ) goto l ; else continue ; }
        string s = f" $ n . at ( 0 ) $ " + toString ( byte ( g ) ) ; byte [ ] [ ] m = new byte [ 2 ] [ 3 ] ;
        while ( s < "é" ) { s += a == b ? s : "\n" ; g *= - max ( m [ 0 ] [ 1 ] , g ) ; break ; } print ( s ) ; }"#;
    let words: Vec<_> = program.split(' ').filter(|word| !word.is_empty()).collect();
    assert!(compile(&[program], &Options::default()).module.is_some());
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..10_000 {
        let mut damaged = words.clone();
        for _ in 0..random.usize(1..3) {
            let (at, word) = (random.usize(..damaged.len()), words[random.usize(..words.len())]);
            match random.u8(..10) {
                0 => damaged.truncate(at + 2),
                1..4 => _ = damaged.remove(at),
                4..7 => damaged.insert(at, word),
                _ => damaged[at] = word,
            }
        }
        let text = damaged.join(" ");
        let compiled = compile(&[&text], &Options::default());
        assert!(compiled.module.is_some() || !compiled.diagnostics.is_empty(), "{text}");
        assert!(compiled.diagnostics.iter().all(|found| text.get(found.span.clone()).is_some()), "{text}");
    }
}
