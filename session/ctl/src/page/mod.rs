//! The parts of a self-contained HTML page. Every piece of text is escaped on its way in.

pub mod chart;

use std::io::Cursor;

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use halflight_engine::Picture;
use html_escape::{encode_double_quoted_attribute, encode_text};
use image::{DynamicImage, ImageFormat, RgbImage};

/// A larger frame is scaled down, to keep the page small. One that flips keeps its pixels up to 4K.
const MAX_SIDE: u32 = 960;
const MAX_FLIP_SIDE: u32 = 4096;
const STYLE: &str = include_str!("style.css");

/// `body` is HTML from the other functions here.
pub fn document(title: &str, body: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n\
         <title>Halflight: {0}</title><style>{STYLE}</style></head>\n<body><h1>{0}</h1>\n{body}</body></html>\n",
        encode_text(title)
    )
}

pub fn heading(text: &str) -> String {
    format!("<h2>{}</h2>\n", encode_text(text))
}

/// The answer that a page opens with.
pub fn verdict(text: &str) -> String {
    format!("<p class=\"verdict\">{}</p>\n", encode_text(text))
}

pub fn paragraph(text: &str) -> String {
    format!("<p>{}</p>\n", encode_text(text))
}

pub fn grid(class: &'static str, parts: &[String]) -> String {
    format!("<div class=\"{class}\">{}</div>\n", parts.concat())
}

/// The first `names` columns hold words, and the rest numbers.
pub fn table(header: &[&str], names: usize, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let row = |tag: &str, cells: Vec<String>| {
        let cell = |(index, text): (usize, &String)| {
            format!("<{tag}{}>{}</{tag}>", if index < names { " class=\"name\"" } else { "" }, encode_text(text))
        };
        format!("<tr>{}</tr>\n", cells.iter().enumerate().map(cell).collect::<String>())
    };
    let body: String = rows.into_iter().map(|cells| row("td", cells)).collect();
    format!(
        "<div class=\"table\"><table>{}{body}</table></div>\n",
        row("th", header.iter().map(ToString::to_string).collect())
    )
}

fn image(picture: &Picture, description: &str, max_side: u32) -> Result<String> {
    let (width, height) = picture.size();
    let image = RgbImage::from_raw(width, height, picture.pixels().concat()).context("a frame has the wrong size")?;
    let mut image = DynamicImage::from(image);
    if width.max(height) > max_side {
        image = image.thumbnail(max_side, max_side);
    }
    let mut png = Cursor::new(Vec::new());
    image.write_to(&mut png, ImageFormat::Png)?;
    let description = encode_double_quoted_attribute(description);
    Ok(format!("<img alt=\"{description}\" src=\"data:image/png;base64,{}\">", BASE64_STANDARD.encode(png.get_ref())))
}

pub fn figure(picture: &Picture, caption: &str) -> Result<String> {
    Ok(format!(
        "<figure>{}<figcaption>{}</figcaption></figure>\n",
        image(picture, caption, MAX_SIDE)?,
        encode_text(caption)
    ))
}

/// A full-size picture that a click flips between two, each with its caption. `id` is unique in the page.
pub fn flip(id: &'static str, source: (&Picture, &str), result: (&Picture, &str)) -> Result<String> {
    let side = |class: &str, (picture, caption): (&Picture, &str)| -> Result<String> {
        Ok(format!(
            "<span class=\"{class}\"><b>{}</b>{}</span>",
            encode_text(caption),
            image(picture, caption, MAX_FLIP_SIDE)?
        ))
    };
    Ok(format!(
        "<div class=\"flip\"><input type=\"checkbox\" class=\"shows-source\" id=\"{id}\"><label for=\"{id}\">Show the source</label> \
         <input type=\"checkbox\" class=\"shows-pixels\" id=\"{id}-pixels\"><label for=\"{id}-pixels\">Full size</label>\n\
         <label class=\"stage\" for=\"{id}\" title=\"Click to flip\">{}{}</label></div>\n",
        side("result", result)?,
        side("source", source)?
    ))
}
