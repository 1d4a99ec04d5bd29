"""Runs a user's solver for a study."""

import dataclasses
import inspect
import json
import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _arguments
from ._arguments import Array
from ._problem import Problem
from ._progress import Display, printable
from ._solve import Solution
from .errors import AccuracyWarning, InputError, RunError

TOLERANCE_NAMES = ("rtol", "tol", "tolerance")
STEP_SIZE_NAMES = ("dt", "h", "tau")


class Solver:
    """A function that stands beside methods in a study. Wrap it in this only to give it a name or a cost.

    `function(problem, steps)` runs at each number of steps. One with a parameter `rtol`, or without `steps`
    also `tol` or `tolerance`, runs at each tolerance of `work_precision`, and also gets `atol` if it takes that.
    What a `functools.partial` has set stays so. It returns the final state,
    a `Solution`, or the result of `scipy.integrate.solve_ivp`; to give up, it raises `RunError`.

    Its calls of the problem are counted as its work. Figures divide its step size by `solves_per_step`: by
    default its calls of `solve_stage` in a step, or 1.
    """

    def __init__(
        self, function: Callable[..., Any], *, name: str | None = None, solves_per_step: int | None = None
    ) -> None:
        if not callable(function):
            raise _arguments.wrong_type("function", "a function", function)
        self.function = function
        self.name = name_of(function) if name is None else _arguments.text(name, "name")
        self.solves_per_step = _arguments.optional(_arguments.count, solves_per_step, "solves_per_step")

    def __repr__(self) -> str:
        return f"<Solver {self.name!r}>"


def name_of(function: Any) -> str:
    """A `functools.partial` is named after its function and its settings."""
    if hasattr(function, "func") and not hasattr(function, "__name__"):
        settings = [*getattr(function, "args", ()), *getattr(function, "keywords", {}).values()]
        return " ".join([name_of(function.func), *(str(one) for one in settings if isinstance(one, str | int | float))])
    return str(getattr(function, "__name__", type(function).__name__))


@dataclasses.dataclass
class Run:
    """What the compiled module reads."""

    solver: str
    steps: int
    tolerances: tuple[float, float] | None
    solves_per_step: int | None
    state: Array | None = None
    failure: str | None = None
    seconds: float = math.inf
    counts: str = "{}"


@dataclasses.dataclass
class Call:
    """One run of a solver, which may be repeated for its time."""

    solver: Solver
    arguments: tuple[int, ...]
    keywords: dict[str, float]
    run: Run

    def carry_out(self, problem: Problem) -> None:
        run, fresh = self.run, problem._fresh()
        start = time.perf_counter()
        try:
            outcome = self.solver.function(fresh, *self.arguments, **self.keywords)
        except RunError as error:
            outcome = error
        run.seconds = min(run.seconds, time.perf_counter() - start)
        if run.state is not None:
            return
        counts = fresh.counts
        if isinstance(outcome, Solution):
            if outcome._counted_by != id(fresh):
                counts = {key: count + outcome.counts[key] for key, count in counts.items()}
            run.steps = run.steps or outcome.steps
        counts["factorizations"] += int(getattr(outcome, "nlu", 0))
        run.counts = json.dumps(counts)
        if isinstance(outcome, RunError) and outcome.diverged:
            run.state = np.full(problem._info["size"], np.nan)
        elif isinstance(outcome, RunError) or not getattr(outcome, "success", True):
            run.failure = printable(str(getattr(outcome, "message", outcome)))
        else:
            run.state = final_state(outcome, problem, f"the result of `{run.solver}`")


def final_state(outcome: Any, problem: Problem, name: str) -> Array:
    is_scipy = hasattr(outcome, "success") and hasattr(outcome, "y")
    if is_scipy or isinstance(outcome, Solution):
        (start, end), times = problem.t_span, np.atleast_1d(outcome.t)
        if times.size == 0 or abs(times[-1] - end) > 1e-12 * (end - start):
            raise InputError(f"{name}: it does not end at the final time, {end}; integrate over `problem.t_span`")
        outcome = outcome.y[:, -1] if is_scipy else outcome.u
    return problem._layout.inner(outcome, name)


def calls_of(solver: Solver, steps: list[int], tolerances: list[tuple[float, float]]) -> list[Call]:
    """The runs that the function's parameters allow."""
    try:
        signature = inspect.signature(solver.function)
    except (TypeError, ValueError):
        signature = inspect.signature(lambda problem, steps: None)
    bound = getattr(solver.function, "keywords", {})
    names = [name for name in list(signature.parameters)[1:] if name not in bound]
    if names and names[0] in STEP_SIZE_NAMES and "steps" not in names:
        raise InputError(f"solver `{solver.name}`: it gets a number of steps, not `{names[0]}`; call that `steps`")
    # Beside `steps`, a `tol` is more likely that of an inner iteration.
    rtol_name = next((name for name in TOLERANCE_NAMES[: 1 if "steps" in names else None] if name in names), None)
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values())
    takes_atol = "atol" in names or (takes_any and "atol" not in bound)
    if rtol_name and not takes_atol and any(rtol != atol for rtol, atol in tolerances):
        warnings.warn(f"solver `{solver.name}` does not get this study's `atol`", AccuracyWarning, stacklevel=2)
    # The steps may have any name, if they come second and cannot be an option of an adaptive solver.
    is_second_needed = bool(names) and signature.parameters[names[0]].default is inspect.Parameter.empty
    takes_steps = "steps" in names or rtol_name is None or (is_second_needed and names[0] != rtol_name)
    calls = []
    for count in steps if takes_steps else []:
        arguments, keywords = ((), {"steps": count}) if is_keyword(signature, "steps") else ((count,), {})
        calls.append(Call(solver, arguments, {**keywords}, Run(solver.name, count, None, solver.solves_per_step)))
    for rtol, atol in tolerances if rtol_name else []:
        settings = {str(rtol_name): rtol} | ({"atol": atol} if takes_atol else {})
        own = bound.get("atol")
        recorded = rtol, atol if takes_atol else float(own) if isinstance(own, int | float) else math.nan
        calls.append(Call(solver, (), settings, Run(solver.name, 0, recorded, solver.solves_per_step)))
    calls = [call for call in calls if accepts(signature, call)]
    if not calls:
        forms = ["(problem, steps)"] * bool(steps) + ["(problem, rtol)"] * bool(tolerances)
        raise InputError(
            f"solver `{solver.name}`: this study calls it as {' or '.join(forms)}, but it takes {signature}"
        )
    return calls


def is_keyword(signature: inspect.Signature, name: str) -> bool:
    return name in signature.parameters and signature.parameters[name].kind is not inspect.Parameter.POSITIONAL_ONLY


def accepts(signature: inspect.Signature, call: Call) -> bool:
    try:
        signature.bind(None, *call.arguments, **call.keywords)
    except TypeError:
        return False
    return True


def run_all(problem: Problem, calls: list[Call], repeats: int, display: Display) -> list[Run]:
    """Each time is the least of its repeats, which are spread over the whole measurement."""
    for index, call in enumerate(calls * repeats):
        display(call.run.solver, index / (len(calls) * repeats))
        if call.run.failure is None:
            call.carry_out(problem)
    return [call.run for call in calls]
