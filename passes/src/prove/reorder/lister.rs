//! Makes a [`Listing`] by running each block once, in reverse postorder.
//!
//! A loop has one exit, at its top or at its bottom. One with its test at the top is read as if it were rotated: the
//! header runs before the loop, and again at the end of each iteration. Calls are refused, and so are allocations in loops.

use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Block, Edge, Function, Op, Terminator, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::gate::{Gate, Passing};
use super::listing::{Departure, Lap, Listing, Piece, Statement};
use super::symbols::{Course, Vocabulary};
use super::total::total;
use crate::prove::{Refusal, require};
use crate::symbolic::facts::Facts;
use crate::symbolic::step::{State, TermList, Visit};
use crate::symbolic::term::Term;

/// The edges that have been taken to blocks that have not run yet.
type Awaited<'a> = FxHashMap<Block, Vec<Passing<'a>>>;

struct Lister<'l, 'a> {
    words: &'l Vocabulary<'l, 'a>,
    piece: Piece<'l, 'a>,
    /// The listing of the first piece, while the second is read.
    first: Option<&'l Listing<'a>>,
    state: State<'a>,
    listing: Listing<'a>,
    /// The laps that are being read, and what holds in the innermost.
    path: SmallVec<[usize; 4]>,
    outer_gate: TermList<'a>,
}

impl<'a> Listing<'a> {
    pub fn read(
        words: &Vocabulary<'_, 'a>,
        piece: Piece<'_, 'a>,
        first: Option<&Listing<'a>>,
    ) -> Result<Self, Refusal> {
        let (blocks, start) = (piece.blocks, Passing { gate: Gate::open(), args: piece.args.clone() });
        let (state, (listing, path, outer_gate)) = (words.scope.initial(Facts::default(), []), Default::default());
        let mut lister = Lister { words, piece, first, state, listing, path, outer_gate };
        let mut awaited = Awaited::from_iter([(blocks[0], vec![start])]);
        lister.read_blocks(blocks, &mut awaited)?;
        let mut leaving: Vec<_> = awaited.into_iter().collect();
        leaving.sort_by_key(|(target, _)| *target);
        for (target, edges) in leaving {
            require(!blocks.contains(&target), "loop: a cycle has several entries")?;
            let Passing { gate, args } = Passing::join(&words.scope.terms, edges)?;
            lister.listing.exits.push(Departure { gate: lister.conditions(&gate), target: Some(target), args });
        }
        Ok(lister.listing)
    }
}

impl<'a> Lister<'_, 'a> {
    fn term(&self, value: Value) -> Term<'a> {
        self.piece.values.get(self.words.scope, self.piece.function, value)
    }

    fn arguments(&self, edge: &Edge) -> TermList<'a> {
        self.piece.values.list(self.words.scope, self.piece.function, &edge.args)
    }

    /// All that holds where a block of the present loop has this gate.
    fn conditions(&self, gate: &Gate<'a>) -> TermList<'a> {
        let all = self.outer_gate.iter().copied().chain(gate.conditions(&self.words.scope.terms));
        let mut all: TermList = all.filter(|condition| condition.as_bool() != Some(true)).collect();
        all.sort();
        all.dedup();
        all
    }

    /// Runs the blocks that control reaches. A loop among them is read whole when its header is reached.
    fn read_blocks(&mut self, blocks: &[Block], awaited: &mut Awaited<'a>) -> Result<(), Refusal> {
        for &block in blocks {
            let Some(edges) = awaited.remove(&block) else { continue };
            let Passing { gate, args } = Passing::join(&self.words.scope.terms, edges)?;
            if let Some(id) = self.piece.loops.headed_by(block) {
                let exit = self.read_loop(id, &gate, args)?;
                awaited.entry(exit.block).or_default().push(Passing { gate, args: self.arguments(&exit) });
            } else {
                self.run(block, &args, &gate)?;
                self.leave(block, &gate, awaited)?;
            }
        }
        Ok(())
    }

    fn leave(&mut self, block: Block, gate: &Gate<'a>, awaited: &mut Awaited<'a>) -> Result<(), Refusal> {
        let mut take = |edge: &Edge, gate| {
            awaited.entry(edge.block).or_default().push(Passing { gate, args: self.arguments(edge) });
        };
        match &self.piece.function[block].terminator {
            Terminator::Jump(edge) => take(edge, gate.clone()),
            // The first piece may do as its guard says, but the second would have to be right either way.
            Terminator::Guard(..) if self.first.is_some() => return Err("loop: a guard stands in the new loops"),
            Terminator::Branch(condition, [yes, no]) | Terminator::Guard(condition, [yes, no]) => {
                let condition = self.term(*condition);
                match condition.as_bool() {
                    Some(holds) => take(if holds { yes } else { no }, gate.clone()),
                    None => {
                        take(yes, gate.and(condition));
                        take(no, gate.and(self.words.scope.terms.not(condition)));
                    }
                }
            }
            Terminator::Return(result) => {
                let args = result.iter().map(|&result| self.term(result)).collect();
                self.listing.exits.push(Departure { gate: self.conditions(gate), target: None, args });
            }
            Terminator::Unreachable => return Err("loop: the code stops short"),
        }
        Ok(())
    }

    /// Reads a loop that is entered with `initial`, and gives its exit edge.
    fn read_loop(&mut self, id: Loop, gate: &Gate<'a>, initial: TermList<'a>) -> Result<Edge, Refusal> {
        let (function, loops, terms) = (self.piece.function, self.piece.loops, &self.words.scope.terms);
        let (header, blocks) = (loops[id].header, &loops[id].blocks);
        let course = self.course(header)?;
        let exit = LoopExit::find(function, loops, id)?;
        let goes_on = |lister: &Self| terms.literal(lister.term(exit.condition), exit.stays_if);
        let mut entry_test = None;
        if !exit.is_at_bottom {
            self.run(header, &initial, gate)?;
            entry_test = Some(goes_on(self));
        }

        let index = self.listing.laps.len();
        let inner_gate = self.conditions(&gate.and(entry_test.unwrap_or(terms.bool(true))));
        let outer_gate = std::mem::replace(&mut self.outer_gate, inner_gate.clone());
        let (parent, test) = (self.path.last().copied(), terms.bool(false));
        self.listing.laps.push(Lap { course, parent, gate: inner_gate, entry_test, test, variables: vec![] });
        self.path.push(index);
        let symbols: TermList = function[header].params.iter().map(|&param| self.variable(course, param)).collect();
        let (mut awaited, before) = (Awaited::default(), self.listing.statements.len());
        self.run(header, &symbols, &Gate::open())?;
        if exit.is_at_bottom {
            self.leave(header, &Gate::open(), &mut awaited)?;
        } else {
            // These have been listed, before the loop or at the end of the iteration before.
            let again = self.listing.statements.split_off(before);
            let is_idle = again.iter().all(|it| !it.visit.is_store() && it.counterpart.is_none());
            require(is_idle, "loop: its test uses memory that is stored to")?;
            awaited.insert(exit.stay.block, vec![Passing { gate: Gate::open(), args: self.arguments(exit.stay) }]);
        }
        self.read_blocks(&blocks[1..], &mut awaited)?;
        let next = Passing::join(terms, awaited.remove(&header).ok_or("loop: it never goes round")?)?.args;
        require(awaited.keys().all(|&block| block == exit.leave.block), "loop: a cycle has several entries")?;
        if !exit.is_at_bottom {
            self.run(header, &next, &Gate::open())?;
        }
        let test = goes_on(self);
        let variables = (0..symbols.len()).map(|at| [symbols[at], initial[at], next[at]]).collect();
        (self.listing.laps[index].test, self.listing.laps[index].variables) = (test, variables);
        self.path.pop();
        self.outer_gate = outer_gate;
        self.close(index, blocks, &symbols, exit.is_at_bottom)?;
        Ok(exit.leave.clone())
    }

    fn course(&self, header: Block) -> Result<Course, Refusal> {
        let own = self.first.is_none().then_some(Course::Whole(header));
        let course = self.piece.counterparts.loops.get(&header).copied().or(own).ok_or("loop: a loop is new")?;
        let mut around = self.path.iter().map(|&lap| self.listing.laps[lap].course);
        let clashes = |outer: Course| {
            outer.axis() == course.axis() && !matches!((outer, course), (Course::Tiles(_), Course::InTile(_)))
        };
        require(!around.any(clashes), "loop: a counter is used twice")?;
        self.words.meet(course, self.path.len() + 1);
        Ok(course)
    }

    /// The symbol of a header's parameter.
    fn variable(&self, course: Course, param: Value) -> Term<'a> {
        let (words, ty) = (self.words, self.piece.function[param].ty);
        match (self.piece.counterparts.values.get(&param), course) {
            (Some(&name), Course::Whole(axis) | Course::InTile(axis)) => {
                words.symbol(name, ty, words.point(Course::Whole(axis)), true)
            }
            _ => words.symbol(param, ty, words.point(course), self.first.is_none()),
        }
    }

    /// Gives the values of a loop the terms that they have after it.
    fn close(&mut self, lap: usize, blocks: &[Block], symbols: &[Term<'a>], is_at_bottom: bool) -> Result<(), Refusal> {
        let function = self.piece.function;
        if !is_at_bottom {
            // The header runs once more than the body. Its symbols now stand for what they are in that last run.
            let listed = self.listing.statements.len();
            self.run(blocks[0], symbols, &Gate::open())?;
            self.listing.statements.truncate(listed);
        }
        let Lap { course, variables, .. } = &self.listing.laps[lap];
        let result = |variable: &[Term<'a>; 3]| variable[if is_at_bottom { 2 } else { 0 }];
        let totals: Vec<_> =
            variables.iter().filter_map(|it| Some((result(it), total(self.words, *course, *it)?))).collect();
        for value in blocks.iter().flat_map(|&block| function[block].params.iter().chain(&function[block].insts)) {
            if let Some(term) = self.piece.values.0.get_mut(value) {
                let total = totals.iter().find(|total| total.0 == *term);
                *term = total.map_or_else(|| self.words.last(*course, *term), |total| total.1);
            }
        }
        Ok(())
    }

    /// Lists the statements of a block.
    fn run(&mut self, block: Block, args: &[Term<'a>], gate: &Gate<'a>) -> Result<(), Refusal> {
        let (function, words) = (self.piece.function, self.words);
        let (gate, laps) = (self.conditions(gate), &self.listing.laps);
        let space = words.space(self.path.iter().map(|&lap| words.point(laps[lap].course)).collect());
        self.piece.values.bind(&function[block].params, args);
        for &value in &function[block].insts {
            let (op, ty) = (function[value].op, function[value].ty);
            let is_lone_allocation =
                op.is_allocation() && self.path.is_empty() && self.piece.loops.headed_by(block).is_none();
            require(!op.is_opaque() && (!op.is_allocation() || is_lone_allocation), "loop: it calls or allocates")?;
            let mut counterpart = None;
            let visit = match op {
                Op::Load(place) | Op::Store(place) if op == Op::Store(place) || words.stored.contains(&place) => {
                    let args = self.piece.values.list(words.scope, function, &function[value].args);
                    let term = if op == Op::Store(place) {
                        args[place.arity()]
                    } else {
                        let name = self.piece.counterparts.values.get(&value).copied();
                        let name = name.or(self.first.is_none().then_some(value)).ok_or("loop: a load is new")?;
                        let symbol = || words.symbol(name, ty, words.point_within(&space), true);
                        counterpart = Some(name);
                        self.stored_by(name).unwrap_or_else(symbol)
                    };
                    require(counterpart.is_none() || term.ty == ty, "loop: a load differs")?;
                    self.piece.values.0.insert(value, term);
                    let args = words.scope.terms.arena.alloc_slice_copy(&args);
                    Some(Visit { value, op, args, term, facts: Facts::default(), idle: false })
                }
                _ => words.scope.step(function, value, (&mut self.piece.values, &mut self.state), &[], &mut |_| None),
            };
            let statement = |visit| Statement {
                visit,
                gate: gate.clone(),
                path: self.path.clone(),
                space: space.clone(),
                counterpart,
            };
            self.listing.statements.extend(visit.map(statement));
        }
        Ok(())
    }

    /// The value that this store of the first piece stores.
    fn stored_by(&self, store: Value) -> Option<Term<'a>> {
        let mut visits = self.first?.statements.iter().map(|statement| statement.visit);
        visits.find(|visit| visit.value == store && visit.is_store()).map(|visit| visit.term)
    }
}

/// The one branch that ends a loop.
struct LoopExit<'e> {
    condition: Value,
    stays_if: bool,
    stay: &'e Edge,
    leave: &'e Edge,
    /// Whether it is the only way round. Otherwise it is the header's.
    is_at_bottom: bool,
}

impl<'e> LoopExit<'e> {
    fn find(function: &'e Function, loops: &Loops, id: Loop) -> Result<Self, Refusal> {
        let leaves = |edge: &Edge| !loops.contains(id, edge.block);
        let mut sources =
            loops[id].blocks.iter().filter(|&&block| function[block].terminator.edges().iter().any(leaves));
        let &source = sources.next().filter(|_| sources.next().is_none()).ok_or("exit: a loop has not just one")?;
        let Terminator::Branch(condition, [yes, no]) = &function[source].terminator else {
            return Err("exit: a loop ends at a guard");
        };
        let (stays_if, stay, leave) = if leaves(no) { (true, yes, no) } else { (false, no, yes) };
        let is_at_bottom = loops[id].latches == [source] && stay.block == loops[id].header;
        require(is_at_bottom || source == loops[id].header, "exit: a loop ends in its middle")?;
        Ok(LoopExit { condition: *condition, stays_if, stay, leave, is_at_bottom })
    }
}
