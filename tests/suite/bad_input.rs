//! Bad input exits with 2 and a message that names the cause.

use crate::sandbox::{Sandbox, in_repository};

fn bdf2_named(name: &str) -> String {
    let method = std::fs::read_to_string(in_repository("src/method/bundled/bdf2.json")).unwrap();
    method.replace("\"bdf2\"", &serde_json::json!(name).to_string())
}

/// A small problem, after the given top-level lines.
fn decay(top: &str) -> String {
    format!(
        "{top}\nt_end = 1\ndomain = {{ x = [0, 1], cells = 4 }}\n\
         species.u = {{ initial = 1, reaction = \"-u\", boundary = \"periodic\" }}\n"
    )
}

#[test]
fn each_refusal_names_its_cause_and_the_fix() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "");
    sandbox.write("huge.json", vec![b' '; 5 << 20]);
    for (arguments, words) in [
        ("convergence schnackenberg", "did you mean `schnakenberg`"),
        ("convergence missing.toml", "cannot read missing.toml"),
        ("convergence schnakenberg --methods peer3,bfd2", "did you mean `bdf2`"),
        ("convergence schnakenberg --set kapa=1", "did you mean `kappa`"),
        ("convergence schnakenberg --set kappa=nan", "not finite"),
        ("convergence schnakenberg --set kappa=-inf", "not finite"),
        ("convergence schnakenberg --set D1=-1", "zero or more"),
        ("convergence schnakenberg --set a=1 --set b=-1", "initial state"),
        ("convergence schnakenberg --set kappa", "NAME=VALUE"),
        ("convergence advection-reaction --grid 3", "use at least 4"),
        ("convergence adsorption-desorption --grid 0", "too small for the stencil"),
        ("convergence advection-reaction --grid 10x10", "in 1D"),
        ("convergence schnakenberg --grid 100000", "limit of 100000000"),
        ("convergence schnakenberg --dt 0.3", "--steps 3 (dt = 0.3333333333333333) or --steps 4 (dt = 0.25)"),
        ("convergence schnakenberg --dt -0.1", "positive"),
        ("convergence schnakenberg --dt 1e-300", "limit"),
        ("convergence schnakenberg --steps 0", "at least 1"),
        ("convergence schnakenberg --steps 1e12", "limit of 1000000000"),
        ("convergence schnakenberg --steps 3 --methods tvb55", "at least 5"),
        ("convergence schnakenberg --threads 0", "at least 1"),
        ("convergence schnakenberg --shard 2/2", "from 0"),
        ("convergence schnakenberg --out file/results", "cannot write"),
        ("convergence advection-reaction --linear-solver transform", "use `auto`"),
        ("solve schnakenberg --method peer3 --steps 100000 --output file/x.h5", "cannot write"),
        ("solve schnakenberg --method peer3 --steps 100 --save-at 1.5", "outside the run"),
        ("solve schnakenberg --method peer3 --rtol 1e-6", "peer3sv"),
        ("solve schnakenberg --method ark4 --rtol 0", "between"),
        ("work-precision brusselator --methods peer2 --rtol 1e-3", "constant steps only"),
        ("refine brusselator", "needs `exact`"),
        ("stability --angles 91", "between 0 and 90"),
        ("optimize ark4", "no extrapolation matrix"),
        ("methods check huge.json", "limit of 4194304"),
        ("methods --family pear", "did you mean `peer`"),
        ("score schnakenberg file", "file: no line holds numbers"),
        ("merge .", "no shard files"),
        ("compare file file", "not valid JSON"),
    ] {
        let output = sandbox.expect(2, arguments);
        assert!(output.stderr.contains(words) && output.stdout.is_empty(), "{arguments}: {}", output.stderr);
    }
}

#[test]
fn a_closed_pipe_loses_nothing() {
    let sandbox = Sandbox::new();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = sandbox.command("convergence advection-reaction --methods bdf2");
    assert!(command.stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap().success());
    assert!(sandbox.read("results/results.json").contains("bdf2"));
}

#[test]
fn an_unusable_cache_costs_time_only() {
    let sandbox = Sandbox::new();
    sandbox.write("cache", "a file where the folder should be");
    assert!(
        sandbox.expect(0, "convergence brusselator --grid 10 --methods bdf2").stderr.contains("not cached")
    );
}

#[test]
fn a_failed_solve_exits_with_1_and_keeps_the_old_file() {
    let sandbox = Sandbox::new();
    sandbox.write("run.h5", "earlier");
    let output =
        sandbox.expect(1, "solve advection-reaction --method dimsim4 --steps 100 --output run.h5 --json");
    assert!(output.json()["status"] == "diverged" && output.stderr.contains("stage"));
    assert_eq!(sandbox.read("run.h5"), "earlier");
}

#[test]
fn names_stay_text_in_every_output() {
    let (sandbox, name) = (Sandbox::new(), r"=<b>&amp;\input{x}_$,");
    sandbox.write("method.json", bdf2_named(name));
    let problem = std::fs::read_to_string(in_repository("problems/brusselator.toml")).unwrap();
    sandbox.write("problem.toml", problem.replace("\"brusselator\"", "'../<i>'"));
    sandbox.expect(0, "convergence problem.toml --grid 10 --methods method.json");
    sandbox.expect(0, "stability --methods method.json");
    for file in sandbox.files("results", "svg") {
        let text = std::fs::read_to_string(&file).unwrap();
        let document = roxmltree::Document::parse(&text).unwrap();
        assert!(
            document.descendants().filter_map(|node| node.text()).any(|text| text.contains(name)),
            "{file:?}"
        );
        assert!(!document.descendants().any(|node| node.has_tag_name("b") || node.has_tag_name("i")));
    }
    assert!(sandbox.read("results/____i_.csv").contains(&format!("\n\"'{name}\",")));
    assert!(sandbox.read("results/stability.tex").contains(r"\textbackslash{}input\{x\}\_\$,"));
}

#[test]
fn greek_letters_reach_latex_as_commands() {
    let sandbox = Sandbox::new();
    sandbox.write("method.json", bdf2_named("θ-Δ₂ Müller Ж"));
    sandbox.expect(0, "stability --methods method.json");
    assert!(sandbox.read("results/stability.tex").contains(r"$\theta$-$\Delta$$_2$ Müller Zh &"));
}

#[test]
fn a_legacy_code_page_may_show_in_comments_and_names() {
    let sandbox = Sandbox::new();
    let latin1 = |text: String| text.chars().map(|c| c as u8).collect::<Vec<u8>>();
    sandbox.write("p.toml", latin1(decay("# 20 °C\nname = 'Zerfall für u'")));
    sandbox.write("m.json", latin1(bdf2_named("Pérez")));
    let answer = sandbox.json("solve p.toml --method m.json --steps 10");
    assert!(answer["problem"]["name"] == "Zerfall für u" && answer["method"] == "Pérez", "{answer}");
}

#[cfg(unix)]
#[test]
fn no_output_replaces_an_input() {
    let sandbox = Sandbox::new();
    let state = "0.4\n".repeat(4);
    let inputs = [
        ("t.toml", decay("name = 't'")),
        ("t.svg", decay("name = 't'")),
        ("t.json", bdf2_named("mine")),
        ("t-score.csv", state.clone()),
        ("other.csv", state),
    ];
    inputs.iter().for_each(|(name, text)| sandbox.write(name, text));
    std::os::unix::fs::symlink("t.toml", sandbox.path("soft")).unwrap();
    std::fs::hard_link(sandbox.path("t.toml"), sandbox.path("hard")).unwrap();
    for arguments in [
        "solve t.toml --method bdf2 --steps 10 --output t.toml",
        "solve t.toml --method bdf2 --steps 10 --output new/../t.toml",
        "solve t.toml --method bdf2 --steps 10 --output soft",
        "solve t.svg --method bdf2 --steps 10 --output t.h5",
        "export soft --output t.toml",
        "reference t.toml --output hard",
        "optimize t.json --output ./t.json",
        "convergence t.toml --methods t.json --out .",
        "score t.toml t-score.csv other.csv --steps 10,20 --alone --out .",
    ] {
        assert!(sandbox.expect(2, arguments).stderr.contains("also an input"), "{arguments}");
    }
    inputs.iter().for_each(|(name, text)| assert_eq!(&sandbox.read(name), text));
}

#[test]
fn solutions_of_a_problem_with_a_long_name_stay_apart() {
    let sandbox = Sandbox::new();
    sandbox.write("p.toml", decay(&format!("name = '{}'", "long".repeat(20))));
    for method in ["bdf2", "bdf3"] {
        let answer = sandbox.json(&format!("solve p.toml --method {method} --steps 10"));
        assert!(answer["output"].as_str().unwrap().ends_with(&format!("-{method}.h5")));
    }
    assert_eq!(sandbox.files("results", "h5").len(), 2);
}

#[test]
fn a_thousand_parameters_may_each_use_the_next() {
    let sandbox = Sandbox::new();
    let chain: String = (0..999).map(|k| format!("parameters.p{k} = 'p{} + 1'\n", k + 1)).collect();
    let with_last = |last: &str| {
        sandbox.write("p.toml", decay(&format!("name = 'p'\n{chain}parameters.p999 = '{last}'")))
    };
    with_last("1");
    assert_eq!(sandbox.json("export p.toml")["problem"]["parameters"]["p0"], 1000.0);
    assert_eq!(sandbox.json("export p.toml --set p10=0")["problem"]["parameters"]["p0"], 10.0);
    for (last, words) in [("p0", "depend on each other"), ("q", "parameters.p999: unknown name `q`")] {
        with_last(last);
        assert!(sandbox.expect(2, "export p.toml").stderr.contains(words), "{last}");
    }
}

#[test]
fn too_many_step_counts_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("p.toml", decay(&format!("name = 'p'\nstudy.steps = {:?}", Vec::from_iter(10..300_010))));
    assert!(sandbox.expect(2, "convergence p.toml --methods all").stderr.contains("number of runs"));
}
