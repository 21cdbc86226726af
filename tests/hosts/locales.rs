//! Floats are read and written with a point, whatever locale the host has set.

use std::path::Path;

use crate::machines;
use crate::support::scratch::{Machine, Scratch};
use crate::support::{has_tools, run, skip};

const KERNELS: &str = "export void echo() {
    double x = getDouble();
    println(toString(x) + \" \" + toString(float(x / 3)));
}";

/// It sets the locale for the process or only for the thread, and shows that this still holds afterwards.
const HOST: &str = r#"#include <locale.h>
    #include <stdio.h>
    void echo(void);
    int main(int argc, char **argv) {
        if (argc > 1) uselocale(newlocale(LC_NUMERIC_MASK, "", 0)); else setlocale(LC_NUMERIC, "");
        echo();
        printf("%.1f", 0.5);
    }"#;

#[test]
fn floats_ignore_the_locale() {
    const TEST: &str = "floats under a locale";
    if !has_tools(TEST, &["localedef"]) {
        return;
    }
    if !Path::new("/usr/share/i18n/locales/de_DE").exists() {
        return skip(TEST, &["the sources of locales"]);
    }
    let scratch = Scratch::new(&[("k.mx", KERNELS), ("host.c", HOST)]);
    let locales = [("de_DE", "0,5"), ("ps_AF", "0\u{66b}5")];
    for (name, _) in locales {
        scratch.output(&format!("localedef -i {name} -f UTF-8 ./{name}"));
    }
    for Machine(target, cc, launcher) in machines(TEST) {
        scratch.output(&format!("mxc build k.mx -c {target}"));
        scratch.output(&format!("{cc} host.c k.o -lm -o host"));
        for ((name, half), scope) in locales.into_iter().zip(["", "thread"]) {
            let mut command = scratch.command(&format!("{launcher} ./host {scope}"));
            let ending = run(command.env("LOCPATH", scratch.path("")).env("LC_ALL", name), "1.2345e3");
            assert_eq!(ending.stdout, format!("1234.5 411.5\n{half}"), "{name}: {ending:?}");
        }
    }
}
