//! States and results through their files, whole and damaged.

use super::{foreign, state_file};
use crate::Problem;
use crate::store::hdf5::Container;
use crate::store::sealed;
use crate::testing::{damaged, on_grid, seeded};
use proptest::prelude::*;
use serde_json::{Value, json};
use std::path::Path;

fn with_file<T>(bytes: impl AsRef<[u8]>, read: impl FnOnce(&Path) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read(file.path())
}

fn written(write: impl FnOnce(&Path)) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    write(&folder.path().join("file"));
    std::fs::read(folder.path().join("file")).unwrap()
}

/// Three columns by four rows, two species.
fn problem() -> Problem {
    on_grid("schnakenberg", &[3, 4])
}

fn state() -> Vec<f64> {
    (0..24).map(|i| 0.5 + 1.25 * f64::from(i)).collect()
}

fn solution_file() -> Vec<u8> {
    written(|path| state_file::describe(&problem(), "solution", 1.0, &state()).write(path).unwrap())
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/fixtures/foreign/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn read_foreign(bytes: impl AsRef<[u8]>) -> Result<Vec<f64>, String> {
    with_file(bytes, |path| {
        foreign::read(path, &problem(), false).map(|read| read.state).map_err(|error| error.to_string())
    })
}

/// One line per cell: x, y, u and v.
fn csv(header: &str, delimiter: &str) -> String {
    let row = |i: usize| {
        [(i % 3) as f64 / 3.0 + 1.0 / 6.0, (i / 3) as f64 / 4.0 + 0.125, state()[i], state()[12 + i]]
            .map(|value| format!("{value:.4}"))
            .join(delimiter)
    };
    format!("{header}{}\n", Vec::from_iter((0..12).map(row)).join("\n"))
}

#[test]
fn a_state_survives_its_file_and_serves_no_other_problem() {
    with_file(solution_file(), |path| {
        assert_eq!(state_file::read(path, &problem()).unwrap().1, state());
        let other =
            Problem::load_with("schnakenberg", &crate::ProblemOptions::default().grid(&[3, 4]).set("a", 0.2))
                .unwrap();
        assert!(
            state_file::read(path, &other)
                .unwrap_err()
                .to_string()
                .contains("`a` is 0.1305 in the file, but 0.2 here")
        );
    });
}

#[test]
fn every_truncation_is_refused() {
    for bytes in [solution_file(), fixture("h5py.h5"), fixture("matlab.mat")] {
        for len in (0..bytes.len()).step_by(97).chain([bytes.len() - 1]) {
            assert!(with_file(&bytes[..len], |path| Container::read(path, 100)).is_err(), "{len}");
        }
    }
}

#[test]
fn files_of_other_programs_are_read() {
    for name in ["h5py.h5", "matlab.mat", "c-order.npy", "fortran-order.npy"] {
        assert_eq!(read_foreign(fixture(name)), Ok(state()), "{name}");
    }
}

#[test]
fn csv_is_read_as_spreadsheets_save_it() {
    let plain = csv("x,y,u,v\n", ",");
    let reversed: Vec<&str> = plain.lines().take(1).chain(plain.lines().rev().take(12)).collect();
    let utf16: Vec<u8> =
        format!("\u{feff}{}", csv("x\ty\tu\tv\n", "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(read_foreign(utf16), Ok(state()));
    for text in [
        csv("", ","),
        csv("# x y u v\n", "  "),
        csv("sep=;\nMy results;;;\n\nX;Y;U (mol);V (mol)\n", ";").replace('.', ",").replace('\n', "\r\n"),
        plain.replace('\n', ",,\n") + ",,,,,\n",
        reversed.join("\n"),
        format!("```csv\n{plain}```\n"),
        csv("x,y,u,v\nm,m,mol,mol\n", ","),
        plain.replace('\n', ",checked\n"),
        String::from_iter(
            state().chunks(3).map(|row| format!("\"{}\",\"{}\",\"{}\"\n", row[0], row[1], row[2])),
        ),
    ] {
        assert_eq!(read_foreign(&text), Ok(state()), "{text}");
    }
}

#[test]
fn wrong_shapes_times_and_cells_are_refused_by_name() {
    let plain = csv("x,y,u,v\n", ",");
    let with_time = plain.replace('\n', ",0.5\n").replacen("0.5", "t", 1);
    for (bytes, words) in [
        (fixture("transposed.h5"), "dataset /u has shape (3, 4), expected (4, 3); it looks transposed"),
        (with_time.into(), "at time 0.5, but the problem ends at time 1"),
        (plain.replace("1.7500", "#N/A").into(), "line 3, column 3"),
        (plain.replace("0.8333", "0.6667").into(), "not a grid point"),
        (plain.replace("x,y,u,v", "y,u,w,z,v").into(), "line 2, column 5: the cell is empty"),
        (plain.replacen("0.1667", "#N/A", 1).into(), "line 2, column 1: `#N/A`"),
        (plain.replace(",v", ",w").into(), "no column `v`"),
        (plain[..plain.len() - 30].into(), "11 rows"),
    ] {
        let message = read_foreign(bytes).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
}

fn results() -> Value {
    json!({ "runs": [{ "method": "peer3", "steps": 400, "error": 1.885e-3, "status": "ok" }] })
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_damaged_hdf5_file_of_ours_gives_an_error_or_the_true_state(bytes in damaged(solution_file())) {
        let stored = with_file(&bytes, |path| state_file::read(path, &problem()).map(|read| read.1).ok());
        prop_assert!(stored.is_none_or(|stored| stored == state()));
        prop_assert!(read_foreign(bytes).ok().is_none_or(|scored| scored == state()));
    }

    #[test]
    fn a_damaged_file_of_another_program_gives_an_error_or_a_whole_state(
        bytes in prop_oneof![
            damaged(fixture("h5py.h5")), damaged(fixture("matlab.mat")), damaged(fixture("c-order.npy")),
            damaged(fixture("plane/packed.nc")), damaged(csv("x,y,u,v\n", ",").into())
        ]
    ) {
        prop_assert!(read_foreign(bytes).ok().is_none_or(|state| state.len() == 24));
    }

    #[test]
    fn a_damaged_result_file_gives_an_error_or_the_true_content(bytes in damaged(written(|path| sealed::write(path, &results()).unwrap()))) {
        prop_assert!(with_file(&bytes, sealed::read::<Value>).ok().is_none_or(|read| read["runs"] == results()["runs"]));
        prop_assert!(with_file(&bytes, sealed::read::<crate::Results>).ok().is_none_or(|read| read.runs[0].error == Some(1.885e-3)));
    }
}
