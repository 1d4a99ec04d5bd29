//! A self-contained HTML page.

use super::chart::Figure;
use super::escape::xml;

const STYLE: &str = "
body { font: 16px/1.5 system-ui, sans-serif; color: #111; background: #fff; max-width: 1080px; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 2em; border-bottom: 1px solid #ccc }
figure { margin: 1.5em 0 } svg { max-width: 100%; height: auto } figcaption { color: #555 }
.scroll { overflow-x: auto; margin: 1em 0 }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: 3px 10px; text-align: left; vertical-align: top; border-bottom: 1px solid #e4e4e4 }
th { border-bottom-color: #111 } .number { text-align: right; white-space: nowrap }
.agrees td:last-child { color: #00684a } .differs { background: #fdeee2 } .differs td:last-child { color: #a03d00; font-weight: 600 }
h3 { font-size: 1em; margin: 1.5em 0 0 } .lead { color: #555; margin: 0 } .lead + p { margin-top: .3em }
code { font-size: 14px; background: #f2f2f2; padding: 0 .2em }
.warning { background: #fff4d1; padding: .6em 1em }
";

pub struct Page {
    title: String,
    body: String,
}

impl Page {
    pub fn new(title: &str) -> Self {
        Self { title: xml(title), body: String::new() }
    }

    pub fn heading(&mut self, text: &str) {
        self.body += &format!("<h2>{}</h2>\n", xml(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.body += &format!("<p>{}</p>\n", xml(text));
    }

    /// Adds a heading, the line `lead` in grey, and a paragraph. Text between backticks is set as code.
    pub fn entry(&mut self, title: &str, lead: &str, text: &str) {
        let set = |(index, piece): (usize, &str)| {
            if index % 2 == 0 { xml(piece) } else { format!("<code>{}</code>", xml(piece)) }
        };
        let text: String = text.split('`').enumerate().map(set).collect();
        self.body +=
            &format!("<h3>{}</h3>\n<p class=\"lead\">{}</p>\n<p>{text}</p>\n", xml(title), xml(lead));
    }

    pub fn warning(&mut self, text: &str) {
        self.body += &format!("<p class=\"warning\">{}</p>\n", xml(text));
    }

    /// Rows whose last cell says "agrees" or "differs" are coloured.
    pub fn table(&mut self, table: &super::table::Table) {
        self.body += &table.html(|last| {
            ["agrees", "differs"].into_iter().find(|verdict| last.starts_with(verdict)).unwrap_or("")
        });
    }

    pub fn figure(&mut self, figure: &Figure, caption: &str) {
        self.body +=
            &format!("<figure>\n{}<figcaption>{}</figcaption></figure>\n", figure.svg(), xml(caption));
    }

    /// Adds raw HTML. The caller must have escaped any user's text in it.
    pub fn markup(&mut self, html: &str) {
        self.body += html;
    }

    pub fn finish(self) -> String {
        let Self { title, body } = self;
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>{STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{body}</body>\n</html>\n"
        )
    }
}
