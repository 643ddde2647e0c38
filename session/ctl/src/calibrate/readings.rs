//! Reads a lux table from CSV, as spreadsheets save it: a reading a row, or a grid of backlight
//! levels down and greys across.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use halflight_host::{
    backlight::Device,
    places::Places,
    settings::text,
    spreadsheet::{Row, Sheet, decimal_mark, is_numeric},
};

use super::fit::{Reading, Table};

/// The words that name each column in a header: backlight, grey and light.
const NAMES: [&[&str]; 3] = [
    &["backlight", "step", "brightness", "bl", "pwm"],
    &["grey", "gray", "intensity", "code", "pixel", "il", "rgb"],
    &["lux", "luminance", "light", "cd", "nits", "nit", "y", "lx"],
];
/// Units of light that do not give the panel's luminance in cd/m².
const OTHER_UNITS: [&str; 7] = ["lux", "lx", "illuminance", "fl", "lambert", "mcd", "kcd"];
/// Tops of a range that need no explaining.
const USUAL_TOPS: [f64; 4] = [1.0, 100.0, 255.0, 1000.0];

pub fn read(path: &Path, max_step: Option<f64>) -> Result<Table> {
    let device = Device::find(&Places::from_environment(), None).map(|device| f64::from(device.max_step));
    parse(&text::read(path)?, max_step, device)
}

/// Which column holds each of [`NAMES`], if `header` names a backlight or a grey, and a light.
fn columns(header: &[String]) -> Result<Option<[Option<usize>; 3]>> {
    let role = |cell: &String| {
        let lower = cell.to_lowercase();
        let words: Vec<_> = lower.split(|each: char| !each.is_alphabetic()).collect();
        // A unit of light settles it, as in "brightness (lux)".
        (0..3).rev().find(|&role| NAMES[role].iter().any(|name| words.contains(name)))
    };
    let mut found = [None; 3];
    for (column, role) in header.iter().enumerate().filter_map(|(column, cell)| Some((column, role(cell)?))) {
        if let Some(other) = found[role].replace(column) {
            bail!("it is ambiguous which of {:?} and {:?} is the {}", header[other], header[column], NAMES[role][0]);
        }
    }
    Ok(Some(found).filter(|found| found[2].is_some() && found[0].or(found[1]).is_some()))
}

/// The row that names the columns, and any row of units under it. `rows` are those above the readings.
fn header_and_units(rows: &[Row]) -> (&[String], &[String]) {
    let names_in = |row: &Row| columns(&row.cells).ok().flatten().map_or(0, |found| found.iter().flatten().count());
    match rows {
        [.., header, units]
            if names_in(header) >= names_in(units).max(1) && units.cells.len() <= header.cells.len() =>
        {
            (&header.cells, &units.cells)
        }
        [.., header] => (&header.cells, &[]),
        [] => (&[], &[]),
    }
}

/// Readings in the file's own numbers, and what the file says of their units.
struct Written {
    readings: Vec<Reading>,
    backlight_is_percent: bool,
    grey_is_percent: bool,
    in_candelas: bool,
}

/// Backlight levels go down, and `greys` across.
fn read_grid(greys: &Row, grid: &[Row], mark: char) -> Result<Written> {
    let mut readings = Vec::new();
    for row in grid {
        ensure!(
            row.cells.len() <= greys.cells.len(),
            "line {} has more readings than there are greys; are decimal commas unquoted?",
            row.line
        );
        for column in (1..row.cells.len()).filter(|&column| !row.cells[column].is_empty()) {
            readings.push(Reading {
                position: row.number(0, mark)?,
                code: greys.number(column, mark)?,
                light: row.number(column, mark)?,
            });
        }
    }
    Ok(Written {
        readings,
        backlight_is_percent: greys.cells[0].contains('%') || grid.iter().any(|row| row.cells[0].ends_with('%')),
        grey_is_percent: greys.cells[1].ends_with('%'),
        in_candelas: false,
    })
}

/// Each of `rows` is one reading.
fn read_list(header: &[String], units: &[String], rows: &[Row], mark: char) -> Result<Written> {
    let named = columns(header)?;
    let width = if named.is_some() { header.len() } else { 3 };
    let [position, code, light] = named.unwrap_or([Some(0), Some(1), Some(2)]);
    let mut readings = Vec::new();
    for row in rows.iter().filter(|row| row.cells != header && row.cells != units) {
        ensure!(
            row.cells.len() == width || named.is_some() && row.cells.len() < width,
            "line {} has {} cells, so it is ambiguous; name the columns backlight, grey and lux, and quote any decimal commas",
            row.line,
            row.cells.len()
        );
        let cell = |column: Option<usize>, otherwise| column.map_or(Ok(otherwise), |column| row.number(column, mark));
        readings.push(Reading { position: cell(position, 1.0)?, code: cell(code, 255.0)?, light: cell(light, 0.0)? });
    }
    let has = |column: Option<usize>, sign: &str| {
        let cells =
            column.into_iter().flat_map(|column| [header.get(column), units.get(column), rows[0].cells.get(column)]);
        cells.flatten().any(|cell| cell.to_lowercase().contains(sign))
    };
    let is_in_one_of = |units: &[&str]| units.iter().any(|unit| has(light, unit));
    Ok(Written {
        readings,
        backlight_is_percent: has(position, "%"),
        grey_is_percent: has(code, "%"),
        in_candelas: is_in_one_of(&["cd", "candela", "nit", "luminance"]) && !is_in_one_of(&OTHER_UNITS),
    })
}

impl Written {
    /// Makes the backlight a share of its range, and the greys codes.
    fn into_table(self, max_step: Option<f64>, device_steps: Option<f64>) -> Result<Table> {
        let Self { mut readings, backlight_is_percent, grey_is_percent, in_candelas } = self;
        ensure!(!readings.is_empty(), "it holds no readings");
        let top = |of: fn(&Reading) -> f64| readings.iter().map(of).fold(0.0, f64::max);
        let top_step = top(|each| each.position);
        let top_code = top(|each| each.code);
        let evident = Some(top_step).filter(|top| USUAL_TOPS.contains(top) || Some(*top) == device_steps);
        let Some(full) = max_step.or(backlight_is_percent.then_some(100.0)).or(evident) else {
            bail!("it is ambiguous whether backlight {top_step} is full; give the number that is with --max-step");
        };
        ensure!(top_step <= full && full > 0.0, "backlight {top_step} is over the full {full}");
        let white = match top_code {
            _ if grey_is_percent => 100.0,
            ..=1.0 => 1.0,
            100.0 => {
                bail!(
                    "it is ambiguous whether grey 100 is a code or white; put % after the greys if they are percentages"
                )
            }
            _ => 255.0,
        };
        ensure!(top_code <= white, "grey {top_code} is over {white}, which is white");
        for reading in &mut readings {
            reading.position /= full;
            reading.code = reading.code * 255.0 / white;
        }
        Ok(Table { readings, in_candelas })
    }
}

fn parse(text: &str, max_step: Option<f64>, device_steps: Option<f64>) -> Result<Table> {
    let Sheet { rows, separator } = Sheet::parse(text)?;
    let numbers_in = |row: &Row| row.cells.iter().filter(|cell| is_numeric(cell)).count();
    let first = rows.iter().position(|row| numbers_in(row) >= 2).context("it holds no readings")?;
    let (above, data) = rows.split_at(first);
    let mark = decimal_mark(data, separator)?;
    let (header, units) = header_and_units(above);
    let is_grid = columns(header)?.is_none() && !is_numeric(&data[0].cells[0]);
    let written = if is_grid { read_grid(&data[0], &data[1..], mark) } else { read_list(header, units, data, mark) };
    written?.into_table(max_step, device_steps)
}
