//! Resuming, shards, and comparing results.

use crate::sandbox::{Sandbox, finish, items, untimed_runs};
use serde_json::{Value, json};

const STUDY: &str = "convergence schnakenberg --grid 24 --steps 100,200,400";

#[test]
fn a_killed_study_resumes_to_the_same_bits() {
    let expected = untimed_runs(&Sandbox::new().json(&format!("{STUDY} --threads 1")));
    let sandbox = Sandbox::new();
    let saved = || sandbox.files("results/runs", "json").len();
    // While the reference is computed, once it is cached, and at three points of the sweep.
    let moments: [&dyn Fn() -> bool; 5] = [
        &|| !sandbox.files("cache", "lock").is_empty(),
        &|| !sandbox.files("cache", "h5").is_empty(),
        &|| saved() >= 2,
        &|| saved() >= 9,
        &|| saved() >= 18,
    ];
    for has_come in moments {
        let mut study = sandbox.command(STUDY).spawn().unwrap();
        while !has_come() && study.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_micros(200));
        }
        study.kill().unwrap();
        study.wait().unwrap();
    }
    let (before, resumed) = (saved(), sandbox.expect(0, &format!("{STUDY} --json")));
    assert!(resumed.stderr.contains(&format!("Reused {before} of 27")), "{}", resumed.stderr);
    assert_eq!(untimed_runs(&resumed.json()), expected);
}

#[test]
fn a_run_is_reused_only_if_everything_matches() {
    let sandbox = Sandbox::new();
    sandbox.copy_in("src/method/bundled/peer2.json", "mine.json");
    let reused = |more: &str| {
        sandbox.json(&format!("convergence brusselator --grid 20 --methods mine.json --steps 100,200 {more}"))
            ["reused_runs"]
            .clone()
    };
    assert_eq!([reused(""), reused("--threads 1"), reused("--fresh")], [0, 2, 0]);
    let damaged = &sandbox.files("results/runs", "json")[0];
    std::fs::write(damaged, std::fs::read_to_string(damaged).unwrap().replace("\"error\": ", "\"error\": 1"))
        .unwrap();
    assert_eq!(reused(""), 1);
    assert_eq!(["--set b=2.5", "--linear-solver sparse", "--splitting frozen-jacobian"].map(reused), [0; 3]);
    sandbox.write("mine.json", sandbox.read("mine.json").replace("+ 1/10", "+ 1/9"));
    assert_eq!(reused(""), 0);
}

#[test]
fn shards_side_by_side_merge_to_the_same_bits_and_share_one_reference() {
    let (whole, sandbox) = (Sandbox::new(), Sandbox::new());
    let expected = whole.json(STUDY);
    let shards = [0, 1, 2].map(|index| {
        sandbox.command(&format!("{STUDY} --shard {index}/3 --out node{index}")).spawn().unwrap()
    });
    let outputs = shards.map(finish);
    assert_eq!(outputs.iter().filter(|output| output.stderr.contains("Computing a reference")).count(), 1);
    let merged = sandbox.json("merge node2 node0 node1");
    assert_eq!((untimed_runs(&merged), &merged["methods"]), (untimed_runs(&expected), &expected["methods"]));
    assert_eq!(sandbox.read("results/schnakenberg.svg"), whole.read("results/schnakenberg.svg"));
    sandbox.expect(0, "convergence schnakenberg --grid 24 --steps 100,200 --shard 2/3 --out other");
    for (folders, words) in [
        ("node0 node2", "missing shards: 1/3"),
        ("node0 node1 node2 node1", "duplicate shard 1/3"),
        ("node0 node1 other", "differ in the steps"),
    ] {
        assert!(sandbox.expect(2, &format!("merge {folders}")).stderr.contains(words), "{folders}");
    }
}

/// Stands in for Slurm's `sbatch`: runs an array's tasks at once, except task `$LOST`.
#[cfg(unix)]
const SBATCH: &str = r#"#!/usr/bin/env bash
[[ $* =~ --array.([0-9]+)-?([0-9]*) ]] || { cat >/dev/null; echo 2; exit; }
first=${BASH_REMATCH[1]}
last=${BASH_REMATCH[2]:-$first}
if [[ -f ${!#} ]]; then script=$(<"${!#}"); else script=$(cat); fi
export SLURM_ARRAY_TASK_MIN=$first SLURM_ARRAY_TASK_MAX=$last SLURM_ARRAY_TASK_COUNT=$((last - first + 1))
for id in $(seq "$first" "$last"); do
    [[ $id == "${LOST-}" ]] || SLURM_ARRAY_TASK_ID=$id bash -c "$script" >&2
done
echo 1
"#;

#[cfg(unix)]
#[test]
fn merge_says_what_to_run_for_a_lost_task_of_a_job_array() {
    let sandbox = Sandbox::new();
    let succeed = |script: &str| {
        let output = sandbox.shell(script);
        assert_eq!(output.code, Some(0), "{script}: {output:?}");
    };
    let advice = || {
        let message = sandbox.expect(2, "merge study").stderr;
        Vec::from_iter(message.split('`').skip(1).step_by(2).map(String::from))
    };
    let study = "advection-reaction --methods bdf2,bdf3 --steps 1000,2000";
    let expected = untimed_runs(&sandbox.json(&format!("convergence {study}")));
    sandbox.write("sbatch", SBATCH);
    sandbox.copy_in("scripts/slurm_study.sh", "slurm_study.sh");
    succeed(&format!("chmod +x sbatch; LOST=2 bash slurm_study.sh 4 study {study}"));
    let commands = advice();
    assert!(commands[0].ends_with("--shard 2/4"), "{commands:?}");
    assert_eq!(commands[1], "sbatch --array=2 study/shard.sbatch");
    for command in &commands {
        succeed(command);
        assert_eq!(untimed_runs(&sandbox.json("merge study")), expected);
        succeed("rm study/*.shard-2-of-4.json");
    }
    succeed(&format!("echo imexbench convergence {study} --shard auto --out study | sbatch --array=2"));
    let with_stray = advice();
    assert_eq!(with_stray[1..3], commands);
    succeed(&with_stray[3]);
}

#[test]
fn more_shards_than_runs_and_the_files_of_macos_still_merge() {
    let sandbox = Sandbox::new();
    for index in 0..3 {
        sandbox.expect(
            0,
            &format!("convergence advection-reaction --methods bdf2 --steps 1000,2000 --shard {index}/3"),
        );
    }
    // macOS leaves such files on network shares and in archives.
    sandbox.write("results/._advection-reaction.shard-0-of-3.json", b"\0\x05\x16\x07Mac OS X");
    assert_eq!(items(&sandbox.json("merge results --check")["runs"]).len(), 2);
}

#[test]
fn close_step_counts_cast_no_doubt_on_a_cached_reference() {
    let sandbox = Sandbox::new();
    for _ in 0..2 {
        let output = sandbox.expect(0, "convergence kaps --methods bdf2 --steps 100,101,102,103");
        assert!(!output.stderr.contains("checking it again"), "{}", output.stderr);
    }
}

#[test]
fn compare_fails_past_its_tolerances() {
    let sandbox = Sandbox::new();
    let old = sandbox.json("convergence advection-reaction --methods bdf2");
    assert_eq!(sandbox.json("compare results results/results.json")["changes"], json!([]));
    let scaled = |factor: f64| json!(factor * old["runs"][1]["error"].as_f64().unwrap());
    for (field, value, options, code) in [
        ("error", scaled(1.005), "", 0),
        ("error", scaled(0.9), "", 1),
        ("error", scaled(0.9), "--tolerance 0.2", 0),
        ("order", json!(1.8), "", 1),
        ("status", json!("diverged"), "", 1),
        ("steps", json!(7), "", 1),
    ] {
        let mut new: Value = old.clone();
        new["runs"][1][field] = value;
        sandbox.write("new.json", new.to_string());
        let output = sandbox.expect(code, &format!("compare results new.json {options} --json"));
        assert!(
            output.json()["changes"][0]["what"] == field.replace("steps", "missing")
                && output.stderr.contains("checksum")
        );
    }
}
