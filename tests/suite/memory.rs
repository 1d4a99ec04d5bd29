//! Estimates of memory against the peaks that Linux measures, and commands under a cap.

use crate::sandbox::{Output, Sandbox, finish};

/// Diffusion in a cube with this diffusivity.
fn cube(diffusivity: &str) -> String {
    format!(
        "name = 'cube'\nt_end = 1\ndomain = {{ x = [0, 1], y = [0, 1], z = [0, 1], cells = 8 }}\n\
         [species.u]\ninitial = 'x*y + z'\ndiffusion = '{diffusivity}'\nreaction = '-u'\nboundary = 'no-flux'"
    )
}

/// Species on a line, each coupled to two others.
fn ring(count: usize) -> String {
    let species = (0..count).map(|i| {
        let rate = format!("u{}*u{} - u{i}^2", (i + 1) % count, (i + count - 1) % count);
        format!(
            "u{i} = {{ initial = '1 + x', diffusion = 0.01, implicit = '{rate}', boundary = 'no-flux' }}\n"
        )
    });
    format!(
        "name = 'ring'\nt_end = 1\ndomain = {{ x = [0, 1], cells = 8 }}\n[species]\n{}",
        String::from_iter(species)
    )
}

fn with_problems() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("varying.toml", cube("1 + x*y"));
    sandbox.write("nonlinear.toml", cube("0.1 + u^2"));
    sandbox.write("ring.toml", ring(100));
    let line = "t_end = 1\ndomain = { x = [0, 1], cells = 8 }\n[species.u]\ninitial = 'sin(2*pi*x)'\nboundary = 'periodic'";
    sandbox.write(
        "decay.toml",
        format!("name = 'decay'\n{line}\nexplicit = '-u'\nexact = 'exp(-t)*sin(2*pi*x)'"),
    );
    // The diagonal of its stage matrix is far smaller than the rest, so rows must be exchanged.
    let square =
        "t_end = 1\ndomain = { x = [0, 1], y = [0, 1], cells = 8 }\n[species.u]\nboundary = 'periodic'";
    let flow = "initial = 'sin(2*pi*x)'\nimplicit = '3e2*(2 + sin(2*pi*y))*(dx(u) + dy(u))'";
    sandbox.write("exchanges.toml", format!("name = 'exchanges'\n{square}\n{flow}"));
    sandbox
}

/// A few short steps, from `PROBLEM GRID METHOD` and any further arguments.
fn solve(words: &str) -> String {
    let [problem, grid, rest] = Vec::from_iter(words.splitn(3, ' '))[..] else { panic!("{words}") };
    let steps = if rest.contains("--rtol") { "" } else { "--steps 4" };
    format!("solve {problem} --grid {grid} --set t_end=1e-9 {steps} --method {rest}")
}

/// The largest of the sizes of one kind that the log gives, in MB.
fn logged(output: &Output, kind: &str) -> f64 {
    let size = |line: &str| line.split_once(&format!("{kind} memory: "))?.1.strip_suffix(" MB")?.parse().ok();
    output.stderr.lines().filter_map(size).fold(0.0, f64::max)
}

fn run_logged(sandbox: &Sandbox, arguments: &str) -> Output {
    let threads = if arguments.contains("--threads") { "" } else { "--threads 1" };
    let mut command = sandbox.command(&format!("{arguments} {threads}"));
    let output = finish(command.env("IMEXBENCH_LOG", "imexbench::base::memory=debug").spawn().unwrap());
    assert_eq!(output.code, Some(0), "{arguments}: {output:?}");
    output
}

/// Each estimate lies between the peak and twice that, and nothing more is claimed on the way.
fn assert_estimated(sandbox: &Sandbox, commands: &[String]) {
    let miss = |arguments: &String| {
        let output = run_logged(sandbox, arguments);
        let [estimate, claim, peak] = ["estimated", "claimed", "peak"].map(|kind| logged(&output, kind));
        let holds = 0.0 < peak && peak <= estimate && estimate.max(claim) <= 2.0 * peak;
        (!holds).then(|| format!("{arguments}: {estimate} MB estimated, {claim} claimed, {peak} used"))
    };
    assert_eq!(Vec::from_iter(commands.iter().filter_map(miss)), Vec::<String>::new());
}

#[test]
fn the_estimate_holds_for_transforms_and_solves_cell_by_cell() {
    let runs = [
        "schnakenberg 600 bdf2",
        "schnakenberg 600 peer4 --threads 4",
        "schnakenberg 300 ark5 --rtol 1e-4 --save-at 3e-10,5e-10",
        "gray-scott 400 sdc4",
        "kuramoto-sivashinsky 131072 ars222",
        "kuramoto-sivashinsky 50021 ars222",
        "advection-reaction-3d 48 ars222",
        "brusselator 150000 bdf3 --rtol 1e-4",
        "brusselator 200000 rkc2 --rtol 1e-4",
        "broadwell 100000 ars222",
        "adsorption-desorption 250000 dimsim4",
    ];
    assert_estimated(&with_problems(), &runs.map(solve));
}

#[test]
fn the_estimate_holds_for_factorisations() {
    let runs = [
        "varying.toml 28 ars222",
        "nonlinear.toml 20 ars222",
        "nonlinear.toml 24 ars222",
        "ring.toml 400 ars222",
        "brusselator 60000 ars222 --splitting linearly-implicit",
        "brusselator 40000 esdirk4",
        "brusselator 30000 radau5",
        "broadwell 20000 rodas4",
        "driven-boundary 50000 ros2",
        "kdv 900 ars222 --splitting frozen-jacobian",
    ];
    assert_estimated(&with_problems(), &runs.map(solve));
}

#[test]
fn the_estimate_holds_for_krylov_and_exponential_methods() {
    let runs = [
        "kuramoto-sivashinsky 65536 rodas4",
        "kuramoto-sivashinsky 32768 radau5",
        "nonlinear-schrodinger 65536 etdrk4",
        "kdv 131072 krogstad4",
        "advection-reaction 100000 etdrk2",
        "varying.toml 16 etdrk2",
    ];
    assert_estimated(&with_problems(), &runs.map(solve));
}

#[test]
fn the_estimate_holds_for_every_command() {
    let commands = [
        "export advection-reaction-3d --grid 24",
        "export kdv --grid 1000",
        "export schnakenberg --grid 300",
        "solve schnakenberg --method ars222 --steps 1 --output u.h5",
        "convergence schnakenberg --methods ars222,ars111 --steps 1,2",
        "work-precision schnakenberg --methods ars222 --steps 1,2 --repeats 1",
        "score schnakenberg u.h5 u.h5",
        "reference decay.toml --grid 200",
        "refine decay.toml --grids 100,200",
        "rank bdf2",
        "stability --methods bdf2",
    ];
    assert_estimated(&with_problems(), &commands.map(String::from));
}

#[test]
fn row_exchanges_that_do_not_fit_end_the_work_and_are_no_result() {
    let sandbox = with_problems();
    let arguments = "solve exchanges.toml --grid 128 --method ars111 --steps 1 --threads 1 --json";
    let mut output = run_logged(&sandbox, arguments);
    let [claim, peak] = ["claimed", "peak"].map(|kind| logged(&output, kind));
    // The estimate for the picture comes after the run.
    output.stderr.truncate(output.stderr.find("claimed").unwrap());
    let estimate = logged(&output, "estimated");
    assert!(estimate < claim && peak <= claim && claim <= 2.0 * peak, "{estimate} {claim} {peak}");
    let mut command = sandbox.command(arguments);
    let megabytes = (0.5 * (estimate + claim)) as u64;
    let refused = finish(command.env("IMEXBENCH_MEMORY_MB", megabytes.to_string()).spawn().unwrap());
    let is_error = refused.code == Some(2) && refused.stderr.contains("out of memory");
    assert!(is_error && refused.stdout.is_empty(), "{refused:?}");
}

#[test]
fn memory_decides_between_refusing_and_running_fewer_jobs() {
    let sandbox = Sandbox::new();
    let arguments = "convergence schnakenberg --methods ars222 --steps 1,2 --threads 2 --fresh";
    let estimate = logged(&run_logged(&sandbox, arguments), "estimated");
    let with_memory = |share: f64| {
        let megabytes = ((share * estimate) as u64).to_string();
        finish(sandbox.command(arguments).env("IMEXBENCH_MEMORY_MB", megabytes).spawn().unwrap())
    };
    let (refused, throttled) = (with_memory(0.7), with_memory(1.1));
    assert!(refused.code == Some(2) && refused.stderr.contains("estimated memory"), "{refused:?}");
    assert!(throttled.code == Some(0) && throttled.stderr.contains("running 1 at a time"), "{throttled:?}");
}

#[test]
fn a_grid_beyond_ulimit_is_refused_before_it_is_built() {
    let sandbox = Sandbox::new();
    for (kilobytes, problem) in [(4_000_000, "gray-scott 6000"), (500_000, "schnakenberg 10000")] {
        let arguments = solve(&format!("{problem} bdf2"));
        let output = sandbox.shell(&format!("ulimit -v {kilobytes}; imexbench {arguments}"));
        assert!(output.code == Some(2) && output.stderr.contains("estimated memory"), "{output:?}");
    }
}

/// The caps rise until the command succeeds. It asks for more threads than their stacks and heaps have room for.
#[test]
fn under_any_cap_a_command_succeeds_or_says_that_memory_is_short() {
    let sandbox = with_problems();
    let commands = [
        ("-v", solve("kuramoto-sivashinsky 50021 ars222")),
        ("-v", solve("nonlinear.toml 24 ars222")),
        ("-d", solve("broadwell 20000 rodas4")),
        ("-v", "export kdv --grid 1000".into()),
        ("-v", "convergence schnakenberg --methods ars222 --steps 1,2".into()),
    ];
    for (limit, arguments) in commands {
        let succeeds = |megabytes: &usize| {
            let output = sandbox
                .shell(&format!("ulimit {limit} {}; imexbench {arguments} --threads 64", megabytes << 10));
            let is_refused = output.code == Some(2) && output.stderr.contains("memory");
            assert!(is_refused || output.code == Some(0), "{arguments} in {megabytes} MB: {output:?}");
            !is_refused
        };
        let least = (80..500).step_by(20).find(succeeds);
        assert!(least.is_some_and(|least| least > 80), "{arguments}: {least:?}");
    }
}

#[test]
fn an_allocation_that_nothing_foresees_is_an_error_too() {
    let sandbox = Sandbox::new();
    // Parsing takes some hundred bytes for each of these numbers.
    sandbox.write("p.toml", format!("name = 'p'\nstudy.steps = [{}]", "1,".repeat(2_000_000)));
    let output = sandbox.shell("ulimit -d 60000; imexbench export p.toml --threads 1");
    assert!(output.code == Some(2) && output.stderr.contains("out of memory"), "{output:?}");
}
