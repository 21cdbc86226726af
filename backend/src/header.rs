//! The C header that declares a module's exports.

use mxc_mir::{Module, Prototype, Type, boundary};

pub fn header(module: &Module) -> String {
    let prototypes = || module.decls.exports.iter().map(|export| &export.prototype);
    // No two objects of a program export the same name, whatever their files are called.
    let guard = format!("MXC_EXPORTS_{}_H", prototypes().next().map_or("", |first| &first.name));
    let declarations: String = prototypes().map(declaration).collect();
    format!(
        "/* Written by mxc. An array is a pointer and its count of elements. */\n\
         #ifndef {guard}\n#define {guard}\n\n\
         #include <stdbool.h>\n#include <stdint.h>\n\n\
         #ifdef __cplusplus\nextern \"C\" {{\n#endif\n\n\
         {declarations}\n\
         #ifdef __cplusplus\n}}\n#endif\n\n#endif\n"
    )
}

fn declaration(prototype: &Prototype) -> String {
    let mut taken: Vec<String> = Vec::new();
    let mut spell = |name: &str| {
        let mut name = if boundary::is_identifier(name) { name.to_owned() } else { "x".to_owned() };
        while boundary::is_c_word(&name) || MACROS.contains(&&*name) || taken.contains(&name) {
            name.push('_');
        }
        taken.push(name.clone());
        name
    };
    let params = prototype.params.iter().map(|param| {
        let (ty, name) = (c_type(param.scalar), spell(&param.name));
        match param.is_array {
            true => format!("{ty} *{name}, int32_t {}", spell(&format!("{name}_len"))),
            false => format!("{ty} {name}"),
        }
    });
    let params = params.reduce(|list, next| format!("{list}, {next}")).unwrap_or_else(|| "void".to_owned());
    format!("{} {}({params});\n", c_type(prototype.result), prototype.name)
}

/// Likely names of parameters that a standard header, included earlier, would turn into something else.
const MACROS: [&str; 10] =
    ["I", "EOF", "NAN", "INFINITY", "complex", "imaginary", "errno", "stdin", "stdout", "stderr"];

fn c_type(ty: Type) -> &'static str {
    match ty {
        Type::Bool => "bool",
        Type::U8 => "uint8_t",
        Type::I32 => "int32_t",
        Type::I64 => "int64_t",
        Type::F32 => "float",
        Type::F64 => "double",
        _ => "void",
    }
}
