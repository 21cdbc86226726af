//! A heap as SVG, before and after.
//!
//! ```text
//! a, b ─→┌ a ─────┐←─┐      Objects stand in one column, at the same place in both pictures. Variables point at them
//!        │ next ●─┼──┼─┐    from the left, and references run in lanes on the right, so no arrow crosses a box.
//!        └────────┘  │ │
//! ```

use mxc_passes::report::{Compartment, Contents, HeapPicture};

use super::markup::{Text, clip, put};

const MAX_OBJECTS: usize = 14;
/// In characters. The whole of a longer text is its tooltip.
const MAX_NAME: usize = 22;
const MAX_VALUE: usize = 30;

/// In pixels.
const CHARACTER: usize = 7;
const ROW: usize = 20;
const GAP: usize = 12;
const TOP: usize = 24;
const LANE: usize = 12;
const POINTER: usize = 22;

#[derive(Clone, Copy, PartialEq)]
enum Moment {
    Before,
    After,
}

struct Layout<'h> {
    heap: &'h HeapPicture,
    /// The top of each object's box.
    tops: Vec<usize>,
    left: usize,
    /// The widths of the cells' names, and of the whole box.
    names: usize,
    width: usize,
    bottom: usize,
}

/// `None` if there are too many objects.
pub fn pair(heap: &HeapPicture) -> Option<String> {
    let layout = (heap.objects.len() <= MAX_OBJECTS).then(|| Layout::new(heap))?;
    Some(layout.draw(Moment::Before) + &layout.draw(Moment::After))
}

impl Moment {
    fn of(self, cell: &Compartment) -> &Contents {
        if self == Moment::Before { &cell.before } else { &cell.after }
    }
}

fn width(text: &str, most: usize) -> usize {
    text.chars().count().min(most) * CHARACTER
}

/// A text that is cut to `most` characters.
fn label(class: &str, (x, y): (usize, usize), text: &str, most: usize) -> String {
    let shown = clip(text, most);
    let title = if shown == text { String::new() } else { format!("<title>{}</title>", Text(&clip(text, 400))) };
    format!("<text class=\"{class}\" x=\"{x}\" y=\"{}\">{title}{}</text>", y + 14, Text(&shown))
}

fn class(cell: &Compartment) -> &'static str {
    if cell.before == cell.after { "same" } else { "changed" }
}

impl<'h> Layout<'h> {
    fn new(heap: &'h HeapPicture) -> Self {
        let (mut tops, mut bottom) = (vec![0; heap.objects.len()], TOP);
        // What an object refers to follows it, which keeps the arrows short.
        let mut work: Vec<usize> = (0..heap.objects.len()).rev().collect();
        while let Some(index) = work.pop() {
            if tops[index] == 0 {
                let cells = &heap.objects[index].cells;
                (tops[index], bottom) = (bottom, bottom + (cells.len() + 1) * ROW + GAP);
                work.extend(cells.iter().rev().filter_map(|cell| cell.before.object()));
            }
        }
        let cells = || heap.objects.iter().flat_map(|object| &object.cells);
        let names = cells().map(|cell| width(&cell.name, MAX_NAME) + 12).max().unwrap_or(0);
        let values = cells().flat_map(|cell| [&cell.before, &cell.after]).map(|contents| match contents {
            Contents::Text(text) => width(text, MAX_VALUE) + 12,
            _ => 24,
        });
        let titles = heap.objects.iter().map(|object| width(&object.name, MAX_NAME) + 12);
        let width = titles.fold(names + values.max().unwrap_or(0), usize::max).max(56);
        let mut layout = Layout { heap, tops, left: 0, names, width, bottom };
        let labels = [Moment::Before, Moment::After].into_iter().flat_map(|moment| layout.labels(moment));
        layout.left = labels.map(|(_, text, _)| self::width(&text, MAX_NAME) + POINTER + 6).max().unwrap_or(1);
        layout
    }

    /// For each object that variables refer to: its index, their names, and whether any of them changes.
    fn labels(&self, moment: Moment) -> Vec<(usize, String, bool)> {
        let label = |index| {
            let holders = self.heap.variables.iter().filter(|variable| moment.of(variable).object() == Some(index));
            let names: Vec<&str> = holders.clone().map(|variable| &*variable.name).collect();
            let moves = holders.into_iter().any(|variable| variable.before != variable.after);
            (!names.is_empty()).then(|| (index, names.join(", "), moves))
        };
        (0..self.tops.len()).filter_map(label).collect()
    }

    fn draw(&self, moment: Moment) -> String {
        let Layout { heap, left, names, width, .. } = *self;
        let name = if moment == Moment::Before { "before" } else { "after" };
        let mut svg = label("moment", (left, 0), name, MAX_NAME);
        // Each arrow's start, its end and its class.
        let mut arrows = Vec::new();
        let objects = heap.objects.iter().zip(&self.tops);
        for (object, &top) in objects.filter(|(object, _)| moment == Moment::After || !object.is_new) {
            let (height, class) = ((object.cells.len() + 1) * ROW, if object.is_new { "object new" } else { "object" });
            put!(
                svg,
                "\n<g class=\"{class}\"><rect x=\"{left}\" y=\"{top}\" width=\"{width}\" height=\"{height}\" rx=\"4\"/>"
            );
            svg += &label("title", (left + 6, top), &object.name, MAX_NAME);
            for (cell, y) in object.cells.iter().zip((top + ROW..).step_by(ROW)) {
                let class = self::class(cell);
                put!(svg, "<rect class=\"cell {class}\" x=\"{left}\" y=\"{y}\" width=\"{width}\" height=\"{ROW}\"/>");
                svg += &label("name", (left + 6, y), &cell.name, MAX_NAME);
                match moment.of(cell) {
                    Contents::Object(target) => arrows.push((y + ROW / 2, self.tops[*target] + ROW / 2, class)),
                    Contents::Text(text) => svg += &label(class, (left + names + 4, y), text, MAX_VALUE),
                    Contents::Unknown => svg += &label(class, (left + names + 4, y), "?", MAX_VALUE),
                }
            }
            svg += "</g>";
        }
        for (index, text, moves) in self.labels(moment) {
            let (top, class) = (self.tops[index], if moves { "changed" } else { "same" });
            svg += &label(&format!("variable {class}"), (left - POINTER - 3, top), &text, MAX_NAME);
            put!(
                svg,
                "<path class=\"{class}\" d=\"M{} {}h{}l-6 -4m6 4l-6 4\"/>",
                left - POINTER,
                top + ROW / 2,
                POINTER - 1
            );
        }
        // The variables that refer to no object.
        let mut bottom = self.bottom;
        for variable in &heap.variables {
            if let Contents::Text(text) = moment.of(variable) {
                svg += &label(
                    class(variable),
                    (1, bottom - GAP / 2),
                    &format!("{} = {text}", variable.name),
                    (left + width) / CHARACTER,
                );
                bottom += ROW;
            }
        }
        let total = left + width + self.route(&mut svg, arrows);
        format!(
            "<svg class=\"heap\" viewBox=\"0 0 {total} {bottom}\" width=\"{total}\" height=\"{bottom}\" role=\"img\" \
             aria-label=\"The heap {name}\">{svg}</svg>\n"
        )
    }

    /// Draws the arrows, short ones in the inner lanes, and gives the width that they take.
    fn route(&self, svg: &mut String, mut arrows: Vec<(usize, usize, &str)>) -> usize {
        arrows.sort_by_key(|&(from, to, _)| from.abs_diff(to));
        let mut lanes: Vec<Vec<(usize, usize)>> = Vec::new();
        let mut paths = Vec::new();
        for (from, to, class) in arrows {
            let (low, high) = (from.min(to), from.max(to));
            let is_free = |lane: &Vec<(usize, usize)>| lane.iter().all(|taken| high < taken.0 || taken.1 < low);
            let lane = lanes.iter().position(is_free).unwrap_or(lanes.len());
            lanes.resize(lanes.len().max(lane + 1), Vec::new());
            lanes[lane].push((low, high));
            let (edge, turn) = (self.left + self.width, if to > from { 8 } else { -8 });
            let (start, out, end) = (edge - 12, edge + 10 + lane * LANE, to.saturating_add_signed(-turn));
            let path = format!(
                "\n<circle class=\"{class}\" cx=\"{start}\" cy=\"{from}\" r=\"3\"/><path class=\"edge {class}\" \
                 d=\"M{start} {from}H{out}q8 0 8 {turn}V{end}q0 {turn} -8 {turn}H{}l6 -4m-6 4l6 4\"/>",
                edge + 1
            );
            paths.push((class == "changed", path));
        }
        paths.sort_by_key(|path| path.0);
        svg.extend(paths.into_iter().map(|path| path.1));
        lanes.len() * LANE + 10
    }
}
