//! `--emit html`: one page that shows what the optimizer did, and needs nothing else.
//!
//! Each section is a file here. All text from the program goes through [`markup::Text`].

mod columns;
mod diagram;
mod history;
mod listing;
mod loops;
mod markup;
mod schedule;
mod sharing;
mod source;

use std::hash::{DefaultHasher, Hasher};

use mxc_mir::Module;
use mxc_passes::{Journal, report};

use crate::cli::compile::Observer;
use crate::cli::rewrites;
use crate::error::Result;
use crate::source::Source;
use crate::stages;
use history::History;
use markup::{Text, count, put};
use source::Sources;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

/// What the page is made from, collected while the program is compiled.
#[derive(Default)]
pub struct Page {
    sources: Vec<Source>,
    history: History,
    outcome: Journal,
}

impl Observer for Page {
    fn stage(&mut self, name: &'static str, module: &Module) {
        self.history.record(name, module);
    }

    fn finish(&mut self, sources: Vec<Source>, outcome: Journal) {
        self.history.finish();
        (self.sources, self.outcome) = (sources, outcome);
    }
}

impl Page {
    pub fn render(&self) -> Result<String> {
        // As for `mxc analyze`: the optimizer's input lacks the names of variables that are only copies.
        let options = mxc_frontend::Options { assignments: true, optional_main: true };
        let (module, _) = stages::lower(&self.sources, &options)?;
        let starts = report::survey(&module);
        let sources = Sources::new(&self.sources, &module.decls);
        let sections = [
            ("source", "Source", source::section(&sources, &self.outcome.remarks)),
            ("passes", "Passes", columns::section(&sources, &self.history)),
            ("loops", "Loops", loops::section(&sources, &self.history, &starts, &self.outcome)),
            ("sharing", "Sharing", sharing::section(&sources, &starts)),
        ];
        let names: Vec<&str> = self.sources.iter().map(Source::name).collect();
        let title = Text(&names.join(", ")).to_string();

        let mut body = format!("<header><h1>{title}</h1><nav aria-label=\"Sections\">");
        for (id, heading, _) in &sections {
            put!(body, "<a href=\"#{id}\">{heading}</a>");
        }
        put!(
            body,
            "</nav><output id=\"status\"></output><button id=\"theme\" type=\"button\">Light/dark</button></header>\n"
        );
        put!(body, "<main><p class=\"totals\">{}</p>\n", self.totals());
        for (id, heading, content) in &sections {
            put!(body, "<section id=\"{id}\"><h2>{heading}</h2>\n{content}</section>\n");
        }
        Ok(document(&title, &(body + "</main>\n")))
    }

    fn totals(&self) -> String {
        let Journal { remarks, times, .. } = &self.outcome;
        let applied = remarks.iter().filter(|remark| remark.applied).count();
        format!(
            "mxc {} · {} · {applied} applied and {} missed · {}",
            env!("CARGO_PKG_VERSION"),
            count(times.len(), "pass", "passes"),
            remarks.len() - applied,
            rewrites::summary(remarks),
        )
    }
}

/// The policy lets only the page's own style and script run. Their nonce is a hash of the rest, so that it is the same
/// for the same input and yet cannot be written into that input.
fn document(title: &str, body: &str) -> String {
    let mut hasher = DefaultHasher::new();
    hasher.write(body.as_bytes());
    let nonce = format!("{:016x}", hasher.finish());
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'nonce-{nonce}'; \
         script-src 'nonce-{nonce}'; base-uri 'none'; form-action 'none'\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title} · mxc</title>\n<style nonce=\"{nonce}\">\n{STYLE}</style>\n</head>\n\
         <body>\n{body}<script nonce=\"{nonce}\">\n{SCRIPT}</script>\n</body>\n</html>\n"
    )
}
