use super::*;
use crate::store::hdf5::Container;
use ndarray::Array;
use std::io::Write;

/// The state, and where it was read.
type ReadOutcome = std::result::Result<(Vec<f64>, String), String>;

/// Species `u` and `v` at time 1, on the unit cube's first axes.
fn read_with(bytes: impl AsRef<[u8]>, cells: &[usize], choices: &Choices) -> ReadOutcome {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let axes: Vec<Axis> = cells.iter().map(|&cells| Axis::centred(0.0, 1.0, cells)).collect();
    let end = Some(EndTime { time: 1.0, span: 1.0 });
    let request =
        Request { species: &["u".into(), "v".into()], scalars: 0, axes: &axes, end, choices: Some(choices) };
    read(file.path(), &request)
        .map(|found| (found.state, found.read_from.join("; ")))
        .map_err(|error| error.to_string())
}

fn read_on(bytes: impl AsRef<[u8]>, cells: &[usize]) -> ReadOutcome {
    read_with(bytes, cells, &Choices::default())
}

fn columns(names: &str) -> Choices {
    Choices { columns: names.split(',').map(String::from).collect(), ..Choices::default() }
}

fn datasets(u: &str, v: &str) -> Choices {
    Choices { datasets: vec![Some(u.into()), Some(v.into())], ..Choices::default() }
}

fn state(len: u32) -> Vec<f64> {
    (0..len).map(|k| 0.5 + 1.25 * f64::from(k)).collect()
}

fn plane(name: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/foreign/plane").join(name)
}

fn hdf5(arrays: &[(&str, &[usize], &[f64])]) -> Vec<u8> {
    let mut file = Container::default();
    for (name, shape, values) in arrays {
        file.datasets
            .insert(name.to_string(), crate::store::Array { shape: shape.to_vec(), values: values.to_vec() });
    }
    let folder = tempfile::tempdir().unwrap();
    file.write(&folder.path().join("file")).unwrap();
    std::fs::read(folder.path().join("file")).unwrap()
}

#[track_caller]
fn assert_refused(outcome: ReadOutcome, words: &str) {
    assert!(outcome.as_ref().is_err_and(|message| message.contains(words)), "{words}: {outcome:?}");
}

/// A row for each of four cells, after a pattern of `I`, `X`, `U` and `V`.
fn table(title: &str, pattern: &str) -> String {
    let row = |k: usize| {
        let values =
            [("I", k as f64), ("X", 0.125 + 0.25 * k as f64), ("U", state(8)[k]), ("V", state(8)[4 + k])];
        values.iter().fold(format!("\n{pattern}"), |row, (mark, value)| row.replace(mark, &value.to_string()))
    };
    title.to_string() + &String::from_iter((0..4).map(row))
}

#[test]
fn what_each_program_saves_is_read() {
    for (name, source_of_v) in [
        ("columns.npy", "array[:, 3]"),
        ("commas-above-blanks.txt", "column 1 (v)"),
        ("groups.h5.gz", "/step4/v"),
        ("history.npy", "array[4, 1, :, :]"),
        ("history.txt", "row 5, columns 14 to 25"),
        ("octave-history.h5", "y(5, 13:24)"),
        ("octave-history.txt", "y(5, 13:24)"),
        ("octave-struct.h5", "result.v"),
        ("octave-struct.mat", "sol.y(13:24, 5)"),
        ("octave-v6.mat", "v"),
        ("octave.txt", "v"),
        ("overshoot.h5", "/state[2, 1, :, :]"),
        ("packed.nc", "/v[:, 4, :]"),
        ("pandas-history.csv", "column 5 (v) at time 1"),
        ("pandas-matrix.csv", "rows 5 to 8, columns 1 to 3"),
        ("pandas-unnamed.csv", "rows 1 to 12, column 3"),
        ("pandas.csv.gz", "column 3 (v)"),
        ("scipy.mat", "v"),
        ("solve-ivp.npz", "y[12:24, 4]"),
        ("unnamed.npz", "arr_0[1, :, :]"),
    ] {
        let outcome = read_on(std::fs::read(plane(name)).unwrap(), &[3, 4]);
        let is_right = |(found, source): &(Vec<f64>, String)| {
            *found == state(24) && source.ends_with(&format!("; {source_of_v}"))
        };
        assert!(outcome.as_ref().is_ok_and(is_right), "{name}: {outcome:?}");
    }
}

/// `scripts/format_fixtures.py` writes these files with each format's own library.
fn rules(name: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/foreign/rules").join(name)
}

#[test]
fn each_format_is_read_by_its_own_rules() {
    let axes = [3, 4].map(|cells| Axis::centred(0.0, 1.0, cells));
    let files = Vec::from_iter(std::fs::read_dir(rules("read")).unwrap().map(|entry| entry.unwrap().path()));
    assert!(files.len() > 20);
    for path in files {
        let outcome = read_on(std::fs::read(&path).unwrap(), &[3, 4]);
        assert_eq!(outcome.map(|found| found.0), Ok(state(24)), "{}", path.display());
    }
    for name in ["appended.mat.gz", "appended.txt.gz", "links-old.h5.gz"] {
        assert_eq!(read_field(&rules("read").join(name), "u", &axes).unwrap(), state(12), "{name}");
    }
}

#[test]
fn what_a_format_marks_as_missing_or_elsewhere_is_refused() {
    for (name, words) in [
        ("dangling.h5", "candidates: /coarse/u (4, 3), /fine/u"),
        ("external.h5", "candidates: /coarse/u (4, 3), /fine/u"),
        ("external-group.h5", "candidates: /coarse/u (4, 3), /final"),
        ("link-to-earlier.h5", "at time 0.5,"),
        ("zfp.h5", "nccopy -F none"),
        ("axes-earlier.nc", "at time 0.5,"),
        ("edges.nc", "/xc has 0.333"),
        ("hole-i2.nc", "fill value -32767"),
        ("hole-u2.nc", "fill value 65535"),
        ("hole-i4.nc", "fill value -2147483647"),
        ("hole-i8.nc", "fill value -9.22"),
        ("hole-u8.nc", "fill value 1.84"),
        ("hole-f4.nc", "fill value 9.96"),
        ("hole-rounded.nc", "fill value 1.0000000"),
        ("hole-text.nc", "fill value -999"),
        ("hole-range.nc", "-1.0 is outside its valid range"),
        ("cut-rival.npz", "candidates: u (4, 3), u_new (4, 3)"),
        ("cut-time.npz", "`t`: the file is truncated"),
        ("several.npy", "holds several"),
        ("cut-octave.txt", "`v`: it is truncated"),
    ] {
        assert_refused(read_on(std::fs::read(rules(&format!("refused/{name}.gz"))).unwrap(), &[3, 4]), words);
    }
    let external = std::fs::read(rules("refused/external.h5.gz")).unwrap();
    assert_refused(read_with(external, &[3, 4], &datasets("fine/u", "fine/v")), "`/u` in the file `run.h5`");
}

#[test]
fn a_number_that_is_cut_short_is_not_taken_in_silence() {
    let read_text = |text: &str| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let axes = [Axis::centred(0.0, 1.0, 4)];
        let request = Request { species: &["u".into()], scalars: 0, axes: &axes, end: None, choices: None };
        read(file.path(), &request).map(|found| found.warning).map_err(|error| error.to_string())
    };
    for separator in ["\n", " "] {
        let whole = ["1.250e-01", "3.500e+00", "2.250e-11", "4.125e-11"].join(separator);
        assert_eq!(read_text(&whole), Ok(None));
        for lost in 1..9 {
            assert!(read_text(&whole[..whole.len() - lost]).is_err(), "{lost}");
        }
    }
    for cut in ["0.1250\n3.5000\n2.2500\n4.12", "0.00012\n9.125e-05\n0.5\n4.125"] {
        assert!(read_text(cut).unwrap().unwrap().contains("may be truncated"), "{cut}");
        assert_eq!(read_text(&format!("{cut}\n")), Ok(None));
    }
    assert_eq!(read_text("0.125\n3.5\n2.25\n4.75"), Ok(None));
}

#[test]
fn a_field_may_look_like_the_grid_if_nothing_else_can_be_meant() {
    let (x, axes) = ([0.125, 0.375, 0.625, 0.875], [Axis::centred(0.0, 1.0, 4)]);
    let ramp = x.map(|x| 1.0 - x);
    let field = |bytes: &[u8]| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        read_field(file.path(), "u", &axes).ok()
    };
    assert_eq!(field(b"0.875\n0.625\n0.375\n0.125\n"), Some(ramp.into()));
    assert_eq!(field(&hdf5(&[("a", &[4], &x)])), Some(x.into()));
    assert_eq!(field(&hdf5(&[("a", &[4], &ramp), ("x", &[4], &x), ("t", &[1], &[0.0])])), Some(ramp.into()));
    assert_eq!(field(&hdf5(&[("a", &[4], &x), ("b", &[6], &state(6))])), None);
    let table = "u,v\n0.875,1\n0.625,1\n0.375,1\n0.125,1\n";
    assert_eq!(read_on(table, &[4]).map(|found| found.0), Ok([ramp, [1.0; 4]].concat()));
}

#[test]
fn an_old_file_of_matlab_is_read() {
    // SciPy's test data, which MATLAB 7.4 saved: nine values from 0 to 2 pi, in HDF5's layout version 2.
    let read = read_field(&rules("matlab-7.4.mat"), "testdouble", &[Axis::centred(0.0, 1.0, 9)]).unwrap();
    assert_eq!(read, Vec::from_iter((0..9).map(|k| f64::from(k) * std::f64::consts::FRAC_PI_4)));
}

#[test]
fn one_field_is_read_without_a_problem() {
    let axes = [3, 4].map(|cells| Axis::centred(0.0, 1.0, cells));
    for name in ["packed.nc", "pandas-history.csv", "scipy.mat"] {
        assert_eq!(read_field(&plane(name), "v", &axes).unwrap(), state(24)[12..], "{name}");
    }
    let message = read_field(&plane("scipy.mat"), "w", &axes).unwrap_err().to_string();
    assert!(message.contains("candidates: u (4, 3), v (4, 3)") && !message.contains("--"), "{message}");
}

#[test]
fn a_cut_or_changed_compressed_file_is_refused() {
    for name in ["scipy.mat", "solve-ivp.npz", "pandas.csv.gz"] {
        let bytes = std::fs::read(plane(name)).unwrap();
        for at in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[at] ^= 0x10;
            for damaged in [&changed[..], &bytes[..at]] {
                assert!(
                    read_on(damaged, &[3, 4]).ok().is_none_or(|found| found.0 == state(24)),
                    "{name} at {at}"
                );
            }
        }
    }
}

#[test]
fn titles_and_indices_are_not_taken_for_species() {
    for (title, pattern) in [
        ("# u and v", "X U V"),
        ("# u v results", "X U V"),
        ("# u v", "X U V"),
        ("# u final values", "X U V"),
        ("#x v u\n#step 20", "X V U"),
        ("# u, v at t = 1", "I U V"),
        ("u,v,final", "X,U,V"),
        ("# u v counted", "I U V"),
        ("", "I,X,U,V"),
        ("", "1 X U V"),
        ("", "U V X"),
        ("# columns: x (m) v (mol) u (mol)", "X V U"),
        ("\"v\" \"an x\" \"u\"", "\"rowI\" V X U"),
        ("v,u", "I,V,U"),
        ("x,\"v\n(mol)\",u", "X,V,U"),
        ("# x v u", "X, V, U"),
    ] {
        assert_eq!(read_on(table(title, pattern), &[4]).map(|found| found.0), Ok(state(8)), "{title}");
    }
}

#[test]
fn unclear_columns_are_refused_until_they_are_chosen() {
    for (title, pattern, words, choices) in [
        ("", "X U 7 V", "column 2, column 3, column 4", &["x,u,_,v", "2,4"][..]),
        ("", "7 U V", "--columns", &["_,u,v", "2,3"]),
        ("# v and u", "X V U", "another order", &["x,v,u", "3,2"]),
        ("v_end,u_end", "V,U", "another order", &["v,u", "u_end,v_end"]),
        ("x,b,a", "X,V,U", "no column `u`; the header has: x, b, a", &["x,v,u", "a,b"]),
        ("x b a", "I X V U", "no column `u`", &["x,v,u", "a,b", "4,3"]),
        ("x,u,u,v", "X,7,U,V", "more than one column `u`", &["3,4"]),
        ("x,u,u_num,v", "X,7,U,V", "candidates: u, u_num", &["u_num,v"]),
        ("x,u,u.1,v", "X,7,U,V", "candidates: u, u.1", &["3,4"]),
        ("x,u,U,v", "X,7,U,V", "candidates: u, U", &["3,4"]),
        ("x,u (exact),mine,v", "X,7,U,V", "candidates: u (exact)", &["mine,v"]),
        ("# position first error", "X U V", "`error` does not seem", &["2,3"]),
    ] {
        let text = table(title, pattern);
        assert_refused(read_on(&text, &[4]), words);
        for names in choices {
            assert_eq!(
                read_with(&text, &[4], &columns(names)).map(|found| found.0),
                Ok(state(8)),
                "{title}: {names}"
            );
        }
    }
    for title in ["", "x,u,v"] {
        assert_refused(read_on(table(title, "X,U,V") + "\ndone", &[4]), "line 6, column");
    }
    assert_refused(read_on(table("", "X U"), &[4]), "beside the grid there is column 2");
    assert_refused(read_with(table("v,u", "V,U"), &[4], &columns("u,v")), "rename the columns or pick them");
    assert_refused(read_with(table("", "X U V"), &[4], &columns("u,v")), "neither names all 3 columns");
}

#[test]
fn unclear_datasets_are_refused_until_they_are_chosen() {
    let (all, other) = (&state(8)[..], &[9.0; 8][..]);
    let (u, v) = all.split_at(4);
    let twice = hdf5(&[("a/u", &[4], &other[4..]), ("a/v", &[4], v), ("b/u", &[4], u)]);
    let square = hdf5(&[("u", &[4, 4], &[other, &other[4..], u].concat()), ("v", &[4], v)]);
    let beside_u = |name| hdf5(&[("u", &[4], &other[4..]), ("v", &[4], v), (name, &[4], u)]);
    for (file, words, [u, v]) in [
        (twice, "candidates: /a/u (4), /b/u (4)", ["/b/u", "a/v"]),
        (hdf5(&[("y", &[8], all), ("y0", &[8], other)]), "/y (8), /y0 (8)", ["y", "y"]),
        (hdf5(&[("p", &[4], u), ("q", &[4], v), ("w", &[8], other)]), "/w (8), /p (4), /q (4)", ["p", "q"]),
        (hdf5(&[("u", &[4], u), ("w", &[8], all)]), "/w (8), /u (4)", ["u", "w"]),
        (hdf5(&[("y0", &[8], all)]), "candidates: /y0 (8)", ["y0[:4]", "y0(5:end)"]),
        (hdf5(&[("w", &[2, 8], &[other, all].concat())]), "`/w[1, :]`", ["w[-1]", "w[-1]"]),
        (beside_u("u_new"), "candidates: /u (4), /u_new (4)", ["u_new", "v"]),
        (beside_u("U"), "candidates: /u (4), /U (4)", ["U", "v"]),
        (beside_u("final/u"), "candidates: /u (4), /final/u (4)", ["final/u", "v"]),
        (
            hdf5(&[("k", &[8], other), ("w", &[10], &[all, &[0.0; 2]].concat())]),
            "/k (8), /w (10)",
            ["w[:8]", "w[:8]"],
        ),
        (square, "`/u[3, :]` or `/u[:, 3]`", ["/u[3, :]", "v"]),
    ] {
        assert_refused(read_on(&file, &[4]), words);
        assert_eq!(read_with(&file, &[4], &datasets(u, v)).map(|found| found.0), Ok(state(8)), "{words}");
        assert_refused(read_with(&file, &[4], &datasets("none", v)), "no dataset `none`; the file has: /");
    }
}

#[test]
fn a_history_must_reach_the_end() {
    let history = [state(8), state(8), state(8)].concat();
    let with_times = |times: &[f64]| hdf5(&[("t", &[times.len()], times), ("y", &[3, 8], &history)]);
    assert_refused(read_on(with_times(&[0.0, 0.25, 0.5]), &[4]), "at time 0.5,");
    assert_refused(read_on(with_times(&[0.0, 0.25, 0.5, 1.0]), &[4]), "lists 4 times, not 3");
    assert_refused(read_with(with_times(&[0.0, 0.5, 1.0]), &[4], &datasets("y[1]", "y[1]")), "at time 0.5,");
    assert_refused(read_on(hdf5(&[("t_final", &[1], &[0.5]), ("y", &[8], &state(8))]), &[4]), "at time 0.5,");
    assert_refused(read_on(table("t x u v", "0.5 X U V"), &[4]), "at time 0.5,");
}

#[test]
fn what_is_kept_beside_a_species_does_not_hide_it() {
    let all = state(8);
    let (u, v) = all.split_at(4);
    for (name, values) in
        [("u_new", u), ("u_old", v), ("u0", v), ("u_exact", v), ("initial/u", v), ("u_x", v)]
    {
        let file = hdf5(&[("u", &[4], u), ("v", &[4], v), (name, &[4], values)]);
        assert_eq!(read_on(file, &[4]), Ok((state(8), "/u; /v".into())), "{name}");
    }
}

#[test]
fn two_runs_in_one_file_are_no_history() {
    let history = [vec![9.0; 16], state(8)].concat();
    let in_arrays = |times: [f64; 3]| read_on(hdf5(&[("t", &[3], &times), ("y", &[3, 8], &history)]), &[4]);
    let in_rows = |times: [f64; 3]| {
        let blocks = times.map(|time| table("", &format!("{time} X U V")));
        read_on(format!("t x u v{}", blocks.concat()), &[4])
    };
    let almost = 1.0 - f64::EPSILON;
    for outcome in [in_arrays([0.5, almost, 1.0]), in_rows([0.5, almost, 1.0])] {
        assert_eq!(outcome.map(|found| found.0), Ok(state(8)));
    }
    for times in [[almost, 0.5, 1.0], [almost, 1.0, 1.0]] {
        assert_refused(in_arrays(times), "final time more than once");
        assert_refused(in_rows(times), "expected 4, one per cell");
    }
}

#[test]
fn coordinates_count_under_any_label() {
    let rows = table("", "X,U,V");
    let backwards = Vec::from_iter(rows.lines().rev()).join("\n");
    assert_eq!(read_on(format!("position,u,v\n{backwards}"), &[4]).map(|found| found.0), Ok(state(8)));
    assert_refused(read_on("x_m,u,v\n0,7,7\n0.25,7,7\n0.5,7,7\n0.75,7,7", &[4]), "not a grid point");
}

#[test]
fn the_index_of_pandas_may_be_time_or_species() {
    let row = Vec::from_iter(state(8).iter().map(f64::to_string)).join(",");
    let history = |last: f64| format!(",0,1,2,3,4,5,6,7\n0.0,{row}\n0.25,{row}\n{last},{row}");
    assert_eq!(read_on(history(1.0), &[4]).map(|found| found.0), Ok(state(8)));
    assert_refused(read_on(history(0.5), &[4]), "at time 0.5,");
    assert_refused(read_on(",0,1,2,3\nv,7,7,7,7\nu,9,9,9,9", &[4]), "another order");
}

#[test]
fn a_list_gives_steps_only_to_its_own_slices() {
    let steps_with = |name: &str| {
        let (one, three) = (state(4), state(12));
        let file = tempfile::NamedTempFile::new().unwrap();
        let arrays =
            hdf5(&[("steps", &[3], &[40.0, 20.0, 10.0]), ("u", &[4], &one), ("runs", &[3, 4], &three)]);
        std::fs::write(&file, arrays).unwrap();
        let choices = Choices { datasets: vec![Some(name.into())], ..Choices::default() };
        let axes = [Axis::centred(0.0, 1.0, 4)];
        let request =
            Request { species: &["u".into()], scalars: 0, axes: &axes, end: None, choices: Some(&choices) };
        read(file.path(), &request).unwrap().steps
    };
    assert_eq!(["u", "runs[0]", "runs[1]"].map(steps_with), [None, Some(40), Some(20)]);
}

#[test]
fn an_ode_has_one_value_for_each_species() {
    let history = hdf5(&[("t", &[2], &[0.0, 1.0]), ("u", &[2], &[9.0, 0.5]), ("v", &[2], &[9.0, 1.75])]);
    let fields = hdf5(&[("u", &[1], &[0.5]), ("v", &[1], &[1.75])]);
    let texts = ["0.5 1.75", "0.5\n1.75", "v,u\n1.75,0.5", "t,u,v\n0,9,9\n1,0.5,1.75", "0 9 9\n1 0.5 1.75"];
    for bytes in [history, fields].into_iter().chain(texts.map(Vec::from)) {
        assert_eq!(
            read_on(&bytes, &[]).map(|found| found.0),
            Ok(state(2)),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
    assert_refused(read_on("0 9\n0.5 9\n1 0.5", &[]), "nothing shows that it is a history");
}

#[test]
fn three_dimensions_are_read_in_either_order() {
    let fields = Array::from_shape_vec((2, 4, 3, 2), state(48)).unwrap();
    let reversed = Vec::from_iter(fields.view().permuted_axes([0, 3, 2, 1]).iter().copied());
    let reversed = hdf5(&[("w", &[2, 2, 3, 4], &reversed)]);
    let row = |(z, y, x): (usize, usize, usize)| {
        let [u, v] = [0, 1].map(|species| fields[[species, z, y, x]]);
        let centre = |index: usize, cells: f64| (index as f64 + 0.5) / cells;
        format!("{},{v},{},{},{u}\n", centre(z, 4.0), centre(x, 2.0), centre(y, 3.0))
    };
    let mut rows = Vec::from_iter(ndarray::indices((4, 3, 2)).into_iter().map(row));
    rows.sort();
    for outcome in [
        read_on(hdf5(&[("w", &[2, 4, 3, 2], &state(48))]), &[2, 3, 4]),
        read_with(&reversed, &[2, 3, 4], &true.into()),
        read_on(format!("z,v,x,y,u\n{}", rows.concat()), &[2, 3, 4]),
    ] {
        assert_eq!(outcome.map(|found| found.0), Ok(state(48)));
    }
    assert_refused(read_on(&reversed, &[2, 3, 4]), "it looks transposed");
}

#[test]
fn other_formats_are_refused_by_name() {
    let mut workbook = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    workbook.start_file("xl/workbook.xml", zip::write::SimpleFileOptions::default()).unwrap();
    workbook.write_all(b"<workbook/>").unwrap();
    let raw: Vec<u8> = state(8).iter().flat_map(|value| value.to_le_bytes()).collect();
    for (bytes, name) in [
        (&workbook.finish().unwrap().into_inner()[..], "Excel workbook"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"\x80\x04\x95", "pickle"),
        (b"[{\"u\":1}]", "JSON"),
        (b"\xfd7zXZ\0", "xz"),
        (b"{\n \"u\": [1, 2, 3, 4]}", "JSON"),
        (b"\0\0\0\0\x01\0\0\0\x04\0\0\0\0\0\0\0\x02\0\0\0u\0", "version 4"),
        (&raw, "binary data"),
    ] {
        assert_refused(read_on(bytes, &[4]), name);
    }
}
