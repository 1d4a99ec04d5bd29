"""Studies: the same as on the command line, and with users' solvers."""

import functools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import imexbench as ib


def without_times(runs):
    return [{key: value for key, value in run.items() if key != "seconds"} for run in runs]


@pytest.mark.parametrize(
    ("name", "options", "flags"),
    [
        ("schnakenberg", {"grid": 16, "parameters": {"kappa": 50}}, "--grid 16 --set kappa=50"),
        ("advection-reaction", {}, ""),
        # Its file shortens the study.
        ("rober", {}, ""),
    ],
)
def test_convergence_equals_the_command_line_to_the_bit(command_line, name, options, flags):
    results = ib.convergence(ib.Problem(name, **options), ["peer3", "ark4", "rodas4"], steps=[400, 800])
    answer = command_line(f"convergence {name} {flags} --methods peer3,ark4,rodas4 --steps 400,800")
    assert without_times(results.runs) == without_times(answer["runs"])
    assert results.methods == answer["methods"]
    assert any(run["error"] for run in results.runs)
    results.save("python.json")
    assert command_line("compare python.json results --tolerance 0")["passed"]


def test_work_precision_equals_the_command_line_to_the_bit(command_line):
    for options, flags in [({}, ""), ({"rtol": [1e-3, 1e-5], "atol": 1e-7}, "--rtol 1e-3,1e-5 --atol 1e-7")]:
        results = ib.work_precision("kaps", repeats=1, **options)
        answer = command_line(f"work-precision kaps --repeats 1 {flags}")
        assert without_times(results.runs) == without_times(answer["runs"])
        assert [row["accuracy"] for row in results.cheapest] == [row["accuracy"] for row in answer["cheapest"]]


def test_the_error_of_a_state_equals_its_score_to_the_bit(command_line):
    problem = ib.Problem("schnakenberg", grid=16)
    u = ib.solve(problem, "ark4", rtol=1e-5).u
    np.save("u.npy", u)
    assert problem.error(u) == command_line("score schnakenberg --grid 16 u.npy")["runs"][0]["error"]


def test_a_function_gets_what_the_same_bundled_method_gets(euler):
    results = ib.convergence(ib.Problem("brusselator", grid=20), [euler, "ars111"], steps=[4000, 8000, 16000])
    bundled, own = results.runs[:3], results.runs[3:]
    for key in ("error", "dt", "scaled_dt"):
        assert [run[key] for run in own] == pytest.approx([run[key] for run in bundled], rel=1e-7)
    assert own[2]["order"] == pytest.approx(bundled[2]["order"])
    assert own[0]["counts"]["implicit_solves"] == own[0]["counts"]["explicit_evaluations"] == 4000
    assert results.fitted_order(euler) == results.fitted_order("imex_euler") == pytest.approx(1, abs=0.1)
    assert "imex_euler" in str(results) and "imex_euler" in results.figure.svg


def test_a_function_alone_gets_the_shortened_problem():
    def exact(problem, steps):
        return ib.solve(problem, "radau5", steps=steps)

    results = ib.convergence("prothero-robinson", exact, steps=[10])
    assert results.problem["t_end"] == 2 and results.runs[0]["error"] < 1e-3
    assert "stops at t = 2" in str(results)


def test_failures_of_a_function_are_results(sine, euler):
    def fragile(problem, steps):
        if steps == 20:
            raise ib.RunError("no root")
        return problem.u0 * np.inf if steps == 10 else euler(problem, steps)

    runs = ib.convergence(sine, [fragile], steps=[10, 20, 40]).runs
    assert [run["status"] for run in runs] == ["diverged", "solver-failed", "ok"]
    assert runs[1]["failure"] == "no root"


def test_scipy_is_graded_at_tolerances(sine, euler):
    def scipy_solver(problem, rtol, atol, method):
        return solve_ivp(problem.rhs, problem.t_span, problem.u0, method, rtol=rtol, atol=atol)

    radau = functools.partial(scipy_solver, method="Radau")
    results = ib.work_precision(sine, ["ark4", radau, euler], steps=[50], rtol=[1e-6, 1e-3], atol=1e-9, repeats=2)
    runs = [run for run in results.runs if run["method"] == "scipy_solver Radau"]
    assert [run["rtol"] for run in runs] == [1e-3, 1e-6]
    direct = radau(sine, 1e-3, 1e-9)
    assert runs[0]["error"] == pytest.approx(abs(direct.y[0, -1] - np.sin(2)), rel=1e-4)
    assert runs[0]["counts"]["explicit_evaluations"] >= direct.nfev and runs[0]["seconds"] > 0
    assert [run["steps"] for run in results.runs if run["method"] == "imex_euler"] == [50]


@pytest.mark.parametrize(
    ("solvers", "words"),
    [
        ([lambda problem, steps: problem.u0[:1]], "expected the shape"),
        ([lambda problem, steps: None], "real numbers"),
        ([lambda problem, rtol: problem.u0], r"calls it as \(problem, steps\)"),
        ([lambda problem, steps: solve_ivp(problem.rhs, (1, 1.5), problem.u0)], "final time"),
        ([lambda problem, steps: problem.u0, lambda problem, steps: problem.u0], "two are named"),
        (["bdf2", ib.Solver(lambda problem, steps: problem.u0, name="bdf2")], "two are named"),
    ],
)
def test_a_wrong_solver_is_refused(sine, solvers, words):
    with pytest.raises(ib.InputError, match=words):
        ib.convergence(sine, solvers, steps=[10])


def test_an_exception_in_a_solver_comes_back(sine):
    with pytest.raises(ZeroDivisionError):
        ib.convergence(sine, ["bdf2", lambda problem, steps: 1 / 0])


def test_work_through_solve_is_counted_once():
    def state(problem, steps):
        return ib.solve(problem, "ark4", steps=steps).u

    def solution(problem, steps):
        return ib.solve(problem, "ark4", steps=steps)

    runs = ib.convergence("kaps", ["ark4", state, solution], steps=[20]).runs
    assert [run["counts"]["implicit_solves"] for run in runs] == [100] * 3


def test_the_recorded_atol_is_the_one_that_a_solver_used():
    used = []

    def own(problem, rtol, atol=None):
        used.append(atol)
        return problem.u0

    def open_ended(problem, rtol, **options):
        return own(problem, rtol, **options)

    def without(problem, rtol):
        return own(problem, rtol)

    solvers = [functools.partial(own, atol=1e-12), open_ended, without]
    with pytest.warns(ib.AccuracyWarning, match="does not get this study's `atol`"):
        results = ib.work_precision("kaps", solvers, rtol=[1e-3], atol=1e-5, repeats=1)
    assert used == [run["atol"] for run in results.runs] == [1e-12, 1e-5, None]
    assert results.to_pandas()["steps"].isna().all()


def test_a_solver_that_expects_a_step_size_is_refused():
    with pytest.raises(ib.InputError, match="number of steps, not `dt`"):
        ib.convergence("kaps", [lambda problem, dt: problem.u0], steps=[10])


def test_the_headline_error_covers_the_chosen_species():
    results = ib.convergence("kaps", "ark3", [50], species=ib.Problem("kaps").species[0], progress=False)
    (name,), (run,) = results.problem["headline_species"], results.runs
    assert run["error"] == pytest.approx(run["species_errors"][name]) == results.to_pandas()[f"error_{name}"][0]
    with pytest.raises(ib.InputError, match="unknown species"):
        ib.work_precision("kaps", "ark3", [50], species=["nothing"], progress=False)
