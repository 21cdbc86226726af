//! What `-g` adds to an object: DWARF for lines and functions, and unwind tables.
