//! Reads a measured lux table from CSV, as spreadsheets save it.

use std::path::Path;

use anyhow::{Context, Result, anyhow};
use halflight_engine::LuxTable;

use crate::{
    settings::text,
    spreadsheet::{Row, Sheet, decimal_mark, is_numeric},
};

const COLUMNS: usize = LuxTable::INTENSITY_LEVELS;

/// A row for each backlight level and a column for each intensity level. Title and header rows
/// above them, and a column of labels to their left, are passed over.
pub fn read(path: &Path) -> Result<LuxTable> {
    text::read(path).and_then(|text| parse(&text)).with_context(|| format!("lux table {}", path.display()))
}

/// The column of a row's first reading.
fn first_column(row: &Row) -> usize {
    usize::from(row.cells.len() == COLUMNS + 1)
}

fn is_readings(row: &Row) -> bool {
    let cells = &row.cells[first_column(row)..];
    // A header may be the numbers of the levels.
    let is_header = cells.iter().enumerate().all(|(level, cell)| *cell == level.to_string());
    cells.len() == COLUMNS && cells.iter().all(|cell| is_numeric(cell)) && !is_header
}

fn readings(row: &Row, mark: char) -> Result<[f32; COLUMNS]> {
    let columns = first_column(row)..row.cells.len();
    let numbers: Vec<f32> = columns.map(|column| Ok(row.number(column, mark)? as f32)).collect::<Result<_>>()?;
    numbers.try_into().map_err(|all: Vec<_>| anyhow!("line {} has {} readings, not {COLUMNS}", row.line, all.len()))
}

fn parse(text: &str) -> Result<LuxTable> {
    let sheet = Sheet::parse(text)?;
    let data = &sheet.rows[sheet.rows.iter().take_while(|row| !is_readings(row)).count()..];
    let mark = decimal_mark(data, sheet.separator)?;
    let rows = data.iter().map(|row| readings(row, mark)).collect::<Result<Vec<_>>>()?;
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
        assert_eq!(error(&plain.replacen("9.03", "n/a", 1)), "line 10: \"n/a\" is not a number from zero up");
        assert_eq!(error(&plain.replacen("9.03,", "", 1)), "line 10 has 25 readings, not 26");
        for (mark, separator) in [(",", ","), (".", ";"), (".", "\t")] {
            let cell = |lux: usize| {
                if lux < 1000 { lux.to_string() } else { format!("\"{}{mark}{:03}\"", lux / 1000, lux % 1000) }
            };
            let grouped: String = (0..256).map(|level| vec![cell(8 * level); COLUMNS].join(separator) + "\n").collect();
            assert!(error(&grouped).contains("marks decimals or thousands"));
        }
        assert!(error(&row(3)).contains("it has 1 rows"));
    }
}
