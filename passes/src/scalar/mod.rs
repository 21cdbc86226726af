//! Passes that need no transfer functions, one to a file.
