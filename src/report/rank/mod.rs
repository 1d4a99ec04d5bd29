//! A ranking as text, tables, performance profiles and a page.

mod page;
mod profile;
mod summary;
mod tables;

pub use profile::profiles;
pub use summary::summary;
pub use tables::{costs, latex, table};

use crate::rank::ranking::Ranking;

impl Ranking {
    /// What `imexbench rank` prints: the ranks of the methods that you listed, or of all if you listed none.
    pub fn summary(&self) -> String {
        summary(self).text()
    }

    /// A self-contained page, with a sortable table and each problem's work-precision diagram.
    pub fn to_html(&self) -> String {
        page::html(self)
    }

    /// The Dolan-Moré performance profiles, over all problems and for each class.
    pub fn to_svg(&self) -> String {
        profiles(self).svg()
    }
}
