//! The boundary with C: functions that it may call, and functions of its own that the module calls.

use crate::{Func, Pos, Type};

/// A function that C may call at any time. Its arrays are *lent*: it must leave none where a global reaches it.
#[derive(Clone, Debug)]
pub struct Export {
    pub prototype: Prototype,
    pub func: Func,
}

/// A function as C sees it.
#[derive(Clone, Debug)]
pub struct Prototype {
    pub name: String,
    pub params: Vec<Parameter>,
    /// A number, `bool` or `void`.
    pub result: Type,
    pub pos: Pos,
}

/// A number or `bool`, or an array of them, which C passes as a pointer and an `i32` length.
#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    /// For an array, the type of its elements.
    pub scalar: Type,
    pub is_array: bool,
    /// A promise that the export neither writes this array nor compares it with another. Two such arrays may overlap.
    pub is_read_only: bool,
    /// Whether C's null pointer arrives as null. Otherwise it is an empty array.
    pub is_nullable: bool,
}

/// The C functions that compiled code calls. An export of such a name would get those calls.
const RUN_TIME_NAMES: &str = "main stdout exit ferror fflush fwrite getrlimit madvise memchr memcpy memmove memset mmap \
    mprotect munmap perror poll pthread_attr_destroy pthread_attr_getstack pthread_getattr_np pthread_getspecific \
    pthread_key_create pthread_key_delete pthread_mutex_lock pthread_mutex_trylock pthread_mutex_unlock pthread_once \
    pthread_self pthread_setspecific putchar raise read sigaction sigaltstack strfromd strtod strtof sysconf vdprintf \
    vsnprintf write ceil cos exp floor fmod log pow sin";

/// The keywords of C and C++, and the names that a header needs or that compilers predefine.
const C_WORDS: &str = "alignas alignof and and_eq asm auto bitand bitor bool break case catch char char16_t char32_t \
    char8_t class co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue \
    decltype default delete do double dynamic_cast else enum explicit export extern false float for friend goto if \
    inline int long mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public \
    register reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast struct \
    switch template this thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using \
    virtual void volatile wchar_t while xor xor_eq int32_t int64_t uint8_t linux unix NULL";

pub fn is_run_time_name(name: &str) -> bool {
    name.starts_with('_') || RUN_TIME_NAMES.split(' ').any(|taken| taken == name)
}

pub fn is_c_word(name: &str) -> bool {
    C_WORDS.split(' ').any(|taken| taken == name)
}

pub fn is_identifier(name: &str) -> bool {
    let is_start = |letter: char| letter.is_ascii_alphabetic() || letter == '_';
    name.starts_with(is_start) && name.chars().all(|letter| is_start(letter) || letter.is_ascii_digit())
}

/// Why nothing can be exported under this name.
pub fn objection(name: &str) -> Option<&'static str> {
    if !is_identifier(name) {
        Some("it is not an identifier in C")
    } else if is_c_word(name) {
        Some("C or C++ reserves that word")
    } else {
        is_run_time_name(name).then_some("the C library or the start-up code has that name")
    }
}

impl Parameter {
    /// A parameter of which nothing is promised.
    pub fn new(name: impl Into<String>, scalar: Type, is_array: bool) -> Parameter {
        Parameter { name: name.into(), scalar, is_array, is_read_only: false, is_nullable: false }
    }

    /// Its type within the module.
    pub fn ty(&self) -> Type {
        if self.is_array { Type::Array } else { self.scalar }
    }
}

impl Prototype {
    pub fn types(&self) -> impl Iterator<Item = Type> + '_ {
        self.params.iter().map(Parameter::ty)
    }

    /// The array parameters, with their places among all parameters.
    pub fn arrays(&self) -> impl Iterator<Item = (usize, &Parameter)> + Clone {
        self.params.iter().enumerate().filter(|(_, param)| param.is_array)
    }
}
