//! One table, written for a terminal, a spreadsheet, LaTeX or HTML.

use super::escape;
use comfy_table::{CellAlignment, presets};

/// A computed 2 may be 1.99999999. Rounding to the safe side ignores this share of the last decimal.
const SLACK: f64 = 1e-4;

#[derive(Debug, Clone)]
pub enum Cell {
    Empty,
    Text(String),
    /// The value, which CSV keeps in full, and how it is shown elsewhere.
    Number(f64, String),
}

impl Cell {
    pub fn text(text: impl ToString) -> Self {
        Self::Text(text.to_string())
    }

    pub fn count(count: impl TryInto<u64>) -> Self {
        count.try_into().map_or(Self::Empty, |count| Self::Number(count as f64, count.to_string()))
    }

    pub fn fixed(value: impl Into<Option<f64>>, decimals: usize) -> Self {
        value.into().map_or(Self::Empty, |value| Self::Number(value, format!("{value:.decimals$}")))
    }

    /// A limit of stability, shown no further from zero than it is.
    pub fn limit(value: impl Into<Option<f64>>, decimals: usize) -> Self {
        Self::rounded(value.into(), decimals, |units| (units + SLACK.copysign(units)).trunc())
    }

    /// A growth factor, shown no smaller than it is.
    pub fn growth(value: impl Into<Option<f64>>, decimals: usize) -> Self {
        Self::rounded(value.into(), decimals, |units| (units - SLACK).ceil())
    }

    /// An angle of stability in degrees, rounded down without any slack: only an A-stable method shows 90.
    pub fn angle(degrees: impl Into<Option<f64>>) -> Self {
        Self::rounded(degrees.into(), 2, f64::floor)
    }

    /// `round` gets the value in units of the last decimal.
    fn rounded(value: Option<f64>, decimals: usize, round: fn(f64) -> f64) -> Self {
        let units = 10f64.powi(decimals as i32);
        // Adding zero removes the sign of a negative zero.
        let shown = |value: f64| format!("{:.decimals$}", round(value * units) / units + 0.0);
        value.map_or(Self::Empty, |value| Self::Number(value, shown(value)))
    }

    pub fn scientific(value: impl Into<Option<f64>>, decimals: usize) -> Self {
        value.into().map_or(Self::Empty, |value| Self::Number(value, format!("{value:.decimals$e}")))
    }

    pub fn shown(&self) -> String {
        match self {
            Self::Empty => "-".into(),
            Self::Text(text) | Self::Number(_, text) => escape::plain(text),
        }
    }
}

/// A column's title, and the cell that an item has in it.
pub type Column<'a, T> = (&'a str, fn(&T) -> Cell);

#[derive(Debug, Clone)]
pub struct Table {
    header: Vec<String>,
    rows: Vec<Vec<Cell>>,
}

impl Table {
    pub fn new(header: &[&str], rows: impl IntoIterator<Item = Vec<Cell>>) -> Self {
        Self {
            header: header.iter().map(|title| title.to_string()).collect(),
            rows: rows.into_iter().collect(),
        }
    }

    /// A row for each item.
    pub fn of<'a, T: 'a>(items: impl IntoIterator<Item = &'a T>, columns: &[Column<T>]) -> Self {
        let row = |item| columns.iter().map(|(_, cell)| cell(item)).collect();
        Self::new(&Vec::from_iter(columns.iter().map(|column| column.0)), items.into_iter().map(row))
    }

    /// Adds a column on the right. There must be a cell for each row.
    pub fn add_column(&mut self, title: &str, cells: impl IntoIterator<Item = Cell>) {
        self.header.push(title.into());
        self.rows.iter_mut().zip(cells).for_each(|(row, cell)| row.push(cell));
    }

    fn is_numeric(&self, column: usize) -> bool {
        self.rows.iter().any(|row| matches!(row[column], Cell::Number(..)))
    }

    /// Only the named columns, each under a new title.
    pub fn select(&self, titles: &[(&str, &str)]) -> Self {
        let position = |title: &(&str, _)| self.header.iter().position(|own| own == title.0);
        let columns: Vec<usize> = titles.iter().filter_map(position).collect();
        let rows = self.rows.iter().map(|row| columns.iter().map(|&column| row[column].clone()).collect());
        Self::new(&Vec::from_iter(titles.iter().map(|title| title.1)), rows)
    }

    pub fn terminal(&self) -> String {
        let mut table = comfy_table::Table::new();
        table.load_style(presets::NOTHING).set_header(&self.header);
        table.add_rows(self.rows.iter().map(|row| row.iter().map(Cell::shown).collect::<Vec<_>>()));
        for (index, column) in table.column_iter_mut().enumerate() {
            column.set_padding((0, 2));
            if self.is_numeric(index) {
                column.set_cell_alignment(CellAlignment::Right);
            }
        }
        let text = table.trim_fmt();
        let (header, body) = text.split_once('\n').unwrap_or((&text, ""));
        format!("{header}\n{}\n{body}\n", "-".repeat(header.chars().count()))
    }

    pub fn csv(&self) -> Vec<u8> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        let field = |cell: &Cell| match cell {
            Cell::Empty => String::new(),
            Cell::Text(text) => escape::spreadsheet(text),
            Cell::Number(value, _) => format!("{value:?}").trim_end_matches(".0").into(),
        };
        let rows = self.rows.iter().map(|row| row.iter().map(field).collect());
        for record in std::iter::once(self.header.clone()).chain(rows) {
            writer.write_record(&record).expect("every row has the header's length");
        }
        writer.into_inner().unwrap_or_default()
    }

    /// The table as LaTeX. The titles must be valid LaTeX, since they are not escaped.
    pub fn latex(&self) -> String {
        let cell = |cell: &Cell| match cell {
            Cell::Empty => "--".into(),
            Cell::Text(text) => escape::latex(text),
            Cell::Number(_, shown) => match shown.split_once('e') {
                Some((mantissa, exponent)) => format!("${mantissa} \\cdot 10^{{{exponent}}}$"),
                None => format!("${shown}$"),
            },
        };
        let alignment: String =
            (0..self.header.len()).map(|column| if self.is_numeric(column) { 'r' } else { 'l' }).collect();
        let rows: String = self
            .rows
            .iter()
            .map(|row| row.iter().map(cell).collect::<Vec<_>>().join(" & ") + " \\\\\n")
            .collect();
        format!(
            "\\begin{{tabular}}{{{alignment}}}\n\\hline\n{} \\\\\n\\hline\n{rows}\\hline\n\\end{{tabular}}\n",
            self.header.join(" & ")
        )
    }

    /// `class_of` may give a row a CSS class, from its last cell.
    pub fn html(&self, class_of: impl Fn(&str) -> &'static str) -> String {
        let line = |tag: &str, cells: Vec<String>| {
            let class = class_of(cells.last().map_or("", String::as_str));
            let cell = |(column, text): (usize, &String)| {
                format!(
                    "<{tag}{}>{}</{tag}>",
                    if self.is_numeric(column) { " class=\"number\"" } else { "" },
                    escape::xml(text)
                )
            };
            format!("<tr class=\"{class}\">{}</tr>\n", cells.iter().enumerate().map(cell).collect::<String>())
        };
        let rows: String =
            self.rows.iter().map(|row| line("td", row.iter().map(Cell::shown).collect())).collect();
        format!("<div class=\"scroll\"><table>\n{}{rows}</table></div>\n", line("th", self.header.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stability_figures_are_rounded_to_the_safe_side() {
        let angles = [89.96, 89.999_999_99, 90.0].map(|angle| Cell::angle(angle).shown());
        assert_eq!(angles, ["89.96", "89.99", "90.00"]);
        let limits = [-2.5127, 2.0 - 1e-9, -1e-5, f64::INFINITY].map(|limit| Cell::limit(limit, 3).shown());
        assert_eq!(limits, ["-2.512", "2.000", "0.000", "inf"]);
        let factors = [0.0, 2e-5, 1.0 + 1e-12, 1.0002].map(|factor| Cell::growth(factor, 3).shown());
        assert_eq!(factors, ["0.000", "0.001", "1.000", "1.001"]);
    }

    #[test]
    fn text_stays_text_in_every_format() {
        let table =
            Table::new(&["name", "x"], [vec![Cell::text("=<b>&_\\,\"\u{1b}"), Cell::scientific(-0.0125, 1)]]);
        assert_eq!(String::from_utf8(table.csv()).unwrap(), "name,x\n\"'=<b>&_\\,\"\" \",-0.0125\n");
        assert!(
            table
                .latex()
                .contains(r#"=\textless{}b\textgreater{}\&\_\textbackslash{},"  & $-1.3 \cdot 10^{-2}$"#)
        );
        assert!(!table.html(|_| "").contains("<b>"));
        assert!(!table.terminal().contains('\u{1b}'));
    }
}
