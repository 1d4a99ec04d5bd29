//! Figures: a grid of panels, each with axes, contents and a legend.

use super::axis::PlotAxis;
use super::canvas::{self, Anchor, Canvas, Point, text_width};
use super::style::{BLACK, GREY, Style};
use crate::base::error::Result;
use crate::store::atomic;
use std::path::{Path, PathBuf};

const GRID: Style = Style::line("#ececec", 1.0);
const FRAME: Style = Style::line(BLACK, 0.9);
const SMALL: f64 = 11.5;
const LEGEND_ROW: f64 = 18.0;
const LONGEST_LABEL: usize = 32;

#[derive(Clone, serde::Serialize)]
pub enum ChartItem {
    /// A line with a marker at each point.
    Series(Vec<Point>, Style),
    /// Closed curves and their fill.
    Shape(Vec<Vec<Point>>, &'static str, Style),
    Label(Point, String, Anchor),
    /// A PNG that fills the panel.
    Picture(Vec<u8>),
}

#[derive(Clone, serde::Serialize)]
pub struct Panel {
    pub title: String,
    pub x: PlotAxis,
    pub y: PlotAxis,
    /// The size of the plotting area.
    pub size: Point,
    pub items: Vec<ChartItem>,
    pub legend: Vec<(String, Style)>,
    /// A colour scale as a PNG, with its axis.
    pub scale: Option<(Vec<u8>, PlotAxis)>,
}

#[derive(serde::Serialize)]
pub struct Figure {
    pub title: String,
    pub subtitle: String,
    pub columns: usize,
    pub panels: Vec<Panel>,
    /// A legend for all panels, below them.
    pub legend: Vec<(String, Style)>,
}

fn shortened(text: &str, limit: usize) -> String {
    if text.chars().count() <= limit {
        text.into()
    } else {
        text.chars().take(limit.saturating_sub(1)).chain(['…']).collect()
    }
}

fn legend_width((label, _): &(String, Style)) -> f64 {
    48.0 + text_width(&shortened(label, LONGEST_LABEL), SMALL)
}

fn draw_legend_entry(canvas: &mut Canvas, (x, y): Point, (label, style): &(String, Style)) {
    canvas.line(&[(x, y), (x + 34.0, y)], style);
    canvas.marker((x + 17.0, y), style);
    canvas.text((x + 40.0, y + 4.0), &shortened(label, LONGEST_LABEL), SMALL, Anchor::Start);
}

impl Panel {
    pub fn new(title: impl Into<String>, x: PlotAxis, y: PlotAxis, size: Point) -> Self {
        Self { title: title.into(), x, y, size, items: Vec::new(), legend: Vec::new(), scale: None }
    }

    pub fn add_line(&mut self, points: impl IntoIterator<Item = Point>, style: Style) {
        self.items.push(ChartItem::Series(points.into_iter().collect(), style));
    }

    /// Draws `(x, y, is_doubtful)` as a line with a gap at each missing y, and a hollow marker at each doubtful one.
    pub fn add_curve(&mut self, marks: impl IntoIterator<Item = (f64, Option<f64>, bool)>, style: Style) {
        let marks = Vec::from_iter(marks.into_iter().map(|(x, y, is_doubtful)| Some(((x, y?), is_doubtful))));
        for piece in marks.split(Option::is_none) {
            self.add_line(piece.iter().flatten().map(|mark| mark.0), style);
        }
        for &(point, _) in marks.iter().flatten().filter(|mark| mark.1) {
            self.add_line([point], Style { hollow: true, ..style });
        }
    }

    fn y_ticks(&self, axis: &PlotAxis) -> Vec<(f64, Option<String>)> {
        axis.ticks((self.size.1 / if axis.is_log { 30.0 } else { 42.0 }).max(2.0) as usize)
    }

    fn tick_width(&self, axis: &PlotAxis) -> f64 {
        self.y_ticks(axis)
            .iter()
            .flat_map(|tick| &tick.1)
            .map(|label| text_width(label, SMALL))
            .fold(0.0, f64::max)
    }

    /// The room needed left of, right of and above the plotting area.
    fn margins(&self) -> [f64; 3] {
        let legend = self.legend.iter().map(legend_width).fold(0.0, f64::max);
        let scale = self.scale.as_ref().map_or(0.0, |scale| 26.0 + self.tick_width(&scale.1));
        let label = if self.y.label.is_empty() { 12.0 } else { 36.0 };
        [
            label + self.tick_width(&self.y),
            16.0 + legend + scale,
            if self.title.is_empty() { 8.0 } else { 28.0 },
        ]
    }

    fn height(&self) -> f64 {
        self.margins()[2] + (self.size.1 + 50.0).max(LEGEND_ROW * self.legend.len() as f64 + 10.0)
    }

    fn draw(&self, canvas: &mut Canvas, (left, top): Point) {
        let (right, bottom) = (left + self.size.0, top + self.size.1);
        let place = |&(x, y): &Point| {
            (left + self.size.0 * self.x.fraction(x), bottom - self.size.1 * self.y.fraction(y))
        };
        let placed = |points: &[Point]| {
            points.iter().map(place).filter(|(x, y)| x.is_finite() && y.is_finite()).collect::<Vec<_>>()
        };
        for (value, label) in self.x.ticks((self.size.0 / 62.0).max(3.0) as usize) {
            let x = left + self.size.0 * self.x.fraction(value);
            canvas.line(&[(x, bottom), (x, bottom + if label.is_some() { 5.0 } else { 2.5 })], &FRAME);
            if let Some(label) = label {
                canvas.line(&[(x, top), (x, bottom)], &GRID);
                canvas.text((x, bottom + 19.0), &label, SMALL, Anchor::Middle);
            }
        }
        for (value, label) in self.y_ticks(&self.y) {
            let y = bottom - self.size.1 * self.y.fraction(value);
            canvas.line(&[(left, y), (left - if label.is_some() { 5.0 } else { 2.5 }, y)], &FRAME);
            if let Some(label) = label {
                canvas.line(&[(left, y), (right, y)], &GRID);
                canvas.text((left - 8.0, y + 4.0), &label, SMALL, Anchor::End);
            }
        }
        canvas.clipped((left, top), self.size, |canvas| {
            for item in &self.items {
                match item {
                    ChartItem::Series(points, style) => {
                        canvas.line(&placed(points), style);
                        placed(points).into_iter().for_each(|point| canvas.marker(point, style));
                    }
                    ChartItem::Shape(curves, fill, style) => {
                        canvas.shape(&Vec::from_iter(curves.iter().map(|curve| placed(curve))), fill, style)
                    }
                    ChartItem::Label(at, text, anchor) => placed(&[*at])
                        .into_iter()
                        .for_each(|(x, y)| canvas.coloured_text((x, y + 4.0), text, SMALL, *anchor, GREY)),
                    ChartItem::Picture(png) => canvas.image((left, top), self.size, png),
                }
            }
        });
        canvas.shape(&[vec![(left, top), (right, top), (right, bottom), (left, bottom)]], "none", &FRAME);
        let middle = (0.5 * (left + right), 0.5 * (top + bottom));
        canvas.text(
            (middle.0, top - 9.0),
            &shortened(&self.title, (self.size.0 / 6.8) as usize),
            13.0,
            Anchor::Middle,
        );
        canvas.text((middle.0, bottom + 38.0), &self.x.label, 12.5, Anchor::Middle);
        canvas.text((left - self.tick_width(&self.y) - 17.0, middle.1), &self.y.label, 12.5, Anchor::Upright);
        for (row, entry) in self.legend.iter().enumerate() {
            draw_legend_entry(canvas, (right + 12.0, top + 8.0 + LEGEND_ROW * row as f64), entry);
        }
        if let Some((png, axis)) = &self.scale {
            canvas.image((right + 10.0, top), (12.0, self.size.1), png);
            for (value, label) in self.y_ticks(axis) {
                canvas.text(
                    (right + 27.0, bottom + 4.0 - self.size.1 * axis.fraction(value)),
                    &label.unwrap_or_default(),
                    SMALL,
                    Anchor::Start,
                );
            }
        }
    }
}

impl Figure {
    pub fn new(
        title: impl Into<String>,
        subtitle: impl Into<String>,
        columns: usize,
        panels: Vec<Panel>,
    ) -> Self {
        Self {
            title: title.into(),
            subtitle: subtitle.into(),
            columns: columns.clamp(1, panels.len().max(1)),
            panels,
            legend: Vec::new(),
        }
    }

    pub fn svg(&self) -> String {
        let left = self.panels.iter().map(|panel| panel.margins()[0]).fold(0.0, f64::max);
        let mut edges = vec![6.0];
        for column in 0..self.columns {
            let panels = self.panels.iter().skip(column).step_by(self.columns);
            edges.push(
                edges[column]
                    + left
                    + panels.map(|panel| panel.size.0 + panel.margins()[1]).fold(0.0, f64::max),
            );
        }
        let width = (edges[self.columns] + 6.0).max(330.0);
        let mut canvas = Canvas::default();
        let fitting = |text: &str, size: f64| size.min(size * (width - 16.0) / text_width(text, 0.93 * size));
        canvas.text((0.5 * width, 24.0), &self.title, fitting(&self.title, 15.0), Anchor::Middle);
        canvas.coloured_text(
            (0.5 * width, 42.0),
            &self.subtitle,
            fitting(&self.subtitle, SMALL),
            Anchor::Middle,
            GREY,
        );
        let mut top = if self.subtitle.is_empty() { 32.0 } else { 48.0 };
        for row in self.panels.chunks(self.columns) {
            for (column, panel) in row.iter().enumerate() {
                panel.draw(&mut canvas, (edges[column] + left, top + panel.margins()[2]));
            }
            top += row.iter().map(Panel::height).fold(0.0, f64::max);
        }
        let mut x = f64::INFINITY;
        for entry in &self.legend {
            if x + legend_width(entry) > width {
                (x, top) = (left, top + LEGEND_ROW);
            }
            draw_legend_entry(&mut canvas, (x, top - 8.0), entry);
            x += 6.0 + legend_width(entry);
        }
        canvas.finish((width, top + 6.0), &self.title)
    }

    /// Writes `<stem>.svg` and `<stem>.png`, and returns their paths.
    pub fn save(&self, stem: &Path) -> Result<[PathBuf; 2]> {
        let (svg, paths) = (self.svg(), ["svg", "png"].map(|extension| stem.with_added_extension(extension)));
        let png = canvas::rasterize(&svg, &paths[1])?;
        atomic::write(&paths[0], svg)?;
        atomic::write(&paths[1], png)?;
        Ok(paths)
    }
}
