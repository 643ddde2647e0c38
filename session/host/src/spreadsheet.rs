//! Reads a table of numbers from CSV, as spreadsheets save it.

use anyhow::{Context, Result, bail};

pub struct Sheet {
    /// Those that are neither empty nor a comment.
    pub rows: Vec<Row>,
    pub separator: u8,
}

pub struct Row {
    pub line: u64,
    /// Up to the last that is not empty.
    pub cells: Vec<String>,
}

/// The separator that most lines of numbers have.
fn separator_of(text: &str) -> u8 {
    let ends_in_a_number = |line: &&str| {
        line.trim_end_matches(['"', ' ', ';', ',', '\t', '%']).ends_with(|last: char| last.is_ascii_digit())
    };
    let starts_with_a_number =
        |line: &&str| line.trim_start_matches(['"', ' ', ';']).starts_with(|first: char| first.is_ascii_digit());
    let data: Vec<_> = text.lines().filter(|line| starts_with_a_number(line) || ends_in_a_number(line)).collect();
    let is_in_most = |&each: &u8| 2 * data.iter().filter(|line| line.contains(char::from(each))).count() > data.len();
    [b';', b'\t'].into_iter().find(is_in_most).unwrap_or(b',')
}

impl Sheet {
    pub fn parse(text: &str) -> Result<Self> {
        let separator = separator_of(text);
        let mut reader = csv::ReaderBuilder::new();
        reader.delimiter(separator).has_headers(false).flexible(true).trim(csv::Trim::All);
        let mut rows = Vec::new();
        for record in reader.from_reader(text.as_bytes()).records() {
            let record = record?;
            // The reader's own count of lines stops short of the blank ones that it has just passed.
            let start = record.position().map_or(0, |position| position.byte() as usize);
            let blank = text.bytes().skip(start).take_while(|&byte| byte == b'\n').count();
            let line = record.position().map_or(0, csv::Position::line) + blank as u64;
            let used = record.len() - record.iter().rev().take_while(|cell| cell.is_empty()).count();
            if used > 0 && !record[0].starts_with("# ") {
                rows.push(Row { line, cells: record.iter().take(used).map(String::from).collect() });
            }
        }
        Ok(Self { rows, separator })
    }
}

impl Row {
    /// `mark` is the file's [`decimal_mark`].
    pub fn number(&self, column: usize, mark: char) -> Result<f64> {
        let cell = self.cells.get(column).map_or("", String::as_str);
        let value = digits(cell).replace(if mark == '.' { ',' } else { '.' }, "").replace(',', ".").parse::<f64>().ok();
        let value = value.filter(|value| (0.0..1e12).contains(value)).map(f64::abs);
        value.with_context(|| format!("line {}: {cell:?} is not a number from zero up", self.line))
    }
}

fn digits(cell: &str) -> String {
    cell.trim_end_matches('%').replace([' ', '\u{a0}', '\u{202f}', '\''], "")
}

pub fn is_numeric(cell: &str) -> bool {
    digits(cell).replace([',', '.'], "").parse::<f64>().is_ok_and(f64::is_finite)
}

/// Whether `mark` could part the thousands of `number`.
fn may_group(number: &str, mark: char) -> bool {
    let mut groups = number.split(mark);
    let first = groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
    first && groups.all(|group| group.len() == 3)
}

/// A number with a point, in a column that also has numbers with none, such as 2.000 under 980.
fn point_among_whole_numbers(rows: &[Row]) -> Option<&String> {
    let width = rows.iter().map(|row| row.cells.len()).max()?;
    (0..width).find_map(|column| {
        let numbers = || rows.iter().filter_map(|row| row.cells.get(column)).filter(|cell| is_numeric(cell));
        // An instrument that always gives three decimals may yet give a plain zero, and a grid has its greys on top.
        let has_whole = numbers().skip(1).any(|cell| !cell.contains('.') && cell != "0");
        if has_whole { numbers().find(|cell| cell.contains('.')) } else { None }
    })
}

/// The decimal mark of the numbers in `rows`. The other of `.` and `,` can then only part thousands.
pub fn decimal_mark(rows: &[Row], separator: u8) -> Result<char> {
    let numbers = || rows.iter().flat_map(|row| &row.cells).filter(|cell| is_numeric(cell)).map(|cell| digits(cell));
    let shows = |mark: char| {
        numbers().find(|cell| {
            cell.rfind(['.', ',']).is_some_and(|at| cell[at..].starts_with(mark)) && !may_group(cell, mark)
        })
    };
    match (shows('.'), shows(',')) {
        (Some(dot), Some(comma)) => {
            bail!("it is ambiguous: both {dot} and {comma} have a decimal mark, and the marks differ")
        }
        (Some(_), None) => return Ok('.'),
        (None, Some(_)) => return Ok(','),
        (None, None) => {}
    }
    if let Some(cell) = numbers().find(|cell| cell.contains(',')) {
        bail!("it is ambiguous whether the comma in {cell} marks decimals or thousands; save it with decimal points");
    }
    // Where commas part the cells, a point never parts thousands.
    if separator != b','
        && let Some(cell) = point_among_whole_numbers(rows)
    {
        bail!(
            "it is ambiguous whether the point in {cell} marks decimals or thousands; save it with no thousands marks"
        );
    }
    Ok('.')
}
