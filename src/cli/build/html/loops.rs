//! A card for each loop: its transfer function, what each pass made of it, and the proof of each rewrite.

use std::collections::BTreeMap;

use mxc_mir::Pos;
use mxc_passes::report::{Equation, Line, Rewrite, Segment, Start};
use mxc_passes::{Journal, PASSES, Remark};

use super::history::History;
use super::markup::{Text, clip, count, left_out, put, terms};
use super::schedule;
use super::source::{Sources, remark};

const MAX_BYTES: usize = 4 << 20;
/// Of one table of cases, and of the copies of one loop.
const MAX_CASES: usize = 16;
const MAX_REWRITES: usize = 12;
const MAX_STEPS: usize = 32;

const HINT: &str = "<p class=\"hint\">A transfer function is read in the state at the top of an iteration. ₁ is the loop \
    before a rewrite and ₂ the loop after it. Primes tell namesakes apart, τ and ρ are values without a name, and \
    <code>a[i]⟨4⟩</code> is a vector of four elements. Click a long term to see all of it.</p>\n";

#[derive(Default)]
struct Card<'c> {
    start: Option<&'c Start>,
    remarks: Vec<&'c Remark>,
    rewrites: Vec<&'c Rewrite>,
}

pub fn section(sources: &Sources, history: &History, starts: &[Start], outcome: &Journal) -> String {
    // Loops that have no position, or the same one, get a card each.
    let mut cards = BTreeMap::<(Pos, usize), Card>::new();
    for (index, start) in (1..).zip(starts).filter(|(_, start)| start.is_loop) {
        let is_first = start.pos.is_known() && !cards.contains_key(&(start.pos, 0));
        cards.entry((start.pos, if is_first { 0 } else { index })).or_default().start = Some(start);
    }
    // In MX, a loop without a position is the library's.
    let rewrites = outcome.rewrites.iter().filter(|rewrite| rewrite.pos.is_known() || !sources.has_positions);
    for (index, rewrite) in (starts.len() + 1..).zip(rewrites) {
        let card = cards.entry((rewrite.pos, if rewrite.pos.is_known() { 0 } else { index })).or_default();
        card.rewrites.extend((!card.rewrites.contains(&rewrite)).then_some(rewrite));
    }
    for remark in &outcome.remarks {
        cards.entry((remark.pos, 0)).and_modify(|card| card.remarks.push(remark));
    }
    if cards.is_empty() {
        return "<p class=\"hint\">The program has no loops.</p>\n".into();
    }
    let (mut out, mut missing) = (String::from(HINT), 0);
    for ((pos, _), card) in cards {
        match out.len() < MAX_BYTES {
            true => card.write(&mut out, sources, history, pos),
            false => missing += 1,
        }
    }
    out + &left_out(missing, "loop", "loops")
}

impl Card<'_> {
    fn write(mut self, out: &mut String, sources: &Sources, history: &History, pos: Pos) {
        let function = self.start.map_or_else(|| history.name(&self.rewrites[0].function), |start| &start.function);
        put!(
            out,
            "<article class=\"card loop\"><h3>Loop at {} in <code>{}</code></h3>\n",
            sources.link(pos),
            Text(function)
        );
        if let Some(text) = sources.line(pos).and_then(|line| sources.text(line)) {
            put!(out, "<pre{}>{}</pre>\n", sources.mark(pos), Text(&clip(text.trim(), 200)));
        }
        put!(out, "<div class=\"halves\"><div><h4>Transfer function</h4>\n");
        match self.start.map(|start| &start.segment) {
            Some(Some(segment)) => transfer(out, segment),
            Some(None) => *out += &left_out(1, "transfer function", ""),
            None => put!(out, "<p class=\"hint\">No one loop of the source stands for this one.</p>"),
        }
        put!(out, "</div><div><h4>Passes</h4>\n");
        self.remarks.sort_by_key(|remark| PASSES.iter().position(|pass| pass.name == remark.pass));
        self.remarks.iter().for_each(|found| *out += &remark(found));
        if self.remarks.is_empty() {
            let why = match pos.is_known() {
                true => "No pass remarked on it: no loop pass ran, or the loop was gone or part of another by then.",
                false => "Remarks need a source position.",
            };
            put!(out, "<p class=\"hint\">{why}</p>");
        }
        put!(out, "</div></div>\n");
        for (index, found) in self.rewrites.iter().enumerate().take(MAX_REWRITES) {
            // What a pass did to further copies of the loop starts folded.
            let is_open = !found.is_proved || self.rewrites[..index].iter().all(|earlier| earlier.pass != found.pass);
            rewrite(out, sources, found, history.name(&found.function), is_open);
        }
        *out += &left_out(self.rewrites.len().saturating_sub(MAX_REWRITES), "rewrite", "rewrites");
        put!(out, "</article>\n");
    }
}

fn transfer(out: &mut String, Segment { rounds, exits, faults, .. }: &Segment) {
    put!(out, "{}", cases(&[("loop", rounds), ("exit", exits)]));
    if !faults.is_empty() {
        let summary = count(faults.len(), "way to fault", "ways to fault");
        put!(out, "<details><summary>{summary}</summary>{}</details>\n", cases(&[("fault", faults)]));
    }
}

fn cases(tables: &[(&str, &[Line])]) -> String {
    let (mut out, mut missing) = (String::from("<table class=\"cases\">\n"), 0);
    for &(kind, lines) in tables {
        missing += lines.len().saturating_sub(MAX_CASES);
        for line in lines.iter().take(MAX_CASES) {
            // An outer loop goes round by way of its inner ones.
            let kind = if kind == "exit" && line.label().is_some() { "next" } else { kind };
            let then = then(line, kind != "loop");
            put!(out, "<tr><th scope=\"row\">{kind}</th><td>{}</td><td>⇒</td><td>{then}</td></tr>\n", when(line));
        }
    }
    out + "</table>\n" + &left_out(missing, "case", "cases")
}

pub fn when(line: &Line) -> String {
    if line.conditions.is_empty() { "always".into() } else { terms(&line.conditions) }
}

pub fn then(line: &Line, with_end: bool) -> String {
    let mut steps: Vec<String> = line.steps().take(MAX_STEPS).cloned().collect();
    steps
        .extend(Some(line.steps().count() - steps.len()).filter(|&more| more > 0).map(|more| format!("… {more} more")));
    steps.extend(line.end().filter(|_| with_end));
    if steps.is_empty() { "nothing changes".into() } else { terms(&steps) }
}

fn rewrite(out: &mut String, sources: &Sources, rewrite: &Rewrite, function: &str, is_open: bool) {
    let Rewrite { pass, theorem, guard, recurring, delta, is_proved, .. } = rewrite;
    let verdict = if *is_proved { "proved" } else { "refused" };
    let open = if is_open { " open" } else { "" };
    put!(out, "<details class=\"rewrite {verdict}\"{open}><summary><h4>{pass}</h4> <mark>{verdict}</mark> ");
    put!(out, "{} <small>in <code>{}</code></small></summary>\n<dl>", Text(&rewrite.summary), Text(function));
    let or = |list: &[String], none: &str| if list.is_empty() { none.to_owned() } else { terms(list) };
    // A proof that fails early has not yet read them.
    let unless_refused = |text| if *is_proved { text } else { "none that the prover reached" };
    put!(out, "<dt>Guard</dt><dd class=\"guard\">{}</dd>\n", or(guard, unless_refused("none is needed")));
    if !recurring.is_empty() {
        put!(out, "<dt>Each iteration</dt><dd>{}</dd>\n", terms(recurring));
    }
    if rewrite.equations.iter().any(|equation| equation.text.contains('Δ')) {
        put!(out, "<dt>Witness Δ</dt><dd class=\"delta\">{}</dd>\n", or(delta, unless_refused("the identity")));
    }
    put!(out, "<dt>{theorem}</dt><dd>");
    rewrite.equations.iter().for_each(|found| equation(out, found, *is_proved));
    put!(out, "</dd></dl>\n");
    if let Some(timetable) = &rewrite.timetable {
        schedule::write(out, sources, timetable);
    }
    put!(out, "</details>\n");
}

fn equation(out: &mut String, Equation { text, refusal, steps, left_out: missing }: &Equation, is_proved: bool) {
    let (class, verdict) = match refusal {
        Some(reason) => ("failed", format!("failed: {}", Text(reason))),
        None if is_proved => ("holds", "holds".into()),
        None => ("open", "left open".into()),
    };
    put!(out, "<div class=\"equation {class}\"><p><strong>{text}</strong> <small>{verdict}</small></p><ul>");
    for group in steps.chunk_by(|a, b| a.0 == b.0 && a.1.len() == 1 && b.1.len() == 1 && !a.1[0].contains('↦')) {
        put!(
            out,
            "<li>{} {}</li>\n",
            Text(&group[0].0),
            terms(group.iter().flat_map(|step| &step.1).take(2 * MAX_STEPS))
        );
    }
    put!(out, "</ul>{}</div>\n", left_out(*missing, "step", "steps"));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refused_rewrite_shows_no_equation_as_holding() {
        let equation = |text: &str, refusal| Equation { text: text.into(), refusal, steps: Vec::new(), left_out: 0 };
        let equations = vec![equation("entry", None), equation("loop", Some("memory differs"))];
        let mut out = String::new();
        rewrite(
            &mut out,
            &Sources::new(&[], &Default::default()),
            &Rewrite { equations, ..Default::default() },
            "f",
            true,
        );
        assert!(out.contains("<mark>refused</mark>") && out.contains("loop</strong> <small>failed: memory differs"));
        assert!(out.contains("entry</strong> <small>left open") && !out.contains("holds"));
    }
}
