//! The Cranelift back end of mxc.
