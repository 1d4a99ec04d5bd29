//! A summary of a result, made of text and tables, for a terminal or a notebook.

use super::escape;
use super::table::Table;

enum Block {
    Lines(String),
    Table(Table),
}

#[derive(Default)]
pub struct Summary(Vec<Block>);

impl Summary {
    /// Adds text. Each line must end with a newline.
    pub fn lines(mut self, lines: impl Into<String>) -> Self {
        self.0.push(Block::Lines(lines.into()));
        self
    }

    pub fn table(mut self, table: Table) -> Self {
        self.0.push(Block::Table(table));
        self
    }

    pub fn text(&self) -> String {
        let text = |block: &Block| match block {
            Block::Lines(lines) => lines.clone(),
            Block::Table(table) => table.terminal(),
        };
        Vec::from_iter(self.0.iter().map(text)).join("\n")
    }

    pub fn html(&self) -> String {
        let html = |block: &Block| match block {
            Block::Lines(lines) => {
                format!("<p>{}</p>\n", Vec::from_iter(lines.lines().map(escape::xml)).join("<br>"))
            }
            Block::Table(table) => table.html(|_| ""),
        };
        self.0.iter().map(html).collect()
    }
}
