//! Standard output, standard error, the progress bar and the output folder.

use crate::base::error::{Error, Result};
use crate::base::names;
use crate::report::table::Table;
use crate::report::{Figure, escape};
use crate::store::{atomic, sealed};
use crate::study::Observer;
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Whether a command that ran to its end found what it should.
pub type Passed = bool;

const TICKS: f64 = 1e9;

pub struct Console {
    json: bool,
    pub out: PathBuf,
    /// Drawn only when standard error is a terminal, and never in colour.
    bar: Mutex<ProgressBar>,
    written: Mutex<Vec<String>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Console {
    pub fn new(json: bool, out: PathBuf) -> Self {
        Self { json, out, bar: Mutex::new(ProgressBar::hidden()), written: Mutex::default() }
    }

    /// Finds an unwritable output folder before the work starts.
    pub fn check_out(&self) -> Result<()> {
        atomic::check_folder(&self.out)
    }

    /// The same for the folder of finished runs, which is returned.
    pub fn runs_folder(&self) -> Result<PathBuf> {
        let folder = self.out.join("runs");
        self.check_out().and_then(|()| atomic::check_folder(&folder)).map(|()| folder)
    }

    /// `<out>/<name><suffix>`, whatever characters the name has.
    pub fn stem(&self, name: &str, suffix: &str) -> PathBuf {
        self.out.join(names::file_stem(name) + suffix)
    }

    /// Finds out before the work whether the data and the figure at `stem` can be written.
    pub fn check_outputs(&self, stem: &Path) -> Result<()> {
        ["json", "csv", "svg", "png"]
            .iter()
            .try_for_each(|end| atomic::check_file(&stem.with_added_extension(end)))
    }

    pub fn wrote(&self, path: impl AsRef<Path>) {
        locked(&self.written).push(path.as_ref().display().to_string());
    }

    pub fn write(&self, path: PathBuf, contents: impl AsRef<[u8]>) -> Result<()> {
        atomic::write(&path, contents).map(|()| self.wrote(path))
    }

    pub fn write_figure(&self, stem: &Path, figure: &Figure) -> Result<()> {
        figure.save(stem).map(|paths| paths.into_iter().for_each(|path| self.wrote(path)))
    }

    /// `<stem>.json` and `<stem>.csv`.
    pub fn write_data(&self, stem: &Path, content: &impl Serialize, table: &Table) -> Result<()> {
        let path = stem.with_added_extension("json");
        sealed::write(&path, content).map(|()| self.wrote(path))?;
        self.write(stem.with_added_extension("csv"), table.csv())
    }

    /// The command's one answer on standard output: `content` with `--json`, else `text`.
    pub fn answer(&self, content: &impl Serialize, text: &str) -> Result<()> {
        locked(&self.bar).finish_and_clear();
        let answer = if self.json { format!("{:#}\n", sealed::seal(content)) } else { text.into() };
        let mut stdout = io::stdout().lock();
        if let Err(error) = stdout.write_all(answer.as_bytes()).and_then(|()| stdout.flush())
            && error.kind() != io::ErrorKind::BrokenPipe
        {
            return Err(Error::io("write", Path::new("standard output"))(error));
        }
        let paths = locked(&self.written);
        match paths.len() {
            0 => {}
            1..=6 => self.note(&format!("Wrote {}", paths.join(", "))),
            _ => self.note(&format!("Wrote {} files", names::listed(&paths, 3))),
        }
        Ok(())
    }

    pub fn fail(&self, error: &Error) {
        locked(&self.bar).finish_and_clear();
        self.note(&format!("error: {}", super::flags::error_in_flags(error)));
    }
}

impl Observer for Console {
    fn note(&self, message: &str) {
        // With standard error closed there is nobody left to tell.
        locked(&self.bar).suspend(|| io::stderr().write_all((escape::plain(message) + "\n").as_bytes()).ok());
    }

    fn begin(&self, task: &str) {
        let style = ProgressStyle::with_template("{msg} [{bar:32}] {percent}%, {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let mut bar = locked(&self.bar);
        bar.finish_and_clear();
        *bar = ProgressBar::new(TICKS as u64)
            .with_style(style.progress_chars("=> "))
            .with_message(escape::plain(task));
    }

    fn advance(&self, fraction: f64) {
        locked(&self.bar).inc((fraction * TICKS) as u64);
    }
}
