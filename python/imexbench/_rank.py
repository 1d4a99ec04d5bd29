"""Where methods stand among all bundled ones."""

import json
from typing import Any

from . import _arguments, _native
from ._figure import Figure, data_frame, extension, figures_of, notebook_html, pick
from ._method import listed, members
from ._problem import Problem
from ._progress import Progress, displaying
from .errors import InputError


class Ranking:
    """The methods in the order of their scores. It prints as `imexbench rank` does."""

    def __init__(self, view: dict[str, Any]) -> None:
        self._text, self._html, self._files = view["text"], view["html"], view["files"]
        document = json.loads(self._files[".json"])
        self.methods: list[dict[str, Any]] = document["methods"]
        """The best first, each with its `name`, `rank`, `score`, `solved` and more, as in rank.json."""
        self.problems: list[dict[str, Any]] = document["problems"]
        """Each problem's `name`, `class`, unit costs and more."""
        self.results: list[dict[str, Any]] = document["results"]
        """For each `problem`, `accuracy` and `method`: its `status`, `cost` and `ratio` to the best."""
        self.skipped: list[dict[str, str]] = document["skipped"]
        """Each `method` that applies to none of the problems, with the `reason`."""
        self.figure: Figure = pick(figures_of(view["figures"]), None)
        """The performance profiles."""

    def standing(self, method: Any = None) -> dict[str, Any]:
        """The entry of `methods` for a name or a `Method`; by default for the one that was ranked."""
        name = getattr(method, "name", method)
        found = [entry for entry in self.methods if (entry["named"] if name is None else entry["name"] == name)]
        if len(found) != 1:
            raise InputError("method: say which one" if name is None else f"`{name}` is not in this ranking")
        return found[0]

    @property
    def rank(self) -> int:
        """The place, from 1, of the one method that was ranked."""
        return int(self.standing()["rank"])

    @property
    def score(self) -> float:
        """Its cost over the best cost, as a geometric mean over problems and accuracies."""
        return float(self.standing()["score"])

    def plot(self, ax: Any = None, *, panel: int | None = None) -> Any:
        """Draws `figure` with matplotlib; on a single axis, the profile over all problems."""
        is_single = ax is not None and not hasattr(ax, "__len__")
        return self.figure.plot(ax, panel=0 if panel is None and is_single else panel)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each method, and a column for its score in each class of problems."""
        return data_frame(
            {key: value for key, value in entry.items() if not isinstance(value, dict)}
            | {name: place["score"] for name, place in entry["classes"].items()}
            for entry in self.methods
        )

    def to_json(self) -> str:
        """The text of rank.json."""
        return str(self._files[".json"])

    def save(self, path: _arguments.Path) -> None:
        """Writes the page as `.html`, the data as `.json`, `.csv` or `.tex`, or the figure as `.svg` or `.png`."""
        if extension(path) in (".svg", ".png"):
            return self.figure.save(path)
        if extension(path) not in self._files:
            raise InputError(f"path: expected a name that ends in {', '.join(self._files)}, .svg or .png, found {path}")
        _native.save(path, self._files[extension(path)])

    def _repr_html_(self) -> str:
        return notebook_html(self._html, [self.figure])

    def __repr__(self) -> str:
        return str(self._text).rstrip()


def problems_of(problem: object) -> list[_native.Problem]:
    if isinstance(problem, Problem):
        return [problem._core]
    return _native.league_problems(_arguments.name_or_path(problem, "problems"))


def rank(
    methods: Any = (),
    *,
    problems: Any = "league",
    reference_budget: float | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Ranking:
    """Places one method or several among all bundled ones, by the work that they need for given accuracies.

    `methods` holds whatever `Method` takes; with none, the bundled field is shown. `problems` holds "league", its
    classes, names, paths or `Problem`s. The bundled methods' results on the league ship with the package; on any
    other problem all of them run.
    """
    cores = [method._core for source in listed(methods) for method in members(source)]
    places = [core for problem in listed(problems) for core in problems_of(problem)]
    budget = _arguments.optional(_arguments.positive, reference_budget, "reference_budget")
    with displaying(progress) as display:
        return Ranking(json.loads(_native.rank(cores, places, budget, display.work(threads))))
