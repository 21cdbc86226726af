//! The second emitter for x86-64, which writes loop nests with AVX2 or AVX-512.

mod builder;
mod encode;
mod graph;
mod inst;
mod vector;
