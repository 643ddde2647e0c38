//! The parts of a self-contained HTML page. Every piece of text is escaped on its way in.

pub mod chart;

use std::io::Cursor;

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use halflight_engine::Picture;
use html_escape::{encode_double_quoted_attribute, encode_text};
use image::{DynamicImage, ImageFormat, RgbImage};

/// A larger frame is scaled down, to keep the page small.
const MAX_SIDE: u32 = 960;
const STYLE: &str = "body{font:16px/1.45 system-ui,sans-serif;color:#1c1c1c;background:#fff;max-width:1500px;margin:0 auto;padding:1rem 2rem 3rem}\
h1{overflow-wrap:anywhere}h2{margin-top:2.2rem}figure{margin:0}figcaption{font-size:14px;color:#444}\
img,svg{display:block;width:100%;height:auto}.frames,.charts{display:grid;gap:1rem}\
.frames{grid-template-columns:repeat(auto-fit,minmax(260px,1fr))}.charts{grid-template-columns:repeat(auto-fit,minmax(min(520px,100%),1fr))}\
table{border-collapse:collapse;margin:1rem 0;font-variant-numeric:tabular-nums}\
td,th{padding:.2rem .9rem;border-bottom:1px solid #ddd;text-align:right}.name{text-align:left;overflow-wrap:anywhere}";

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
    format!("<table>{}{body}</table>\n", row("th", header.iter().map(ToString::to_string).collect()))
}

pub fn figure(picture: &Picture, caption: &str) -> Result<String> {
    let (width, height) = picture.size();
    let image = RgbImage::from_raw(width, height, picture.pixels().concat()).context("a frame has the wrong size")?;
    let (image, mut png) = (DynamicImage::from(image), Cursor::new(Vec::new()));
    let image = if width.max(height) > MAX_SIDE { image.thumbnail(MAX_SIDE, MAX_SIDE) } else { image };
    image.write_to(&mut png, ImageFormat::Png)?;
    Ok(format!(
        "<figure><img alt=\"{}\" src=\"data:image/png;base64,{}\"><figcaption>{}</figcaption></figure>\n",
        encode_double_quoted_attribute(caption),
        BASE64_STANDARD.encode(png.get_ref()),
        encode_text(caption)
    ))
}
