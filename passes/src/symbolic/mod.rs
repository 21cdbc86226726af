//! Transfer functions, after Colby and Lee, "Trace-based Program Analysis" (1995).
//!
//! A transfer function says what a piece of code does in terms of the state before it. From the bottom up:
//!
//! | File | Job |
//! |---|---|
//! | `term`, `algebra` | Hash-consed terms, and their normal form |
//! | `varying`, `outcome` | A stronger normal form for proofs; the results that inequalities decide |
//! | `heap`, `facts` | The two halves of a case: the store σ and the conditions C |
//! | `step` | What one instruction does to them |
//! | `case`, `trace`, `congruence` | Exact transfer functions as sets of cases; composition; `loops` and `terminals` |
//! | `minimal`, `show` | Their shortest form, and their text |
//! | `body`, `site` | A loop body in linear time, for the passes; a loop in its surroundings |
//! | `poly`, `solver`, `elimination`, `cycle` | Order among integers, and the ranges of loop counters |
//! | `interval`, `linear` | Ranges of integers and linear forms, which the scalar passes and the analyses use too |
//! | `magnitude` | Floats without a sign |
//! | `summary` | What a call may do |
//! | `spell` | Terms in the names of the source |

pub mod algebra;
pub mod body;
pub mod case;
pub mod congruence;
pub mod cycle;
pub mod elimination;
pub mod facts;
pub mod heap;
pub mod interval;
pub mod linear;
pub mod magnitude;
pub mod minimal;
pub mod outcome;
pub mod poly;
pub mod show;
pub mod site;
pub mod solver;
pub mod spell;
pub mod step;
pub mod summary;
pub mod term;
#[cfg(test)]
mod tests;
pub mod trace;
mod varying;
