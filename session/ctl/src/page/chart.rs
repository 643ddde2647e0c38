//! Line charts as inline SVG.

use std::ops::Range;

use anyhow::Result;
use plotters::prelude::*;

/// Okabe and Ito's colours, which stay apart for colour-blind readers, with black for their yellow.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(0, 0, 0),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
];

pub struct Chart<'a> {
    pub x_label: &'a str,
    pub y_label: &'a str,
    /// A height at which to draw a red line.
    pub limit: Option<f64>,
    /// A series with a name gets markers and a place in the legend.
    pub series: Vec<(&'a str, Vec<(f64, f64)>)>,
}

/// A range around the values, which is never empty.
fn span(values: impl Iterator<Item = f64>, margin: f64) -> Range<f64> {
    let (least, most) = values.fold((f64::MAX, f64::MIN), |(least, most), value| (least.min(value), most.max(value)));
    let margin = if most > least { (most - least) * margin } else { (most.abs() * 0.05).max(0.001) };
    least - margin..most + margin
}

impl Chart<'_> {
    pub fn to_svg(&self) -> Result<String> {
        let mut svg = String::new();
        self.draw(&mut svg)?;
        Ok(svg)
    }

    fn draw(&self, svg: &mut String) -> Result<()> {
        let named = self.series.iter().any(|(name, _)| !name.is_empty());
        let points = || self.series.iter().flat_map(|(_, points)| points);
        let across = span(points().map(|point| point.0), if named { 0.05 } else { 0.0 });
        let up = span(points().map(|point| point.1).chain(self.limit), 0.08);

        let area = SVGBackend::with_string(svg, (680, if named { 440 } else { 250 })).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder.caption(self.y_label, ("sans-serif", 19)).margin(8).x_label_area_size(40).y_label_area_size(56);
        let mut chart = builder.build_cartesian_2d(across.clone(), up)?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .y_labels(6)
            .label_style(("sans-serif", 15))
            .x_desc(self.x_label)
            .draw()?;
        if let Some(limit) = self.limit {
            chart.draw_series(LineSeries::new([(across.start, limit), (across.end, limit)], RED))?;
        }
        for ((name, points), colour) in self.series.iter().zip(COLOURS.into_iter().cycle()) {
            let line = LineSeries::new(points.iter().copied(), colour.filled().stroke_width(2));
            let drawn = chart.draw_series(line.point_size(if named { 4 } else { 0 }))?;
            drawn.label(*name).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(3)));
        }
        if named {
            let mut legend = chart.configure_series_labels();
            legend
                .position(SeriesLabelPosition::LowerLeft)
                .label_font(("sans-serif", 15))
                .background_style(WHITE.mix(0.85))
                .draw()?;
        }
        Ok(area.present()?)
    }
}
