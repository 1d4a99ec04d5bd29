//! Drawing primitives as SVG, and SVG as PNG.

use super::escape;
use super::style::{BLACK, Style};
use crate::base::error::{Error, Result};
use crate::base::memory;
use resvg::{tiny_skia, usvg};
use std::f64::consts::TAU;
use std::{io, path::Path};

pub type Point = (f64, f64);

/// Opens and closes a subscript in a label. It is a control character, so no user's name can contain it.
pub const SUB: char = '\u{1}';

#[derive(Clone, Copy, serde::Serialize)]
pub enum Anchor {
    Start,
    Middle,
    End,
    /// Centred, reading upwards.
    Upright,
}

#[derive(Default)]
pub struct Canvas {
    body: String,
}

/// Estimates the width of a text in the fonts that the SVG asks for.
pub fn text_width(text: &str, size: f64) -> f64 {
    0.6 * size * text.chars().count() as f64
}

/// How far a point lies from the segment between two others.
fn distance((x, y): Point, from: Point, to: Point) -> f64 {
    let (dx, dy) = (to.0 - from.0, to.1 - from.1);
    let along = (((x - from.0) * dx + (y - from.1) * dy) / (dx * dx + dy * dy).max(1e-12)).clamp(0.0, 1.0);
    (x - from.0 - along * dx).hypot(y - from.1 - along * dy)
}

/// Drops the points of a long curve that make no visible difference.
fn thinned(points: &[Point]) -> Vec<Point> {
    /// In pixels: points closer than `CLOSE` merge, and one within `STRAIGHT` of a chord is dropped.
    const CLOSE: f64 = 0.7;
    const STRAIGHT: f64 = 0.12;
    /// The most points that one segment replaces, which bounds the work.
    const LONGEST: usize = 100;
    let Some(&last) = points.last().filter(|_| points.len() >= 50) else { return points.to_vec() };
    let mut apart = points.to_vec();
    apart.dedup_by(|next, kept| (next.0 - kept.0).hypot(next.1 - kept.1) < CLOSE);
    apart.push(last);
    let (mut kept, mut from) = (vec![apart[0]], 0);
    for to in 2..apart.len() {
        if to - from > LONGEST
            || apart[from + 1..to].iter().any(|&point| distance(point, apart[from], apart[to]) > STRAIGHT)
        {
            from = to - 1;
            kept.push(apart[from]);
        }
    }
    kept.push(last);
    kept
}

fn path_data(points: &[Point]) -> String {
    let command = |(index, (x, y)): (usize, Point)| {
        format!("{}{:.1} {:.1}", if index == 0 { 'M' } else { 'L' }, x.clamp(-1e5, 1e5), y.clamp(-1e5, 1e5))
    };
    thinned(points).into_iter().enumerate().map(command).collect()
}

fn stroke(style: &Style) -> String {
    let dashes = if style.dashes.is_empty() {
        String::new()
    } else {
        format!(" stroke-dasharray=\"{}\"", style.dashes)
    };
    format!("stroke=\"{}\" stroke-width=\"{}\"{dashes}", style.colour, style.width)
}

impl Canvas {
    pub fn line(&mut self, points: &[Point], style: &Style) {
        if points.len() > 1 {
            self.body += &format!("<path d=\"{}\" fill=\"none\" {}/>\n", path_data(points), stroke(style));
        }
    }

    /// Closed curves; one inside another is a hole.
    pub fn shape(&mut self, curves: &[Vec<Point>], fill: &str, style: &Style) {
        let data: String = curves.iter().map(|curve| path_data(curve) + "Z").collect();
        if !data.is_empty() {
            self.body +=
                &format!("<path d=\"{data}\" fill=\"{fill}\" fill-rule=\"evenodd\" {}/>\n", stroke(style));
        }
    }

    /// A downward triangle, a circle, a triangle, a square, a diamond, then polygons.
    pub fn marker(&mut self, (x, y): Point, style: &Style) {
        let (corners, radius, turn) = match style.marker {
            None => return,
            Some(1) => (3, 5.2, 0.5),
            Some(2) => (16, 3.9, 0.0),
            Some(3) => (3, 5.2, 0.0),
            Some(4) => (4, 4.9, 0.125),
            Some(5) => (4, 5.2, 0.0),
            Some(order) => (5 + order % 2, 4.8, 0.0),
        };
        let corner = |k: usize| (TAU * (turn + k as f64 / corners as f64)).sin_cos();
        let outline =
            (0..corners).map(corner).map(|(sin, cos)| (x + radius * sin, y - radius * cos)).collect();
        self.shape(
            &[outline],
            if style.hollow { "white" } else { style.colour },
            &Style::line(style.colour, 1.1),
        );
    }

    pub fn text(&mut self, at: Point, text: &str, size: f64, anchor: Anchor) {
        self.coloured_text(at, text, size, anchor, BLACK);
    }

    pub fn coloured_text(&mut self, (x, y): Point, text: &str, size: f64, anchor: Anchor, colour: &str) {
        let placement = match anchor {
            Anchor::Start => String::new(),
            Anchor::Middle => " text-anchor=\"middle\"".into(),
            Anchor::End => " text-anchor=\"end\"".into(),
            Anchor::Upright => format!(" text-anchor=\"middle\" transform=\"rotate(-90 {x:.1} {y:.1})\""),
        };
        let span = |(index, part): (usize, &str)| match index {
            0 => escape::xml(part),
            _ if index % 2 == 1 => {
                format!("<tspan dy=\"3\" font-size=\"{:.1}\">{}</tspan>", 0.75 * size, escape::xml(part))
            }
            _ => format!("<tspan dy=\"-3\">{}</tspan>", escape::xml(part)),
        };
        let content: String = text.split(SUB).enumerate().map(span).collect();
        self.body += &format!(
            "<text x=\"{x:.1}\" y=\"{y:.1}\" font-size=\"{size:.1}\" fill=\"{colour}\"{placement}>{content}</text>\n"
        );
    }

    pub fn image(&mut self, (x, y): Point, (width, height): Point, png: &[u8]) {
        use base64::Engine;
        let data = base64::engine::general_purpose::STANDARD.encode(png);
        self.body += &format!(
            "<image x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" preserveAspectRatio=\"none\" href=\"data:image/png;base64,{data}\"/>\n"
        );
    }

    /// Whatever `draw` draws is cut off at the rectangle.
    pub fn clipped(&mut self, (x, y): Point, (width, height): Point, draw: impl FnOnce(&mut Self)) {
        let frame = format!("x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\"");
        // The id encodes the rectangle, so ids of several figures in one HTML page cannot conflict.
        let name = format!("frame-{x:.0}-{y:.0}-{width:.0}-{height:.0}");
        self.body +=
            &format!("<clipPath id=\"{name}\"><rect {frame}/></clipPath><g clip-path=\"url(#{name})\">\n");
        draw(self);
        self.body += "</g>\n";
    }

    pub fn finish(self, (width, height): Point, title: &str) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" viewBox=\"0 0 {width:.0} {height:.0}\" \
             font-family=\"DejaVu Sans, Verdana, sans-serif\" stroke-linejoin=\"round\" role=\"img\">\n\
             <title>{}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}</svg>\n",
            escape::xml(title),
            self.body
        )
    }
}

/// Renders with a built-in font, so that no system font is needed. Errors name the `path` that it is for.
pub fn rasterize(svg: &str, path: &Path) -> Result<Vec<u8>> {
    /// The picture, the copy that is encoded, and a clipped panel.
    const BYTES_PER_PIXEL: f64 = 10.0;
    let failure = |reason: String| Error::io("draw", path)(io::Error::other(reason));
    let mut fonts = usvg::fontdb::Database::new();
    fonts.load_font_data(dejavu::sans::regular().to_vec());
    let resolvers = usvg::Resolvers { font: &usvg::FontdbResolver::new(|| fonts), ..Default::default() };
    let tree = usvg::Tree::from_str(svg, &usvg::Options::default(), &resolvers)
        .map_err(|error| failure(error.to_string()))?;
    let (width, height) = (tree.size().width(), tree.size().height());
    let scale = (2400.0 / (width * height).sqrt()).min(2.0);
    memory::require(BYTES_PER_PIXEL * f64::from(scale * width * scale * height))?;
    let mut pixels = tiny_skia::Pixmap::new((scale * width) as u32, (scale * height) as u32)
        .ok_or_else(|| failure("the figure is too large".into()))?;
    resvg::render(&tree, tiny_skia::Transform::from_scale(scale, scale), &mut pixels.as_mut());
    pixels.encode_png().map_err(|error| failure(error.to_string()))
}
