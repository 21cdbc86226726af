//! The sharing cases, each with its heap before and after.

use mxc_passes::report::{Segment, Start};

use super::diagram;
use super::loops::{then, when};
use super::markup::{Text, count, left_out, left_out_named, put};
use super::source::Sources;

const MAX_BYTES: usize = 2 << 20;

const HINT: &str = "<p class=\"hint\">Each way that references can share from the start of a function or a loop to the next loop, where the code \
    compares them or writes through them. A box is an object, named as it is reached at the start. Equal references are \
    one box; boxes that the conditions do not tell apart may be one object too. \
    <span class=\"key changed\">What the case changes</span> is marked.</p>\n";

pub fn section(sources: &Sources, starts: &[Start]) -> String {
    let has_cases = |start: &&Start| start.segment.as_ref().is_none_or(|segment| !segment.sharing.is_empty());
    let mut starts: Vec<&Start> = starts.iter().filter(has_cases).collect();
    if starts.is_empty() {
        return "<p class=\"hint\">Nothing compares references or writes through one that it is given.</p>\n".into();
    }
    // Those with a choice of cases come first.
    starts.sort_by_key(|start| start.segment.as_ref().is_none_or(|segment| segment.sharing.len() == 1));
    let (mut out, mut missing) = (String::from(HINT), Vec::new());
    for start in starts {
        match start.segment.as_ref().filter(|_| out.len() < MAX_BYTES) {
            Some(segment) => card(&mut out, sources, start, segment),
            None => missing.push(&*start.function),
        }
    }
    missing.dedup();
    out + &left_out_named(&missing, "function, or loops in it", "functions, or loops in them")
}

fn card(out: &mut String, sources: &Sources, start: &Start, segment: &Segment) {
    let (name, place) = (Text(&start.function), sources.link(start.pos));
    let heading = match start.is_loop {
        true => format!("From the top of the loop at {place} in <code>{name}</code>"),
        false => format!("<code>{name}</code> at {place}"),
    };
    let cases = count(segment.sharing.len() + segment.left_out, "case", "cases");
    put!(out, "<article class=\"card sharing\"><h3>{heading} <small>{cases}</small></h3><div class=\"gallery\">\n");
    for (line, heap) in &segment.sharing {
        put!(out, "<figure><figcaption><p>{}</p><p>⇒ {}</p></figcaption>\n", when(line), then(line, true));
        match heap.as_ref().and_then(diagram::pair) {
            Some(pair) => put!(out, "<div class=\"pair\">{pair}</div>"),
            None if line.is_unknown() => {}
            None => *out += &left_out(1, "diagram of too many objects", ""),
        }
        put!(out, "</figure>\n");
    }
    put!(out, "</div>{}</article>\n", left_out(segment.left_out, "case", "cases"));
}
