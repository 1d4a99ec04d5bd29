"""Our problems in another solver."""

import numpy as np
import pytest
import scipy.sparse
from scipy.integrate import solve_ivp

import imexbench as ib

HEAT = """
name = "heat"
t_end = 0.1
parameters = { d = 1 }
domain = { x = [0, "2*pi"], cells = 32 }
species.u = { initial = "sin(x)", diffusion = "d", explicit = "-u", boundary = "periodic" }
"""


def small(name):
    problem = ib.Problem(name)
    return ib.Problem(name, grid=16) if problem.size > 4000 else problem


@pytest.mark.parametrize("name", ib.problems())
def test_the_operators_of_every_problem_agree(name):
    problem = small(name)
    (start, end), generator = problem.t_span, np.random.default_rng(1)
    t, u0 = start + 0.013 * (end - start), problem.u0
    u = u0 * (1 + 0.01 * generator.random(u0.size)) + 1e-3 * (np.abs(u0).max() or 1) * generator.random(u0.size)
    parts = problem.explicit(t, u), problem.implicit(t, u)
    assert np.abs(problem.rhs(t, u) - sum(parts)).max() <= 1e-10 * np.abs(parts).max()

    v = 1e-8 * u * generator.standard_normal(u.size)
    for part in ("rhs", "implicit"):
        jacobian, function = problem.jacobian(t, u, part), getattr(problem, part)
        assert scipy.sparse.issparse(jacobian)
        difference = (function(t, u + v) - function(t, u - v)) / 2
        assert np.abs(jacobian @ v - difference).max() <= 1e-4 * (abs(jacobian) @ np.abs(v)).max()

    g = min(1e-3 * (end - start), 1 / abs(jacobian).sum(axis=1).max())
    w = problem.solve_stage(t, g, u)
    assert np.abs(w - g * problem.implicit(t, w) - u).max() <= 1e-11 * np.abs(u).max()


@pytest.mark.parametrize("solver", ["BDF", "Radau"])
def test_solve_ivp_takes_a_problem_as_it_is(solver):
    problem = ib.Problem("schnakenberg", grid=12, parameters={"kappa": 50})
    found = solve_ivp(problem.rhs, problem.t_span, problem.u0, solver, jac=problem.jacobian, rtol=1e-7, atol=1e-9)
    assert 0 < problem.error(found.y[:, -1]) < 1e-4
    assert problem.counts["jacobians"] == found.njev


def test_a_typed_problem_meets_its_exact_solution():
    problem = ib.Problem.from_toml(HEAT, grid=40, parameters={"d": 2})
    (x,), h = problem.coordinates, 2 * np.pi / 40
    exact = np.exp(-0.1 * (1 + 2 * (2 * np.sin(h / 2) / h) ** 2)) * np.sin(x)
    assert problem.reference().u == pytest.approx(exact, abs=1e-11)
    assert problem.error(exact + 1e-3) == pytest.approx(1e-3 * np.sqrt(2 * np.pi))
    assert problem.error(exact * np.nan) == np.inf
    with pytest.warns(ib.AccuracyWarning, match="near the reference"):
        problem.error(problem.reference().u * (1 + 4e-16))


def test_fields_follow_the_grid():
    problem = ib.Problem("schnakenberg", grid=(12, 8))
    solution = ib.solve(problem, "bdf2", steps=400, save_at=[0.5])
    assert problem.shape == solution.fields["v"].shape == problem.fields(solution.u)["v"].shape == (8, 12)
    frame = solution.to_pandas()
    assert list(frame.iloc[1]) == [1.5 / 12, 0.5 / 8, solution.u[1], solution.u[97]]
    assert solution.snapshots[0][0] == 0.5


def test_no_error_is_given_without_a_certificate():
    lorenz = """
    name = "lorenz"
    t_end = 60
    species.a = { initial = 1, explicit = "10*(b - a)" }
    species.b = { initial = 1, explicit = "a*(28 - c) - b" }
    species.c = { initial = 1, explicit = "a*b - 8/3*c" }
    """
    problem = ib.Problem.from_toml(lorenz)
    with pytest.raises(ib.NoReferenceError):
        problem.error([1, 1, 1], reference_budget=2)
    with pytest.warns(ib.AccuracyWarning, match="uncertified"):
        results = ib.convergence(problem, ["ark4"], steps=[10000], reference_budget=2)
    assert "uncertified" in results.plot().get_title()


def test_any_layout_of_real_numbers_gives_the_same_result():
    problem = ib.Problem.from_toml(HEAT)
    u = np.arange(32.0)
    unaligned = np.frombuffer(b"\0" + u.tobytes(), offset=1)
    layouts = [np.repeat(u, 3)[::3], u[::-1].copy()[::-1], u.astype(">f8"), u.astype("f4"), u.astype(int), unaligned]
    for layout in [*layouts, list(u), np.ma.array(u)]:
        assert np.array_equal(problem.rhs(0, layout), problem.rhs(0.0, u))
        assert np.array_equal(problem.solve_stage(0, 1, layout), problem.solve_stage(0.0, 1.0, u))
    problem.u0[:] = 7
    assert np.array_equal(u, np.arange(32)) and problem.u0.max() < 1


@pytest.mark.parametrize(
    "state", [[1.0], np.ones((1, 2)), np.ones(2) * 1j, None, "ab", ["1", "2"], [1, None], np.ma.masked_all(2), [1, []]]
)
def test_a_wrong_state_is_refused(state):
    problem = ib.Problem("kaps")
    for call in (
        problem.rhs,
        problem.jacobian,
        lambda t, u: problem.solve_stage(t, 1, u),
        lambda t, u: problem.error(u),
    ):
        with pytest.raises(ib.InputError):
            call(0, state)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ib.Problem("schnackenberg"), "did you mean `schnakenberg`"),
        (lambda: ib.Problem("missing.toml"), "cannot read"),
        (lambda: ib.Problem(3), "expected a string"),
        (lambda: ib.Problem("schnakenberg", grid=-1), "at least 1"),
        (lambda: ib.Problem("schnakenberg", grid=10**9), "exceeds the limit"),
        (lambda: ib.Problem("schnakenberg", parameters={"kapa": 1}), "did you mean `kappa`"),
        (lambda: ib.Problem.from_toml("name = 'a'\nt_end = ="), "problem:2"),
        (lambda: ib.Problem("kaps").rhs("0", [1, 1]), "t: expected a real number"),
        (lambda: ib.Problem("kaps").solve_stage(0, -1, [1, 1]), "negative"),
        (lambda: ib.solve("kaps", "ark4"), "either `steps`"),
        (lambda: ib.solve("kaps", "ark4", steps=2.5), "whole number"),
        (lambda: ib.solve("kaps", "peer3", steps=10, splitting="none"), "frozen-jacobian"),
        (lambda: ib.convergence("kaps", []), "at least one method"),
        (lambda: ib.convergence("kaps", "bdf2", range(10, 10**9)), "exceeds the limit"),
        (lambda: ib.convergence("kaps", [3]), "expected a name"),
        (lambda: ib.work_precision("kaps", rtol=[]), "at least one"),
        (lambda: ib.stability("peer2", angles=[100]), "between 0 and 90"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ib.Error, match=words):
        call()


def test_rhs_takes_states_in_columns():
    problem = ib.Problem("kaps")
    found = solve_ivp(problem.rhs, problem.t_span, problem.u0, "Radau", vectorized=True, rtol=1e-8, atol=1e-10)
    assert found.y[:, -1] == pytest.approx(np.exp([-2, -1]), rel=1e-6)


def test_nothing_else_takes_a_column():
    problem = ib.Problem("kaps")
    for call in (problem.jacobian, lambda t, u: problem.solve_stage(t, 1, u), lambda t, u: problem.error(u)):
        with pytest.raises(ib.InputError):
            call(0, np.ones((2, 1)))
