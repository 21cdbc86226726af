//! A table of figures with a row per program, and its Markdown and JSON forms.

use crate::figure::Figure;
use mxc_benchmarks::Result;
use mxc_benchmarks::suite::LATE;
use serde_json::{Value, json};

pub struct Report {
    /// The stem of its files.
    pub name: String,
    pub title: String,
    pub notes: Vec<String>,
    pub columns: Vec<Column>,
    /// Rows of one group are adjacent.
    pub rows: Vec<Row>,
    /// Programs that have no row, each with the reason.
    pub failures: Vec<String>,
}

pub struct Column {
    pub label: String,
    pub unit: Unit,
    pub charted: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Milliseconds,
    Megabytes,
    Count,
    Cycles,
    Percent,
    /// Our time over another's: lower is better.
    Ratio,
    /// Another time over ours: higher is better.
    Speedup,
    /// The cost of a tenfold input over the cost of the input.
    Growth,
}

#[derive(Clone)]
pub struct Row {
    pub group: String,
    pub name: String,
    pub values: Vec<Option<Figure>>,
}

/// Where and how the figures were taken.
pub struct Origin {
    pub cpu: String,
    pub command: String,
}

impl Report {
    pub fn new(name: &str, title: &str, cpu: &str) -> Report {
        let (name, title) = (format!("{name}-{cpu}"), format!("{title} ({cpu})"));
        Report { name, title, notes: Vec::new(), columns: Vec::new(), rows: Vec::new(), failures: Vec::new() }
    }

    pub fn add(&mut self, group: &str, name: &str, values: Result<Vec<Option<impl Into<Figure>>>>) {
        match values {
            Ok(values) => {
                let values = values.into_iter().map(|value| value.map(Into::into)).collect();
                self.rows.push(Row { group: group.into(), name: name.into(), values });
            }
            Err(reason) => self.failures.push(format!("{group}/{name}: {reason}")),
        }
    }

    /// The geometric means of the ratio columns: a row for each group, one for `all` of those, and last one for the
    /// group that stands apart. Empty rows are dropped.
    pub fn means(&self) -> Vec<Row> {
        let averaged = |column: &Column| matches!(column.unit, Unit::Ratio | Unit::Speedup);
        let mean = |group: &str, rows: &[Row]| {
            let values = self.columns.iter().enumerate().map(|(index, column)| {
                let figures: Vec<Figure> = rows.iter().filter_map(|row| row.values[index]).collect();
                Figure::geometric_mean(&figures).filter(|_| averaged(column))
            });
            Row { group: group.into(), name: "geometric mean".into(), values: values.collect() }
        };
        let (late, suite): (Vec<Row>, Vec<Row>) = self.rows.iter().cloned().partition(|row| row.group == LATE);
        let groups = suite.chunk_by(|a, b| a.group == b.group).map(|rows| mean(&rows[0].group, rows));
        let means = groups.chain([mean("all", &suite), mean(LATE, &late)]);
        means.filter(|row| row.values.iter().any(Option::is_some)).collect()
    }

    /// The columns are padded, so the same text serves for the terminal.
    pub fn markdown(&self, origin: &Origin) -> String {
        let mut table = vec![
            ["group".into(), "program".into()].into_iter().chain(self.columns.iter().map(Column::heading)).collect(),
        ];
        for row in self.rows.iter().chain(&self.means()) {
            let figures = row.values.iter().zip(&self.columns).map(|(figure, column)| column.cell(*figure));
            table.push([row.group.clone(), row.name.clone()].into_iter().chain(figures).collect());
        }
        let mut text = format!("### {}\n\n{}\n", self.title, pad(&table, 2));
        text += &format!("- Processor: {}.\n- Command: `{}`\n", origin.cpu, origin.command);
        text.extend(self.notes.iter().map(|note| format!("- {note}\n")));
        if self.rows.iter().any(|row| row.group == LATE) {
            text += &format!("- The group `{LATE}` stands apart, and is not in the mean of `all`.\n");
        }
        text.extend(
            self.failures.iter().map(|failure| format!("- **Failed**, and left out of the means: {failure}\n")),
        );
        text
    }

    pub fn json(&self, origin: &Origin) -> Value {
        let rows = |rows: &[Row]| -> Value {
            let object = |row: &Row| -> Value {
                let figures = self.columns.iter().zip(&row.values).filter_map(|(column, it)| Some((column, (*it)?)));
                let figures = figures.flat_map(|(column, Figure { value, spread })| {
                    let spread = spread.map(|spread| (format!("{} spread", column.heading()), json!(spread)));
                    [(column.heading(), json!(value))].into_iter().chain(spread)
                });
                [("group".into(), json!(row.group)), ("name".into(), json!(row.name))]
                    .into_iter()
                    .chain(figures)
                    .collect()
            };
            rows.iter().map(object).collect()
        };
        json!({
            "title": self.title,
            "cpu": origin.cpu,
            "command": origin.command,
            "notes": self.notes,
            "programs": rows(&self.rows),
            "means": rows(&self.means()),
            "failures": self.failures,
        })
    }
}

impl Column {
    pub fn new(label: impl Into<String>, unit: Unit) -> Column {
        Column { label: label.into(), unit, charted: false }
    }

    pub fn charted(self) -> Column {
        Column { charted: true, ..self }
    }

    fn heading(&self) -> String {
        match self.unit {
            Unit::Milliseconds => format!("{} ms", self.label),
            Unit::Megabytes => format!("{} MB", self.label),
            Unit::Percent => format!("{} %", self.label),
            _ => self.label.clone(),
        }
    }

    pub fn format(&self, value: f64) -> String {
        let decimals = match self.unit {
            Unit::Count | Unit::Percent | Unit::Megabytes => 0,
            Unit::Milliseconds | Unit::Cycles | Unit::Growth => 1,
            Unit::Ratio | Unit::Speedup => 2,
        };
        format!("{value:.decimals$}")
    }

    fn cell(&self, figure: Option<Figure>) -> String {
        match figure {
            Some(Figure { value, spread: Some(spread) }) => format!("{} ±{:.0}%", self.format(value), 100.0 * spread),
            Some(Figure { value, spread: None }) => self.format(value),
            None => String::new(),
        }
    }
}

impl Origin {
    pub fn here() -> Origin {
        let quote = |word: String| if word.contains(' ') { format!(" '{word}'") } else { format!(" {word}") };
        let arguments: String = std::env::args_os().skip(1).map(|word| quote(word.to_string_lossy().into())).collect();
        Origin {
            cpu: crate::tools::cpu_model(),
            command: format!("cargo run --release -p mxc-benchmarks --{arguments}"),
        }
    }
}

/// A Markdown table under its first row. The first `left` columns are aligned left and the others right.
fn pad(table: &[Vec<String>], left: usize) -> String {
    let width = |column: usize| table.iter().map(|row| row[column].chars().count()).fold(3, usize::max);
    let widths: Vec<usize> = (0..table[0].len()).map(width).collect();
    let rule =
        widths.iter().enumerate().map(|(column, width)| "-".repeat(width - 1) + if column < left { "-" } else { ":" });
    let rule: Vec<String> = rule.collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            if column < left { format!("| {cell:<width$} ") } else { format!("| {cell:>width$} ") }
        });
        cells.collect::<String>() + "|\n"
    };
    [&table[0], &rule].into_iter().chain(&table[1..]).map(line).collect()
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub fn sample() -> (Report, Origin) {
        let mut report = Report::new("peers", "Run time", "native");
        report.columns = vec![Column::new("mxc", Unit::Milliseconds), Column::new("mxc/gcc", Unit::Ratio).charted()];
        report.add("dense", "lu", Ok(vec![Some(50.0), Some(0.5)]));
        report.add("dense", "matvec", Ok(vec![Some(12.5), Some(0.125)]));
        report.add("records", "lists", Result::<Vec<Option<f64>>>::Err("outputs differ".into()));
        report.add("records", "trees", Ok(vec![Some(200.0), Some(2.0)]));
        (report, Origin { cpu: "Z80".into(), command: "run <all>".into() })
    }

    #[test]
    fn markdown_has_rows_means_and_failures() {
        let (report, origin) = sample();
        let expected = "\
### Run time (native)

| group   | program        | mxc ms | mxc/gcc |
| ------- | -------------- | -----: | ------: |
| dense   | lu             |   50.0 |    0.50 |
| dense   | matvec         |   12.5 |    0.12 |
| records | trees          |  200.0 |    2.00 |
| dense   | geometric mean |        |    0.25 |
| records | geometric mean |        |    2.00 |
| all     | geometric mean |        |    0.50 |

- Processor: Z80.
- Command: `run <all>`
- **Failed**, and left out of the means: records/lists: outputs differ
";
        assert_eq!(report.markdown(&origin), expected);
    }

    #[test]
    fn the_late_group_stands_apart_and_spreads_show() {
        let (mut report, origin) = sample();
        report.add(LATE, "blur", Ok(vec![None, Some(Figure { value: 8.0, spread: Some(0.25) })]));
        let markdown = report.markdown(&origin);
        let means = "\
| all     | geometric mean |        |      0.50 |
| late    | geometric mean |        | 8.00 ±25% |
";
        assert!(markdown.contains(means), "{markdown}");
        assert_eq!(report.json(&origin)["programs"][3]["mxc/gcc spread"], 0.25);
    }

    #[test]
    fn json_keys_figures_by_heading() {
        let (report, origin) = sample();
        let json = report.json(&origin);
        assert_eq!(json["programs"][0], json!({"group": "dense", "name": "lu", "mxc ms": 50.0, "mxc/gcc": 0.5}));
        assert_eq!(json["means"][2]["group"], "all");
        assert_eq!(json["failures"], json!(["records/lists: outputs differ"]));
    }
}
