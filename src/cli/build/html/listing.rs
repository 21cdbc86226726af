//! A function's MIR as lines in which a value or a block keeps one number through all passes.
//!
//! The text form numbers them as they appear, so one new instruction would change every later line. Most passes keep
//! handles, and those say which is which. Where a pass has renumbered them, or has replaced code by a copy, what is
//! left over on both sides is aligned by operation and source position.

use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Block, Function, Op, Pos, Type, Value};
use similar::{Algorithm, DiffOp, capture_diff_slices};

use super::markup::{Text, put};

#[derive(Clone, PartialEq)]
pub struct Row {
    pub id: Id,
    /// The number of its block.
    pub block: u32,
    pub pos: Pos,
    pub html: String,
}

/// Which line it is, in every version of the function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Id {
    Signature,
    Label(u32),
    Value(u32),
    /// An instruction without a result.
    Effect(u32),
    Terminator(u32),
}

#[derive(Clone, Default)]
pub struct Tracker {
    text: String,
    values: Numbering,
    effects: Numbering,
    blocks: Numbering,
    /// For each operation at a source position, the first value that did it.
    originals: HashMap<u64, u32>,
    /// Pairs of a value and the one that it is a copy of.
    pub copies: Vec<(u32, u32)>,
}

/// A value or a block.
#[derive(Clone, Copy)]
struct Item {
    handle: u32,
    /// What it does and where.
    key: u64,
    pos: Pos,
}

#[derive(Clone, Default)]
struct Numbering {
    items: Vec<(Item, u32)>,
    next: u32,
}

impl Tracker {
    /// The lines of the function's next version, of which `text` is the text form. `None` if that is unchanged.
    pub fn advance(&mut self, function: &Function, text: String) -> Option<Vec<Row>> {
        let order = reverse_postorder(function);
        let defined = order.iter().flat_map(|&block| function[block].params.iter().chain(&function[block].insts));
        let defined: Vec<Value> = defined.copied().collect();
        // This is how `Function::compact` leaves them.
        let is_renumbered = (0..).zip(&defined).all(|(index, value)| value.as_u32() == index);
        let (effects, values): (Vec<Value>, Vec<Value>) =
            defined.iter().partition(|&&value| function[value].ty == Type::Void);
        let items = |values: &[Value]| values.iter().map(|&value| value_item(function, value)).collect();
        let known = self.values.next;
        let is_same = text == self.text;
        let renumber = |numbering: &mut Numbering, items| numbering.advance(items, is_same, !is_renumbered);
        let value_numbers = renumber(&mut self.values, items(&values));
        let mut effect_numbers = renumber(&mut self.effects, items(&effects)).into_iter();
        let block_numbers =
            renumber(&mut self.blocks, order.iter().map(|&block| block_item(function, block)).collect());
        if is_same {
            return None;
        }
        self.note_copies(function, &values, known);

        let mut lines = text.lines().map(|line| spell(line, &value_numbers, &block_numbers));
        let mut row = |id, block, pos| Row { id, block, pos, html: lines.next().unwrap_or_default() };
        let numbers: HashMap<Value, u32> = values.into_iter().zip(value_numbers.iter().copied()).collect();
        let mut rows = vec![row(Id::Signature, 0, function.pos)];
        for (&block, &number) in order.iter().zip(&block_numbers) {
            let data = &function[block];
            rows.push(row(Id::Label(number), number, data.pos));
            for value in &data.insts {
                let id = numbers.get(value).map(|&number| Id::Value(number));
                let id = id.or_else(|| effect_numbers.next().map(Id::Effect))?;
                rows.push(row(id, number, function[*value].pos));
            }
            let pos = data.terminator.operand().map(|operand| function[operand].pos);
            rows.push(row(Id::Terminator(number), number, pos.unwrap_or_default()));
        }
        self.text = text;
        Some(rows)
    }

    /// Finds out which of the values numbered from `known` on repeat an earlier one.
    fn note_copies(&mut self, function: &Function, values: &[Value], known: u32) {
        for (&value, &(item, number)) in values.iter().zip(&self.values.items) {
            let is_anonymous = function[value].op == Op::Param && function.name_of(value).is_none();
            if number >= known && item.pos.is_known() && !is_anonymous {
                let original = *self.originals.entry(item.key).or_insert(number);
                self.copies.extend((original < known).then_some((number, original)));
            }
        }
    }
}

fn hash(what: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    what.hash(&mut hasher);
    hasher.finish()
}

fn value_item(function: &Function, value: Value) -> Item {
    let inst = &function[value];
    let key = match inst.op {
        Op::Param => hash((inst.pos, inst.ty, function.name_of(value))),
        // Passes renumber callees and regions.
        op @ (Op::Call(_) | Op::Load(_) | Op::Store(_)) => hash((inst.pos, inst.ty, std::mem::discriminant(&op))),
        op => hash((inst.pos, inst.ty, op)),
    };
    Item { handle: value.as_u32(), key, pos: inst.pos }
}

fn block_item(function: &Function, block: Block) -> Item {
    let data = &function[block];
    let key = hash((block != function.entry).then_some((data.pos, data.terminator.edges().len())));
    Item { handle: block.as_u32(), key, pos: data.pos }
}

impl Numbering {
    /// The numbers of the next version's items. `is_same` says that they are the last version's, in order.
    fn advance(&mut self, items: Vec<Item>, is_same: bool, may_keep_handles: bool) -> Vec<u32> {
        let mut numbers = match () {
            () if is_same => self.items.iter().map(|old| Some(old.1)).collect(),
            () if may_keep_handles => self.by_handle(&items),
            () => vec![None; items.len()],
        };
        let taken: HashSet<u32> = numbers.iter().flatten().copied().collect();
        let old: Vec<&(Item, u32)> = self.items.iter().filter(|old| !taken.contains(&old.1)).collect();
        let new: Vec<usize> = (0..items.len()).filter(|&index| numbers[index].is_none()).collect();
        let old_keys: Vec<u64> = old.iter().map(|old| old.0.key).collect();
        let new_keys: Vec<u64> = new.iter().map(|&index| items[index].key).collect();
        for op in capture_diff_slices(Algorithm::Patience, &old_keys, &new_keys) {
            if let DiffOp::Equal { old_index, new_index, len } = op {
                (0..len).for_each(|offset| numbers[new[new_index + offset]] = Some(old[old_index + offset].1));
            }
        }
        let mut fresh = || {
            self.next += 1;
            self.next - 1
        };
        let numbers: Vec<u32> = numbers.into_iter().map(|number| number.unwrap_or_else(&mut fresh)).collect();
        self.items = items.into_iter().zip(numbers.iter().copied()).collect();
        numbers
    }

    /// The numbers of the items whose handles are in use still, unless many of those now stand for something else.
    fn by_handle(&self, items: &[Item]) -> Vec<Option<u32>> {
        let old: HashMap<u32, &(Item, u32)> = self.items.iter().map(|old| (old.0.handle, old)).collect();
        let common = items.iter().filter_map(|item| Some(old.get(&item.handle)?.0.pos == item.pos));
        let (kept, moved): (Vec<bool>, Vec<bool>) = common.partition(|&is_kept| is_kept);
        let is_trusted = moved.len() * 8 <= kept.len();
        items.iter().map(|item| old.get(&item.handle).filter(|_| is_trusted).map(|old| old.1)).collect()
    }
}

/// A line of the text form as HTML, with the lasting numbers in place of the printed ones, and without positions.
fn spell(line: &str, values: &[u32], blocks: &[u32]) -> String {
    let (mut html, mut rest) = (String::new(), line.trim_start());
    // The words that name declarations: the function's own name, and those in brackets.
    let (mut is_own_name, mut is_bracketed) = (false, false);
    while let Some(first) = rest.chars().next() {
        let word;
        (word, rest) = rest.split_at(word_length(rest).max(first.len_utf8()));
        let lasting = |digits: &str, numbers: &[u32]| numbers.get(digits.parse::<usize>().ok()?).copied();
        let named = || {
            let (name, digits) = word.rsplit_once('.').filter(|_| !first.is_ascii_digit() && first != '-')?;
            // The mark that tells namesakes apart may change from pass to pass, and the number does that anyway.
            let name = name.rsplit_once('#').filter(|(_, mark)| mark.parse::<u32>().is_ok()).map_or(name, |cut| cut.0);
            Some(format!("<var>{}.{}</var>", Text(name), lasting(digits, values)?))
        };
        let unnamed = || Some(format!("<var>v{}</var>", lasting(word.strip_prefix('v')?, values)?));
        let label = || Some(format!("<var class=\"b\">b{}</var>", lasting(word.strip_prefix('b')?, blocks)?));
        let is_declared = is_bracketed || is_own_name;
        is_own_name = (html.is_empty() && word == "function") || (is_own_name && word != "(");
        is_bracketed = word == "[" || (is_bracketed && word != "]");
        match (!is_declared).then(|| unnamed().or_else(label).or_else(named)).flatten() {
            Some(name) => html += &name,
            None if first == '@' => {
                rest = rest.trim_start_matches(|c: char| c.is_ascii_digit() || c == ':');
                html.pop();
            }
            None => put!(html, "{}", Text(word)),
        }
    }
    html.trim_end_matches(" {").to_owned()
}

/// The length of the name or number that a text starts with. Parts of it may be quoted.
fn word_length(text: &str) -> usize {
    let (mut is_quoted, mut is_escaped) = (false, false);
    let is_inside = |&byte: &u8| {
        let is_quote = byte == b'"' && !is_escaped;
        is_escaped = is_quoted && byte == b'\\' && !is_escaped;
        is_quoted ^= is_quote;
        is_quoted || is_quote || byte.is_ascii_alphanumeric() || b"_$.#-".contains(&byte)
    };
    text.bytes().take_while(is_inside).count()
}
