//! Variables that hold a value of the iteration before, which is the lane before.
//!
//! ```text
//! x = a[i]; d[i] = x - last; last = x     =>     x = a[i..i + 4]; d[i..i + 4] = x - slide(old, x); old = x
//! ```

use mxc_mir::{Function, Value};

use crate::nest::counted::Counted;
use crate::symbolic::site::Site;

#[derive(Clone, Copy)]
pub struct Delay {
    pub param: Value,
    /// What the back edge gives it: an instruction of the loop, or an earlier delay's parameter.
    pub source: Value,
}

/// The parameters whose source is computed before anything uses them, and so not from them.
pub fn find(function: &Function, site: &Site, counted: &Counted) -> Vec<Delay> {
    let (header, mut delays) = (&function[site.header], Vec::new());
    if site.blocks().len() > 1 {
        return delays;
    }
    let first_use = |param| header.insts.iter().position(|&value| function[value].args.contains(&param));
    for (at, &value) in header.insts.iter().enumerate().filter(|(_, value)| counted.back.args.contains(value)) {
        let mut sources = vec![value];
        while let Some(source) = sources.pop() {
            for (&param, _) in header.params.iter().zip(&counted.back.args).filter(|&(_, &arg)| arg == source) {
                let is_number = function[param].ty.is_int() || function[param].ty.is_float();
                if is_number && !counted.steps.contains_key(&param) && first_use(param).is_none_or(|used| used > at) {
                    delays.push(Delay { param, source });
                    sources.push(param);
                }
            }
        }
    }
    delays
}
