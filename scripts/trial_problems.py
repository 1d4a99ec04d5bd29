"""Random small problems of many kinds, each as a problem file and as a Python right-hand side."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm
from scipy.special import erf

Vector = NDArray[np.float64]
FUNCTIONS = {"sin": np.sin, "cos": np.cos, "exp": np.exp, "tanh": np.tanh}


@dataclass
class Species:
    initial: str
    explicit: str = "0"
    implicit: str = "0"
    diffusion: float = 0.0
    nonnegative: bool = False


@dataclass
class Trial:
    """With more than one cell, the species diffuse between walls on [0, 1]."""

    t_end: float
    species: dict[str, Species]
    cells: int = 1
    exact: list[float] = field(default_factory=list)
    t_start: float = 0.0
    # False if rounding alone moves the solution by more than about 1e-6, so that a refusal is right.
    is_well_posed: bool = True

    def toml(self) -> str:
        lines = ['name = "trial"', f"t_start = {self.t_start!r}", f"t_end = {self.t_end!r}"]
        if self.cells > 1:
            lines.append(f"domain = {{ x = [0, 1], cells = {self.cells} }}")
        for name, it in self.species.items():
            lines += [f"[species.{name}]", f'initial = "{it.initial}"']
            lines += [f'explicit = "{it.explicit}"', f'implicit = "{it.implicit}"']
            if it.nonnegative:
                lines.append("nonnegative = true")
            if it.diffusion and self.cells > 1:
                lines += [f"diffusion = {it.diffusion!r}", 'boundary = "no-flux"']
        return "\n".join(lines) + "\n"

    def functions(self) -> tuple[Vector, Callable[[float, Vector], Vector]]:
        """The initial state and the right-hand side, with species after species."""
        x = (np.arange(self.cells) + 0.5) / self.cells
        names = {**FUNCTIONS, "x": x}
        starts = [eval(it.initial.replace("^", "**"), names) + 0 * x for it in self.species.values()]
        terms = ", ".join(f"({it.explicit}) + ({it.implicit})" for it in self.species.values())
        rates = eval(f"lambda t, {', '.join(self.species)}: [{terms}]".replace("^", "**"), names)
        diffusion = np.array([[it.diffusion * self.cells**2] for it in self.species.values()])

        def with_diffusion(t: float, state: Vector) -> Vector:
            fields = state.reshape(-1, self.cells)
            walled = np.hstack([fields[:, :1], fields, fields[:, -1:]])
            return np.ravel(np.array(rates(t, *fields)) + diffusion * np.diff(walled, 2))

        def pointwise(t: float, state: Vector) -> Vector:
            return np.array(rates(t, *state))

        return np.concatenate(starts), with_diffusion if self.cells > 1 else pointwise


def decades(rng: np.random.Generator, low: float, high: float) -> float:
    """A number of four digits between 10^low and 10^high."""
    return float(f"{10 ** rng.uniform(low, high):.3e}")


def kinetics(rng: np.random.Generator) -> Trial:
    """A network of mass-action reactions that keeps the number of molecules."""
    names = "abcdef"[: rng.integers(3, 7)]
    terms = {name: ["0"] for name in names}
    for _ in range(len(names) + rng.integers(0, 4)):
        molecules = rng.integers(1, 3)
        taken, given = (rng.choice(list(names), molecules) for _ in range(2))
        rate = "*".join([repr(decades(rng, -2, 7)), *taken])
        for name in names:
            if change := list(given).count(name) - list(taken).count(name):
                terms[name].append(f"{change}*{rate}")
    starts = [decades(rng, -2, 0) if index < 2 or rng.random() < 0.5 else 0.0 for index in range(len(names))]
    species = {name: Species(repr(u), implicit=" + ".join(terms[name])) for name, u in zip(names, starts, strict=True)}
    return Trial(decades(rng, -1, 4), species)


def fast_waves(rng: np.random.Generator) -> Trial:
    """A lightly damped oscillation in the implicit part, which long steps damp away."""
    omega, damping = decades(rng, 1, 3.5), decades(rng, -2, 0.5)
    exact = np.exp(-damping) * np.array([np.cos(omega), -np.sin(omega)])
    species = {
        "u": Species("1", f"-{damping}*u", f"{omega}*v"),
        "v": Species("0", f"-{damping}*v", f"-{omega}*u"),
    }
    return Trial(1.0, species, exact=list(exact))


def relaxation_oscillator(rng: np.random.Generator) -> Trial:
    eps, start = decades(rng, -5, -0.5), rng.uniform(1.2, 2.5)
    species = {"u": Species(repr(start), "v"), "v": Species("0", implicit=f"((1 - u^2)*v - u)/{eps}")}
    return Trial(round(rng.uniform(0.3, 2.5), 3), species)


def pulses(rng: np.random.Generator) -> Trial:
    """A decay that is fed by one narrow pulse: smooth or square, in either part."""
    t_end = decades(rng, -3, 3)
    rate, width = decades(rng, -1, 0.7) / t_end, decades(rng, -3.3, -1.5) * t_end
    centre, start = rng.uniform(0.15, 0.85) * t_end, float(rng.integers(0, 2))
    if rng.random() < 0.7:
        source = f"exp(-((t - {centre!r})/{width!r})^2)/{width!r}"
        ends = [erf((t - centre) / width - rate * width / 2) for t in (0, t_end)]
        fed = np.sqrt(np.pi) / 2 * np.exp(rate * (centre - t_end) + (rate * width / 2) ** 2) * (ends[1] - ends[0])
    else:
        source = f"(t > {centre!r})*(t < {centre + width!r})/{width!r}"
        fed = np.exp(rate * (centre - t_end)) * np.expm1(rate * (centre + width - centre)) / (rate * width)
    parts = [source, f"-{rate!r}*u"] if rng.random() < 0.5 else [f"-{rate!r}*u", source]
    species = {"u": Species(repr(start), explicit=parts[0], implicit=parts[1])}
    return Trial(t_end, species, exact=[start * np.exp(-rate * t_end) + fed])


def saturating_uptake(rng: np.random.Generator) -> Trial:
    """Monod kinetics, which turns stiff as the substrate runs out, typed as explicit."""
    uptake, half, supply = decades(rng, 0.2, 2), decades(rng, -5, -1), decades(rng, -2, -0.3)
    rate = f"{uptake}*s/(s + {half})"
    species = {
        "s": Species("1 + 0.5*cos(3*x)", f"{supply} - {rate}", diffusion=decades(rng, -3, -1)),
        "p": Species("0", f"0.5*{rate} - p", diffusion=decades(rng, -3, -1)),
    }
    if rng.random() < 0.5:
        return Trial(1.5, species, cells=int(rng.integers(4, 16)))
    species["s"].initial = "1"
    return Trial(1.5, species)


def fronts(rng: np.random.Generator) -> Trial:
    growth, cells = decades(rng, 0.5, 2.3), int(rng.integers(16, 48))
    reaction = f"{growth}*" + str(rng.choice(["u*(1 - u)", "u^2*(1 - u)", "u*(1 - u)*(u - 0.25)"]))
    explicit, implicit = (reaction, "0") if rng.random() < 0.6 else ("0", reaction)
    front = Species("0.5 - 0.5*tanh(20*(x - 0.2))", explicit, implicit, diffusion=decades(rng, -3, -1.7))
    return Trial(round(rng.uniform(2, 10) / growth, 4), {"u": front}, cells=cells)


def mixed_scales(rng: np.random.Generator) -> Trial:
    """A linear chain whose species and time have units that lie many decades apart."""
    count, t_end = int(rng.integers(2, 5)), decades(rng, -6, 6)
    units = [decades(rng, -12, 15) for _ in range(count)]
    rates = [decades(rng, -1, 0.5), *(decades(rng, -1, 5) for _ in range(count - 1))]
    matrix = np.diag(rates[1:], -1) - np.diag(rates)
    starts = rng.uniform(0, 2, count)
    species = {}
    for k in range(count):
        feed = f"y{k - 1}*{units[k]!r}/{units[k - 1]!r}" if k else "0"
        species[f"y{k}"] = Species(repr(float(starts[k] * units[k])), implicit=f"{rates[k]}/{t_end}*({feed} - y{k})")
    return Trial(t_end, species, exact=list(expm(matrix) @ starts * units))


def forced_pendulum(rng: np.random.Generator) -> Trial:
    """Regular or chaotic, by the draw."""
    force, t_end = round(rng.uniform(0.5, 1.6), 3), decades(rng, 1, 2.3)
    species = {"u": Species("0.2", "v"), "v": Species("0", f"{force}*cos(2*t/3) - sin(u)", "-0.5*v")}
    return Trial(t_end, species)


WITH_CLOSED_FORM = [fast_waves, pulses, mixed_scales]
AGAINST_SCIPY = [kinetics, relaxation_oscillator, saturating_uptake, fronts, forced_pendulum]
