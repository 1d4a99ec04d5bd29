//! Draws values on a rectangle as a colour map.

use super::axis::PlotAxis;
use super::canvas::Point;
use super::chart::{ChartItem, Panel};
use crate::space::grid::Axis;
use resvg::tiny_skia::{IntSize, Pixmap};

/// Pixels per direction beyond which the values are sampled more coarsely.
const MOST_PIXELS: usize = 1600;

/// The cell that each pixel along an axis shows.
pub fn cells_by_pixel(axis: &Axis) -> Vec<usize> {
    /// Enough to show thin cells at the size of a panel.
    const PIXELS: usize = 600;
    match axis.is_stretched() {
        true => axis.evenly(PIXELS, 0.5).points().into_iter().map(|point| axis.cell_at(point)).collect(),
        false => (0..axis.cells).collect(),
    }
}

/// A PNG of `level(column, row from the bottom)`, with levels from 0 to 1.
fn picture(width: usize, height: usize, level: impl Fn(usize, usize) -> f64) -> Vec<u8> {
    let pixel = |index: usize| {
        let colour = colorous::VIRIDIS.eval_continuous(level(index % width, height - 1 - index / width));
        [colour.r, colour.g, colour.b, 255]
    };
    let size = IntSize::from_wh(width as u32, height as u32);
    let pixels = size.and_then(|size| Pixmap::from_vec((0..width * height).flat_map(pixel).collect(), size));
    pixels.and_then(|pixels| pixels.encode_png().ok()).unwrap_or_default()
}

/// `values` are in rows of `columns`, from the bottom up.
pub fn colour_map(
    title: String,
    [x, y]: [PlotAxis; 2],
    size: Point,
    columns: usize,
    values: &[f64],
) -> Panel {
    let (mut panel, rows) = (Panel::new(title, x, y, size), values.len() / columns);
    let scale = PlotAxis::linear("", values.iter().copied());
    let (width, height) = (columns.min(MOST_PIXELS), rows.min(MOST_PIXELS));
    let level =
        |i: usize, j: usize| scale.fraction(values[j * rows / height * columns + i * columns / width]);
    panel.items.push(ChartItem::Picture(picture(width, height, level)));
    panel.scale = Some((picture(1, 128, |_, j| j as f64 / 127.0), scale));
    panel
}
