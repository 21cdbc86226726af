//! The cases of `mxc analyze alias`, each with its heap before and after.

use mxc_passes::report::{Sharing, Start};

use super::diagram;
use super::loops::{then, when};
use super::markup::{Text, count, left_out, left_out_named, put};
use super::source::Sources;

const MAX_BYTES: usize = 4 << 20;

const HINT: &str = "<p class=\"hint\">Each way that the references of a function or of one iteration can share, where it \
    compares them or writes through them. A box is an object, named as it is reached at the start. Equal references are \
    one box; boxes that the conditions do not tell apart may be one object too. \
    <span class=\"key changed\">What the case changes</span> is marked.</p>\n";

pub fn section(sources: &Sources, starts: &[Start<Sharing>]) -> String {
    if starts.is_empty() {
        return "<p class=\"hint\">No function or loop was found to compare references or to write through them.</p>\n"
            .into();
    }
    let mut starts: Vec<&Start<Sharing>> = starts.iter().collect();
    // Those with a choice of cases come first.
    starts.sort_by_key(|start| start.found.as_ref().is_none_or(|sharing| sharing.drawn.len() == 1));
    let (mut out, mut missing) = (String::from(HINT), Vec::new());
    for start in starts {
        match start.found.as_ref().filter(|_| out.len() < MAX_BYTES) {
            Some(sharing) => card(&mut out, sources, start, sharing),
            None => missing.push(&*start.function),
        }
    }
    missing.dedup();
    out + &left_out_named(&missing, "function, or loops in it", "functions, or loops in them")
}

fn card(out: &mut String, sources: &Sources, start: &Start<Sharing>, sharing: &Sharing) {
    let (name, place) = (Text(&start.function), sources.link(start.pos));
    let heading = match start.is_loop {
        true => format!("One iteration of the loop at {place} in <code>{name}</code>"),
        false => format!("<code>{name}</code> at {place}"),
    };
    let cases = count(sharing.drawn.len() + sharing.left_out, "case", "cases");
    put!(out, "<article class=\"card sharing\"><h3>{heading} <small>{cases}</small></h3><div class=\"gallery\">\n");
    for (line, heap) in &sharing.drawn {
        put!(
            out,
            "<figure><figcaption><p>{}</p><p>⇒ {}</p></figcaption>\n",
            when(line),
            then(line, !start.is_loop || line.is_unknown())
        );
        match heap.as_ref().and_then(diagram::pair) {
            Some(pair) => put!(out, "<div class=\"pair\">{pair}</div>"),
            None if line.is_unknown() => {}
            None => *out += &left_out(1, "diagram of too many objects", ""),
        }
        put!(out, "</figure>\n");
    }
    put!(out, "</div>{}</article>\n", left_out(sharing.left_out, "case", "cases"));
}
