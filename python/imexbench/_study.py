"""Studies of methods and of users' solvers, against a certified reference."""

import json
import warnings
from collections.abc import Iterable
from typing import Any

from . import _arguments, _coefficients, _native
from ._method import listed, members
from ._problem import Problem, as_problem
from ._progress import Progress, displaying
from ._results import Results
from ._solve import Splitting, run_options, with_atol
from ._solvers import Call, Solver, calls_of, run_all
from .errors import AccuracyWarning, InputError

MOST_REPEATS = 1000


def contenders(methods: Any) -> tuple[list[_native.Method], list[Solver]]:
    """The methods and the solvers of a list, with no solver's name used twice."""
    cores, solvers = [], []
    for entry in listed(methods):
        if isinstance(entry, Solver):
            solvers.append(entry)
        elif callable(entry) and not _coefficients.is_foreign(entry):
            solvers.append(Solver(entry))
        else:
            cores += [method._core for method in members(entry)]
    names = [core.name for core in cores] + [solver.name for solver in solvers]
    for solver in solvers:
        if names.count(solver.name) > 1:
            raise InputError(f"methods: two are named `{solver.name}`; Solver(function, name=...) gives another name")
    return cores, solvers


def prepare(
    problem: Problem,
    methods: Any,
    steps: list[int],
    tolerances: list[tuple[float, float]],
    splitting: object,
    budget: object,
    species: object,
) -> tuple[_native.Study, list[Call], bool]:
    """The study, the runs of users' solvers, and whether any method takes a tolerance."""
    cores, solvers = contenders(methods)
    seconds = _arguments.optional(_arguments.positive, budget, "reference_budget")
    names = None if species is None else [_arguments.text(name, "species") for name in listed(species)]
    study = _native.Study(problem._core, cores, steps, _arguments.text(splitting, "splitting"), seconds, names)
    calls = [call for solver in solvers for call in calls_of(solver, steps, tolerances)]
    return study, calls, any(core.is_adaptive for core in cores)


def step_counts(steps: object, default: list[int]) -> list[int]:
    counts = default if steps is None else _arguments.several(_arguments.count, steps, "steps")
    return sorted(set(counts))


def finish(view: str, remark: str = "") -> Results:
    results = Results(json.loads(view), remark)
    if not results.reference["certified"]:
        doubt = f"The errors may be wrong, as the reference is uncertified: {results.reference['cause']}"
        if results.reference.get("exhausted_budget") is not None:
            doubt += ". reference_budget= raises it"
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
    return results


def convergence(
    problem: Problem | _arguments.Path,
    methods: Any = "paper",
    steps: Iterable[int] | None = None,
    *,
    species: str | Iterable[str] | None = None,
    splitting: Splitting = "imex",
    reference_budget: float | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Results:
    """Errors and orders at constant steps, by default the problem's own numbers of them.

    `methods` lists names, groups, whatever `Method` takes, and functions `f(problem, steps)` that return the final
    state (see `Solver`). A run that diverges is a result, not an error. `species` names those that the headline error
    covers, in place of the problem's own choice.

    Where a problem's file gives an earlier end for constant steps, the study stops there, as on the command line,
    unless `t_end` is among the problem's `parameters`. So a function must use the problem that it is given.
    """
    whole = as_problem(problem)
    problem = whole._for_convergence()
    counts = step_counts(steps, problem._info["steps"])
    if not counts:
        raise InputError("steps: expected at least one number of steps")
    study, calls, _ = prepare(problem, methods, counts, [], splitting, reference_budget, species)
    with displaying(progress) as display:
        work = display.work(threads)
        view = study.convergence(run_all(problem, calls, 1, display), work)
    remark = (
        f"This study stops at t = {problem.t_span[1]}, as the problem's file asks; the parameter t_end changes that."
    )
    return finish(view, "" if problem.t_span == whole.t_span else remark)


def work_precision(
    problem: Problem | _arguments.Path,
    methods: Any = None,
    steps: Iterable[int] | None = None,
    *,
    rtol: float | Iterable[float] | None = None,
    atol: float | None = None,
    max_step: float | None = None,
    stops: Iterable[float] = (),
    repeats: int = 3,
    species: str | Iterable[str] | None = None,
    splitting: Splitting = "imex",
    reference_budget: float | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Results:
    """Error against cost, with one run at a time; each time is the least of its `repeats`.

    Every method runs at each of `steps`, and the adaptive ones at each `rtol`. Given neither, they are the problem's
    steps and 1e-3 to 1e-8. `atol` defaults to each `rtol`. `species` and `methods` are as in `convergence`. The
    latter may also hold functions `f(problem, rtol, atol)`; `max_step` and `stops` do not reach those.
    """
    problem = as_problem(problem)
    counts = step_counts(steps, problem._info["steps"] if rtol is None else [])
    given = _native.DEFAULT_TOLERANCES if rtol is None and steps is None else rtol
    rtols = sorted(set(_arguments.several(_arguments.positive, given, "rtol")), reverse=True)
    if not counts and not rtols:
        raise InputError("expected at least one of `steps` or `rtol`")
    tolerances = [with_atol(one, atol) for one in rtols]
    times = _arguments.several(_arguments.number, stops, "stops")
    options = [run_options(0, pair, max_step, times, (), splitting) for pair in tolerances]
    methods = ("paper" if counts else "usual-adaptive") if methods is None else methods
    study, calls, has_adaptive = prepare(problem, methods, counts, tolerances, splitting, reference_budget, species)
    if (max_step is not None or times) and not (options and has_adaptive):
        raise InputError("max_step, stops: they need a tolerance, and a method that takes one")
    repeats = _arguments.count(repeats, "repeats", MOST_REPEATS)
    with displaying(progress) as display:
        work = display.work(threads)
        view = study.work_precision(run_all(problem, calls, repeats, display), options, repeats, work)
    return finish(view)
