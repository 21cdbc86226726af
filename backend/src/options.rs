//! What a caller chooses about the code, beside its target.

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Whether to run Cranelift's verifier on every function, and the register allocator's checker on every kernel.
    pub verify: bool,
    /// A name for the entry in place of `main`, so that several programs can be linked together.
    pub entry_name: Option<String>,
    /// Whether a float product and the sum that uses it may be rounded once.
    pub fast_math: bool,
    /// Whether every allocation runs the collector, which tests it.
    pub collect_always: bool,
    /// Whether every nest without calls becomes a kernel, vectors or not, which tests their emitter.
    pub outline_all: bool,
    /// Whether the object gets line tables and unwind data.
    pub debug: bool,
}
