//! A report as an SVG bar chart: a panel for each charted column and a bar for each row.
//!
//! Bars start at par and have a logarithmic scale, so twice as fast and twice as slow are equally long.

use crate::report::{Column, Origin, Report, Row, Unit};

const MARGIN: f64 = 16.0;
const LABELS: f64 = 200.0;
const TOP: f64 = 76.0;
const ROW: f64 = 16.0;
/// Room beside the longest bar for its figure.
const FIGURE: f64 = 44.0;
const WIN: &str = "#2a7ab9";
const LOSS: &str = "#d9772b";

pub fn svg(report: &Report, origin: &Origin) -> String {
    let rows = place(report);
    let bottom = rows.last().map_or(TOP, |(y, _)| y + ROW);
    let charted: Vec<(usize, &Column)> =
        report.columns.iter().enumerate().filter(|(_, column)| column.charted).collect();
    let panel_width = (600.0 / charted.len().max(1) as f64).max(240.0);

    let mut body = text(MARGIN, 26.0, r#"font-size="16" font-weight="bold""#, &report.title);
    for (y, row) in &rows {
        body += &text(LABELS, y + 11.0, r#"text-anchor="end""#, &format!("{} / {}", row.group, row.name));
    }
    for (position, &(index, column)) in charted.iter().enumerate() {
        let values: Vec<(f64, f64)> = rows.iter().filter_map(|(y, row)| Some((*y, row.values[index]?.value))).collect();
        body += &panel(column, &values, LABELS + position as f64 * panel_width, panel_width, bottom);
    }
    let mut footer = vec![origin.cpu.clone(), origin.command.clone()];
    if !report.failures.is_empty() {
        footer.push(format!("Failed, and not shown: {}", report.failures.len()));
    }
    for (line, content) in footer.iter().enumerate() {
        body += &text(MARGIN, bottom + (line + 2) as f64 * ROW, r##"fill="#555""##, content);
    }
    let width = LABELS + charted.len().max(1) as f64 * panel_width + MARGIN;
    let height = bottom + (footer.len() + 2) as f64 * ROW;
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"12\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
    )
}

/// Each row with its top edge. A gap follows each group; the means come last.
fn place(report: &Report) -> Vec<(f64, Row)> {
    let means = report.means();
    let mut placed = Vec::new();
    for (gaps, block) in report.rows.chunk_by(|a, b| a.group == b.group).chain([&means[..]]).enumerate() {
        for row in block {
            placed.push((TOP + ROW * (placed.len() as f64 + gaps as f64 / 2.0), row.clone()));
        }
    }
    placed
}

fn panel(column: &Column, values: &[(f64, f64)], left: f64, width: f64, bottom: f64) -> String {
    let par = if column.unit == Unit::Growth { 10.0 } else { 1.0 };
    let higher_wins = column.unit == Unit::Speedup;
    let doublings = |value: f64| (value / par).log2();
    let low = values.iter().map(|&(_, value)| doublings(value)).fold(-1.0, f64::min);
    let high = values.iter().map(|&(_, value)| doublings(value)).fold(1.0, f64::max);
    let x = |value: f64| left + FIGURE + (doublings(value) - low) / (high - low) * (width - 2.0 * FIGURE);

    let heading = format!("{} ({} is better)", column.label, if higher_wins { "higher" } else { "lower" });
    let mut svg = text(left + width / 2.0, TOP - 26.0, r#"text-anchor="middle" font-weight="bold""#, &heading);
    svg += &text(x(par), TOP - 8.0, r#"text-anchor="middle""#, &par.to_string());
    for &(y, value) in values {
        let colour = if (value > par) == higher_wins { WIN } else { LOSS };
        let (start, length) = (x(value).min(x(par)), (x(value) - x(par)).abs());
        svg += &format!("<rect x=\"{start:.1}\" y=\"{y}\" width=\"{length:.1}\" height=\"13\" fill=\"{colour}\"/>\n");
        let (offset, anchor) =
            if value < par { (-4.0, r#"text-anchor="end""#) } else { (4.0, r#"text-anchor="start""#) };
        svg += &text(x(value) + offset, y + 11.0, anchor, &column.format(value));
    }
    svg + &format!("<path d=\"M{:.1} {}V{bottom}\" stroke=\"#333\"/>\n", x(par), TOP - 4.0)
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    let content = content.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{content}</text>\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wins_losses_and_failures_all_show() {
        let (report, origin) = crate::report::tests::sample();
        let svg = svg(&report, &origin);
        assert_eq!((svg.matches(WIN).count(), svg.matches(LOSS).count()), (4, 2));
        for part in ["records / trees", "all / geometric mean", ">2.00<", "Z80", "run &lt;all&gt;", "not shown: 1"] {
            assert!(svg.contains(part), "{part}");
        }
    }
}
