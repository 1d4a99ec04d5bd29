"""Validate the league's cost model, and write its figures into the README and docs/ranking.md.

Usage: league_figures.py RANK_JSON, with the file of `imexbench rank --timed`.
"""

import json
import platform
import re
import sys
from pathlib import Path
from statistics import correlation, geometric_mean, median
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PAPER_PEERS = ["peer2", "peer3", "peer4"]
OPTIMISED = {"peer3-opt": "peer3", "peer4-opt": "peer4"}
IMEX_FAMILIES = ("peer", "bdf", "dimsim", "ark", "multistep", "sdc")
# The rank correlation that a problem should reach.
GOAL = 0.9
# A run whose time is this many times its cost, or that much less, shows a fault in the unit costs.
MISFIT = 5


def table(header: list[str], rows: list[list[Any]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows])


def mid_ranks(values: list[float]) -> list[float]:
    return [sum(other < value for other in values) + values.count(value) / 2 for value in values]


def spearman(results: list[Any]) -> float:
    costs, seconds = (mid_ranks([result["run"][key] for result in results]) for key in ("cost", "seconds"))
    return correlation(costs, seconds)


def ranks(results: list[Any], penalty: float) -> dict[str, int]:
    """By the score that docs/ranking.md defines."""
    tasks: dict[tuple[str, float], dict[str, float]] = {}
    for result in results:
        if result["ratio"] is not None:
            tasks.setdefault((result["problem"], result["accuracy"]), {})[result["method"]] = result["ratio"]
    difficulty = {task: geometric_mean(ratios.values()) for task, ratios in tasks.items()}

    def score(name: str) -> float:
        own = [task for task, ratios in tasks.items() if name in ratios]
        handicap = geometric_mean(difficulty.values()) / geometric_mean(difficulty[task] for task in own)
        return float(f"{min(geometric_mean(tasks[task][name] for task in own) * max(1, handicap), penalty):.4g}")

    scores = {name: score(name) for name in set().union(*tasks.values())}
    return {name: 1 + sum(other < score for other in scores.values()) for name, score in scores.items()}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor()


class League:
    def __init__(self, ranking: Any) -> None:
        self.ranking = ranking
        self.methods = {method["name"]: method for method in ranking["methods"]}
        self.class_of = {problem["name"]: problem["class"] for problem in ranking["problems"]}
        self.classes = list(dict.fromkeys(self.class_of.values()))

    def ranks_on(self, problems: set[str]) -> dict[str, int]:
        return ranks([own for own in self.ranking["results"] if own["problem"] in problems], self.ranking["penalty"])

    def standings(self, names: list[str]) -> str:
        def row(method: Any) -> list[Any]:
            places = [method["classes"].get(name, {"rank": "n/a"})["rank"] for name in self.classes]
            solved = f"{method['solved']} of {method['applicable']}"
            return [method["rank"], f"`{method['name']}`", method["family"], f"{method['score']:.2f}", solved, *places]

        header = ["Rank", "Method", "Family", "Score", "Solved", *(f"On {name}" for name in self.classes)]
        return table(header, [row(method) for name, method in self.methods.items() if name in names])

    def top(self) -> str:
        names, most = list(self.methods)[:10], max(method["applicable"] for method in self.methods.values())

        def caveat(name: str) -> str:
            own = {own["problem"] for own in self.ranking["results"] if own["method"] == name and own["ratio"]}
            place = self.ranks_on(own)[name]
            return f"`{name}` applies to {len(own)} problems only; with all methods scored on those, it ranks {place}."

        caveats = [caveat(name) for name in names if self.methods[name]["applicable"] < most]
        return "\n".join([self.standings(names), "", *caveats]).strip()

    def peers(self) -> str:
        def listed(names: list[str]) -> str:
            *others, last = (str(self.methods[name]["rank"]) for name in names)
            return f"{', '.join(others)} and {last}"

        def change(name: str) -> str:
            ratio = self.methods[name]["score"] / self.methods[OPTIMISED[name]]["score"]
            return f"{abs(ratio - 1):.1%} {'more' if ratio > 1 else 'less'} than `{OPTIMISED[name]}`"

        def best(*families: str) -> str:
            method = next(method for method in self.methods.values() if method["family"].startswith(families))
            return f"`{method['name']}`, at {method['rank']}"

        return (
            f"Of {len(self.methods)} methods, the paper's `peer2`, `peer3` and `peer4` rank {listed(PAPER_PEERS)}.\n"
            f"Our `peer3-opt` and `peer4-opt` rank {listed(list(OPTIMISED))}: "
            f"they cost {' and '.join(map(change, OPTIMISED))}.\n"
            f"All five take constant steps only. The best Peer method is {best('peer')}, "
            f"and the best IMEX method {best(*IMEX_FAMILIES)}."
        )

    def paper(self) -> str:
        others = [f"{family}{order}" for family in ("bdf", "dimsim") for order in (2, 3, 4)]
        return self.standings([*PAPER_PEERS, *OPTIMISED, *others])

    def timed(self, problem: str) -> list[Any]:
        return [own for own in self.ranking["results"] if own["problem"] == problem and "run" in own]

    def problems(self) -> str:
        def row(problem: Any) -> list[Any]:
            results = self.timed(problem["name"])
            by_accuracy = [[own for own in results if own["accuracy"] == goal] for goal in self.ranking["accuracies"]]
            best = [f"`{min(own, key=lambda result: result['ratio'])['method']}`" for own in by_accuracy]
            correlations = [f"{value:.3f}" for value in (spearman(results), min(map(spearman, by_accuracy)))]
            return [
                problem["class"],
                problem["name"],
                problem["unknowns"],
                f"{problem['t_end']:g}",
                *best,
                *correlations,
            ]

        header = [
            "Class",
            "Problem",
            "Unknowns",
            "Final time",
            "Best at 1e-3",
            "1e-6",
            "1e-9",
            "ρ",
            "Lowest ρ at one accuracy",
        ]
        return table(header, [row(problem) for problem in self.ranking["problems"]])

    def correlation(self) -> str:
        by_problem = {name: spearman(self.timed(name)) for name in self.class_of}
        exceptions = [f"{name} ({value:.2f})" for name, value in by_problem.items() if value < GOAL]
        runs = [result["run"] for name in self.class_of for result in self.timed(name)]
        near = sum(0.5 <= run["seconds"] / run["cost"] <= 2 for run in runs) / len(runs)
        missed = f"The goal of {GOAL} is missed on {', '.join(exceptions)}."
        verdict = missed if exceptions else f"Every problem meets the goal of {GOAL}."
        return (
            f"On one thread of an {processor()}, the lowest ρ of any problem is {min(by_problem.values()):.3f}, "
            f"and the median is {median(by_problem.values()):.3f}.\n{verdict}\n"
            f"Of the {len(runs)} runs, {near:.1%} take between half and twice their modelled time."
        )

    def misfits(self) -> list[str]:
        """Against each problem's median, since the machine may have been slower at one time than at another."""
        found = []
        for name in self.class_of:
            ratios = [(own["run"]["seconds"] / own["run"]["cost"], own["method"]) for own in self.timed(name)]
            usual = median(ratio for ratio, _ in ratios)
            far = [(ratio / usual, method) for ratio, method in ratios if not 1 / MISFIT < ratio / usual < MISFIT]
            found += [f"{method} on {name} takes {ratio:.2g} times its cost" for ratio, method in far]
        return found

    def without(self) -> str:
        without = [self.ranks_on({name for name, own in self.class_of.items() if own != left}) for left in self.classes]
        top = {name: self.methods[name]["rank"] for name in list(self.methods)[:10]}
        rows = [[f"`{name}`", rank, *(other[name] for other in without)] for name, rank in top.items()]
        moves = [max(abs(other[name] - rank) for name, rank in top.items()) for other in without]
        stay = [sum(other[name] <= 10 for name in top) for other in without]
        totals: list[list[Any]] = [["Largest move", "", *moves], ["Still in the top ten", "", *stay]]
        return table(["Method", "All classes", *(f"Without {name}" for name in self.classes)], rows + totals)


def main() -> None:
    league = League(json.loads(Path(sys.argv[1]).read_text()))
    if not any("seconds" in result.get("run", {}) for result in league.ranking["results"]):
        sys.exit(f"{sys.argv[1]} has no times; make it with `imexbench rank --timed`")
    # What stands between <!-- league NAME --> and <!-- end --> comes from the method of that name.
    block = re.compile(r"(<!-- league (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in (ROOT / "README.md", ROOT / "docs/ranking.md"):
        text = block.sub(lambda found: f"{found[1]}\n{getattr(league, found[2])()}\n\n{found[3]}", page.read_text())
        page.write_text(text)
    print(league.correlation())
    if misfits := league.misfits():
        sys.exit("\n".join([*misfits, "The unit costs are not fit to ship. Measure them again on an idle machine."]))


if __name__ == "__main__":
    main()
