//! `mxc passes`.

use mxc_passes::PASSES;

use super::output;
use crate::error::Result;

pub fn run() -> Result<u8> {
    let width = PASSES.iter().map(|pass| pass.name.len()).max().unwrap_or(0);
    let rows = PASSES.iter().map(|pass| format!("{:width$}  -O{}  {}\n", pass.name, pass.level, pass.about));
    output::print(rows.collect::<String>()).map(|()| 0)
}
