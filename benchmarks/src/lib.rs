//! The benchmark runner of mxc.
