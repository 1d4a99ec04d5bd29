//! Runs the program in a folder of its own, with its own cache.

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Sandbox(tempfile::TempDir);

#[derive(Debug)]
pub struct Output {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn copy_in(&self, from: &str, name: &str) {
        std::fs::copy(in_repository(from), self.path(name)).unwrap();
    }

    /// The files in a folder that have an extension.
    pub fn files(&self, folder: &str, extension: &str) -> Vec<PathBuf> {
        let entries = std::fs::read_dir(self.path(folder)).into_iter().flatten().flatten();
        entries
            .map(|entry| entry.path())
            .filter(|path| path.extension().is_some_and(|own| own == extension))
            .collect()
    }

    /// `arguments` are split at blanks.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_imexbench"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .env("IMEXBENCH_CACHE_DIR", self.path("cache"));
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Output {
        finish(self.command(arguments).spawn().unwrap())
    }

    pub fn expect(&self, code: i32, arguments: &str) -> Output {
        let output = self.run(arguments);
        assert_eq!(output.code, Some(code), "{arguments}\n{}{}", output.stdout, output.stderr);
        output
    }

    pub fn json(&self, arguments: &str) -> Value {
        self.expect(0, &format!("{arguments} --json")).json()
    }
}

pub fn finish(child: std::process::Child) -> Output {
    let output = child.wait_with_output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(!stderr.contains("panicked"), "{stderr}");
    Output { code: output.status.code(), stdout, stderr }
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// The runs of a study without their times, which alone may differ between two calls.
pub fn untimed_runs(results: &Value) -> Vec<Value> {
    let mut runs = items(&results["runs"]).to_vec();
    runs.iter_mut().for_each(|run| run["seconds"] = Value::Null);
    runs
}
