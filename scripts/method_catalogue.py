"""Write docs/catalogue.md and the figures of methods. Needs `imexbench` on the PATH."""

import json
import math
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parent.parent / "docs"
INTRODUCTION = """# Method catalogue

Use this page to look up a bundled method. The table compares them all. Each name leads to the method's source, the
provenance of its coefficients, and its stability regions. `imexbench methods` prints a similar table, and
`scripts/method_catalogue.py` writes this page.

The orders are computed from the coefficients. "Solves" counts the implicit solves per step, and an adaptive method
can choose its steps from a tolerance. α is the stability angle of the implicit part, and the damping is its spectral
radius at infinity. S_E is the stability region of the explicit part alone. S_α is the part of it that stays stable
for every implicit eigenvalue within the angle α. A dash means that the method has no such quantity.
Angles and areas are rounded down, and the damping up.

[Stability](stability.md) defines these quantities in full. [Methods](methods.md) and [rivals](rivals.md) describe the
families.

| Method | Family | Order | Stage order | Solves | α | Damping | Area of S_α | Area of S_E | Adaptive |
| --- | --- | --- | --- | --- | --- | --- | --- | --- | --- |
"""


def imexbench(*arguments: str) -> Any:
    output = subprocess.run(["imexbench", *arguments, "--json"], check=True, capture_output=True).stdout
    return json.loads(output)["methods"]


def shown(value: float | None, decimals: int, rounded: Callable[[float], int], unit: str = "") -> str:
    return "–" if value is None else f"{rounded(value * 10**decimals) / 10**decimals:.{decimals}f}{unit}"


def up(units: float) -> int:
    """As in `imexbench stability`, the error of the computation does not count."""
    return math.ceil(units - 1e-4)


def main() -> None:
    figures = DOCS / "figures" / "methods"
    figures.mkdir(parents=True, exist_ok=True)
    rows, sections = [], []
    for method in imexbench("methods"):
        name = method["name"]
        with tempfile.TemporaryDirectory() as folder:
            [stability] = imexbench("stability", "--methods", name, "--angles", "60,30,0", "--out", folder)
            shutil.copy(Path(folder) / "stability-regions.svg", figures / f"{name}.svg")
        cells = [
            f"[{name}](#{name})",
            *(method[key] for key in ("family", "order", "stage_order", "solves_per_step")),
            shown(stability["alpha_deg"], 2, math.floor, "°"),
            shown(stability["damping_at_infinity"], 3, up),
            shown(stability["area_alpha"], 3, math.floor),
            shown(stability["area_explicit"], 3, math.floor),
            "yes" if method["adaptive"] else "no",
        ]
        rows.append(f"| {' | '.join(map(str, cells))} |\n")
        sections.append(
            f"\n## {name}\n\nSource: {method['source']}\n\nProvenance: {method['provenance']}\n\n"
            f"![Stability regions of {name}](figures/methods/{name}.svg)\n"
        )
    with tempfile.TemporaryDirectory() as folder:
        imexbench("stability", "--methods", "ark2,ars343,dbm453", "--angles", "0", "--out", folder)
        shutil.copy(Path(folder) / "stability-hevi.svg", DOCS / "figures" / "hevi.svg")
    (DOCS / "catalogue.md").write_text(INTRODUCTION + "".join(rows + sections), encoding="utf-8")


if __name__ == "__main__":
    main()
