//! Results go to standard output, and messages and progress to standard error.

use std::io::{self, Write};

use comfy_table::{CellAlignment, Table, presets};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

/// Prints `text` and ends the line. Unlike `println!`, it does not panic on a closed pipe.
pub fn text(text: &str) -> io::Result<()> {
    writeln!(io::stdout().lock(), "{}", text.strip_suffix('\n').unwrap_or(text))
}

/// Tells the user something that is not part of the result.
pub fn note(text: &str) {
    let _ = writeln!(
        io::stderr().lock(),
        "{}",
        text.lines().map(printable).collect::<Vec<_>>().join("\n")
    );
}

pub fn json(value: &impl Serialize) -> io::Result<()> {
    text(&serde_json::to_string_pretty(value)?)
}

/// Prints columns under a header: numbers to the right, words to the left.
pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> io::Result<()> {
    let rows: Vec<Vec<String>> =
        rows.into_iter().map(|row| row.iter().map(|cell| printable(cell)).collect()).collect();
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_header(header).add_rows(&rows);
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        let is_number = |cell: &String| cell.trim_end_matches('%').parse::<f64>().is_ok();
        if rows.iter().filter_map(|row| row.get(index)).any(is_number) {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    text(&table.trim_fmt())
}

/// Prints one name and its value a line.
pub fn fields(fields: &[(&str, String)]) -> io::Result<()> {
    let width = fields.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    fields
        .iter()
        .try_for_each(|(name, value)| text(&format!("{name:width$}  {}", printable(value))))
}

/// A bar of 1,000 steps, drawn only on a terminal and cleared when dropped.
pub fn progress_bar(label: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{msg} {wide_bar} {percent}%").expect("a valid template");
    let bar = ProgressBar::new(1000).with_style(style).with_message(label.to_owned());
    bar.with_finish(ProgressFinish::AndClear)
}

/// Text from a user's file must not drive the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
