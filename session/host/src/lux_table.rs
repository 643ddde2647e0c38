//! Reads a measured lux table from CSV, as spreadsheets save it.

use std::path::Path;

use anyhow::{Context, Result, bail};
use halflight_engine::LuxTable;

use crate::settings::text;

const COLUMNS: usize = LuxTable::INTENSITY_LEVELS;

/// A row for each backlight level and a column for each intensity level. Title and header rows
/// above them, and a column of labels to their left, are passed over.
pub fn read(path: &Path) -> Result<LuxTable> {
    text::read(path).and_then(|text| parse(&text)).with_context(|| format!("lux table {}", path.display()))
}

fn parse(text: &str) -> Result<LuxTable> {
    let last = text.lines().rfind(|line| line.contains(|each: char| each.is_ascii_digit())).unwrap_or_default();
    let separator = [b';', b'\t'].into_iter().find(|each| last.as_bytes().contains(each)).unwrap_or(b',');
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(separator).has_headers(false).flexible(true).trim(csv::Trim::All);
    let mut rows = Vec::new();
    for record in reader.from_reader(text.as_bytes()).records() {
        let record = record?;
        let line = record.position().map_or(0, csv::Position::line);
        // A decimal comma is a point, and a spreadsheet pads short rows with empty cells.
        let mut cells: Vec<_> = record.iter().map(|cell| cell.replace(',', ".")).collect();
        while cells.last().is_some_and(String::is_empty) {
            cells.pop();
        }
        let readings = &cells[usize::from(cells.len() == COLUMNS + 1)..];
        let numbers: Result<Vec<f32>, _> = readings.iter().map(|cell| cell.parse().map_err(|_| cell)).collect();
        match numbers.map(<[f32; COLUMNS]>::try_from) {
            // A header may be the numbers of the levels.
            Ok(Ok(row)) if rows.is_empty() && row == std::array::from_fn(|level| level as f32) => {}
            Ok(Ok(row)) => rows.push(row),
            _ if rows.is_empty() || cells.is_empty() => {}
            Ok(Err(row)) => bail!("line {line} has {} readings, not {COLUMNS}", row.len()),
            Err(cell) => bail!("line {line}: {cell:?} is not a number"),
        }
    }
    let found = rows.len();
    LuxTable::new(rows)
        .with_context(|| format!("it needs 256 rows of {COLUMNS} readings, none negative; it has {found} rows"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spreadsheet_forms_read_alike_and_faults_are_named() {
        let row =
            |level: usize| (0..COLUMNS).map(|column| format!("{level}.{column:02}")).collect::<Vec<_>>().join(",");
        let plain: String = (0..256).map(|level| row(level) + "\n").collect();
        let header: String = (0..COLUMNS).map(|column| format!(";{column}")).collect();
        let labelled: String =
            (0..256).map(|level| format!("bl={level};{};\n", row(level).replace(',', ";").replace('.', ","))).collect();
        assert_eq!(parse(&format!("Panel 7\n\nil{header}\n{labelled};;;\n")).unwrap(), parse(&plain).unwrap());

        let error = |text: &str| parse(text).unwrap_err().to_string();
        assert_eq!(error(&plain.replacen("9.03", "n/a", 1)), "line 10: \"n/a\" is not a number");
        assert_eq!(error(&plain.replacen("9.03,", "", 1)), "line 10 has 25 readings, not 26");
        assert!(error(&row(3)).contains("it has 1 rows"));
    }
}
