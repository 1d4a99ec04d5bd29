"""What a study finds."""

import html
import json
from typing import Any

from . import _arguments, _native
from ._figure import Figure, data_frame, extension, figures_of, notebook_html, pick
from ._solvers import name_of
from .errors import InputError


class Results:
    """The results of `convergence` or `work_precision`. It prints as the table of the command line."""

    def __init__(self, view: dict[str, Any], remark: str = "") -> None:
        self._json, self._csv = view["json"], view["csv"]
        self._text: str = view["text"] + remark
        self._html = view["html"] + f"<p>{html.escape(remark)}</p>" * bool(remark)
        document = json.loads(self._json)
        self.runs: list[dict[str, Any]] = document["runs"]
        """As in results.json: `method`, `steps`, `status`, `error`, `species_errors`, `order`, `counts` and more."""
        self.methods: list[dict[str, Any]] = document["methods"]
        """For each method its `name`, `order`, `fitted_order`, `order_settled` and more."""
        self.problem: dict[str, Any] = document["problem"]
        """The problem's `name`, `t_end`, `grid`, `norm` and more."""
        self.reference: dict[str, Any] = document["reference"]
        """Whether the reference is `certified`, its `error_estimate`, and how it was computed."""
        self.solution_norm: float = document["solution_norm"]
        """The reference's size in the headline norm. An error divided by it is relative."""
        self.skipped: list[dict[str, str]] = document["skipped"]
        """Each `method` of a group that does not apply, with the `reason`."""
        self.cheapest: list[dict[str, Any]] = view.get("cheapest", [])
        """After `work_precision`: for each `accuracy`, the best run `by_time` and `by_solves`."""
        self.figures: dict[str, Figure] = figures_of(view["figures"])
        """`convergence`; or `time`, `solves` and `evaluations`."""

    @property
    def figure(self) -> Figure:
        """The first of `figures`."""
        return pick(self.figures, None)

    def fitted_order(self, method: Any) -> float | None:
        """The order of a method or solver, given by name or as itself; None if its runs show none."""
        name = method if isinstance(method, str) else getattr(method, "name", None) or name_of(method)
        orders: dict[str, float | None] = {info["name"]: info["fitted_order"] for info in self.methods}
        if name not in orders:
            raise InputError(f"unknown method `{name}`; this study has {', '.join(orders)}")
        return orders[name]

    def plot(self, ax: Any = None, kind: str | None = None, *, panel: int | None = None) -> Any:
        """Draws one of `figures` with matplotlib, by default the first; see `Figure.plot`."""
        return pick(self.figures, kind).plot(ax, panel=panel)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each run, in which norms, counts and species have columns of their own."""
        return data_frame(
            {key: value for key, value in run.items() if key not in ("norms", "counts", "species_errors")}
            | (run["norms"] or {})
            | {f"error_{name}": error for name, error in (run["species_errors"] or {}).items()}
            | run["counts"]
            | ({} if run["steps"] else {"steps": None, "dt": None})
            | {"certified": self.reference["certified"]}
            for run in self.runs
        )

    def to_json(self) -> str:
        """The text of results.json, which `imexbench compare` reads."""
        return str(self._json)

    def save(self, path: _arguments.Path) -> None:
        """Writes the data as `.json` or `.csv`, or the figure as `.svg` or `.png`."""
        if extension(path) in (".svg", ".png"):
            return self.figure.save(path)
        if extension(path) not in (".json", ".csv"):
            raise InputError(f"path: expected a name that ends in .json, .csv, .svg or .png, found {path}")
        _native.save(path, self._json if extension(path) == ".json" else self._csv)

    def _repr_html_(self) -> str:
        return notebook_html(self._html, self.figures.values())

    def __repr__(self) -> str:
        return self._text.rstrip()
