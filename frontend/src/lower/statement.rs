//! Statements and conditions. Loops test at the top; the optimizer rotates them.

use mxc_mir::{Block, Op, Pos, Type, Unary};

use super::Lowering;
use crate::diagnostic::Span;
use crate::typed::{Expr, ExprKind, Stmt, StmtKind};

impl<'a> Lowering<'a, '_, '_> {
    pub(super) fn statements(&mut self, statements: &[Stmt<'a>]) {
        for statement in statements {
            if self.unit.assignments && !self.in_library {
                self.mark(statement);
            }
            if !self.in_library && !matches!(statement.kind, StmtKind::Label(_) | StmtKind::Loop { .. }) {
                self.start(statement.at);
            }
            self.statement(statement);
        }
    }

    /// Notes a place for debuggers to stop at, unless the block has one on that line.
    fn start(&mut self, at: Span) {
        let (block, pos) = (self.builder.block, self.pos(at));
        let starts = &mut self.builder.function.starts;
        if starts.last().is_none_or(|last| (last.0, last.1.file, last.1.line) != (block, pos.file, pos.line)) {
            starts.push((block, pos));
        }
    }

    fn mark(&mut self, statement: &Stmt<'a>) {
        let leaves = match statement.kind {
            StmtKind::Label(_) | StmtKind::Zero(_) => return,
            StmtKind::Break | StmtKind::Continue | StmtKind::Goto(_) | StmtKind::Return(_) => true,
            _ => false,
        };
        self.locate_at(statement.at);
        let zero = self.builder.int(0);
        self.builder.inst(Op::Copy, Type::I32, &[zero]);
        self.builder.function.statements.push((self.builder.pos, leaves));
    }

    fn statement(&mut self, statement: &Stmt<'a>) {
        match statement.kind {
            StmtKind::Expr(expr) => _ = self.value(expr),
            StmtKind::Zero(local) => {
                let variable = self.locals[local];
                let zero = self.builder.constant(self.builder.function.variables[variable].ty, 0);
                self.builder.pos = Pos::default();
                self.set_local(variable, zero);
            }
            StmtKind::Parallel(targets, values) => {
                let locations: Vec<_> = targets.iter().map(|target| self.location(target)).collect();
                let values = self.values(values);
                for ((location, value), target) in locations.into_iter().zip(values).zip(targets) {
                    self.locate_at(target.at);
                    self.store(location, value);
                }
            }
            StmtKind::If(arms, otherwise) => self.if_chain(statement.at, arms, otherwise),
            StmtKind::Loop { condition, body, step } => self.repetition(statement.at, condition, body, step),
            StmtKind::Break => self.leave(self.loops[self.loops.len() - 1].1),
            StmtKind::Continue => self.leave(self.loops[self.loops.len() - 1].0),
            StmtKind::Goto(label) => self.leave(self.labels[label]),
            StmtKind::Label(label) => self.enter(self.labels[label]),
            StmtKind::Return(value) => {
                let value = value.map(|value| self.value(value));
                self.builder.ret(value);
                self.builder.block = self.builder.new_block();
            }
        }
    }

    /// Jumps away. What follows goes into a block that nothing reaches.
    fn leave(&mut self, target: Block) {
        self.builder.jump(target, &[]);
        self.builder.block = self.builder.new_block();
    }

    fn if_chain(&mut self, at: Span, arms: &[(Expr<'a>, &[Stmt<'a>])], otherwise: &[Stmt<'a>]) {
        let join = self.block_at(at);
        for (index, (condition, body)) in arms.iter().enumerate() {
            let taken = self.block_for(body, condition.at);
            let next = match arms.get(index + 1) {
                Some((condition, _)) => self.block_at(condition.at),
                None if otherwise.is_empty() => join,
                None => self.block_for(otherwise, at),
            };
            self.branch(condition, taken, next);
            self.builder.block = taken;
            self.statements(body);
            self.builder.jump(join, &[]);
            self.builder.block = next;
        }
        if !otherwise.is_empty() {
            self.statements(otherwise);
            self.enter(join);
        }
    }

    fn repetition(&mut self, at: Span, condition: &Expr<'a>, body: &[Stmt<'a>], step: &[Stmt<'a>]) {
        let (header, inside, latch, exit) =
            (self.block_at(at), self.block_for(body, at), self.block_for(step, at), self.block_at(at));
        self.enter(header);
        self.branch(condition, inside, exit);
        self.builder.block = inside;
        self.loops.push((latch, exit));
        self.statements(body);
        self.loops.pop();
        self.enter(latch);
        self.statements(step);
        self.builder.jump(header, &[]);
        self.builder.block = exit;
    }

    fn block_for(&mut self, statements: &[Stmt<'a>], if_empty: Span) -> Block {
        self.block_at(statements.first().map_or(if_empty, |first| first.at))
    }

    /// Ends the current block with the jumps that evaluate a condition.
    pub(super) fn branch(&mut self, condition: &Expr<'a>, if_true: Block, if_false: Block) {
        match condition.kind {
            ExprKind::Const(bits) => self.builder.jump(if bits != 0 { if_true } else { if_false }, &[]),
            ExprKind::Unary(Unary::Not, operand) => self.branch(operand, if_false, if_true),
            ExprKind::Logic { decisive, operands } => {
                for pair in operands.windows(2) {
                    let next = self.block_at(pair[1].at);
                    let (yes, no) = if decisive { (if_true, next) } else { (next, if_false) };
                    self.branch(&pair[0], yes, no);
                    self.builder.block = next;
                }
                self.branch(&operands[operands.len() - 1], if_true, if_false);
            }
            _ => {
                let value = self.value(condition);
                self.builder.branch(value, if_true, if_false);
            }
        }
    }
}
