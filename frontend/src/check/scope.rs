//! The local names of a function: variables in nested scopes, and labels.

use rustc_hash::FxHashMap;

use crate::ast::Name;
use crate::diagnostic::{Reporter, Span};

#[derive(Default)]
pub struct Scopes<'a> {
    visible: FxHashMap<&'a str, Binding>,
    /// Each declaration in an open scope, with the binding that it hides.
    declared: Vec<(Name<'a>, Option<Binding>)>,
    open: Vec<Scope>,
    opened: usize,
}

#[derive(Clone, Copy)]
struct Binding {
    local: usize,
    depth: usize,
}

#[derive(Clone, Copy)]
struct Scope {
    id: usize,
    start: Span,
    /// Where its part of `declared` starts.
    first: usize,
}

impl<'a> Scopes<'a> {
    /// Opens a scope whose statements stand at `start` and after.
    pub fn open(&mut self, start: Span) {
        self.opened += 1;
        self.open.push(Scope { id: self.opened, start, first: self.declared.len() });
    }

    pub fn close(&mut self) {
        let scope = self.open.pop().expect("a scope is open");
        for (name, hidden) in self.declared.drain(scope.first..).rev() {
            match hidden {
                Some(binding) => self.visible.insert(name.text, binding),
                None => self.visible.remove(name.text),
            };
        }
    }

    /// Whether the name was free in the innermost scope.
    pub fn declare(&mut self, name: Name<'a>, local: usize) -> bool {
        let depth = self.open.len();
        let hidden = self.visible.insert(name.text, Binding { local, depth });
        self.declared.push((name, hidden));
        hidden.is_none_or(|hidden| hidden.depth < depth)
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.visible.get(name).map(|binding| binding.local)
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.visible.keys().copied()
    }
}

/// A `goto` may name a label in its own block or one around it, and may not skip forward into a variable's scope.
#[derive(Default)]
pub struct Labels<'a> {
    ids: FxHashMap<&'a str, usize>,
    labels: Vec<Label<'a>>,
}

#[derive(Default)]
struct Label<'a> {
    /// Its place, and the depth and id of its scope.
    defined: Option<(Span, usize, usize)>,
    /// The jumps that came before its definition.
    waiting: Vec<Name<'a>>,
}

impl<'a> Labels<'a> {
    pub fn define(&mut self, name: Name<'a>, scopes: &Scopes<'a>, reporter: &mut Reporter) -> usize {
        let id = self.id(name);
        let depth = scopes.open.len() - 1;
        let scope = scopes.open[depth];
        if self.labels[id].defined.replace((name.span, depth, scope.id)).is_some() {
            reporter.error(name.span, format!("the label `{}` is already defined in this function", name.text));
        }
        for jump in self.labels[id].waiting.drain(..) {
            if jump.span < scope.start {
                enters_block(jump, reporter);
            } else if let Some((skipped, _)) = scopes.declared[scope.first..].last()
                && jump.span < skipped.span
            {
                let message = format!("`goto {}` jumps over the declaration of `{}`", name.text, skipped.text);
                reporter.error(jump.span, message).help("declare the variable before the `goto`, or in a block");
            }
        }
        id
    }

    pub fn jump(&mut self, name: Name<'a>, scopes: &Scopes<'a>, reporter: &mut Reporter) -> usize {
        let id = self.id(name);
        match self.labels[id].defined {
            Some((_, depth, scope)) if scopes.open.get(depth).is_some_and(|open| open.id == scope) => {}
            Some(_) => enters_block(name, reporter),
            None => self.labels[id].waiting.push(name),
        }
        id
    }

    pub fn report_unknown(&self, reporter: &mut Reporter) {
        for jump in self.labels.iter().flat_map(|label| &label.waiting) {
            let known = self.ids.iter().filter(|(_, id)| self.labels[**id].defined.is_some()).map(|(name, _)| *name);
            reporter.unknown(jump.span, format!("this function has no label `{}`", jump.text), jump.text, known);
        }
    }

    pub fn places(&self) -> Vec<Span> {
        self.labels.iter().map(|label| label.defined.unwrap_or_default().0).collect()
    }

    fn id(&mut self, name: Name<'a>) -> usize {
        *self.ids.entry(name.text).or_insert_with(|| {
            self.labels.push(Label::default());
            self.labels.len() - 1
        })
    }
}

fn enters_block(jump: Name<'_>, reporter: &mut Reporter) {
    let error = reporter.error(jump.span, format!("`goto {}` jumps into a block", jump.text));
    error.help("the label must stand in the block of the `goto`, or in one around it");
}
