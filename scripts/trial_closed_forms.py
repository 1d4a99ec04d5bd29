"""Random problems with closed forms, of the kinds in which methods agree on a wrong answer.

The numbers in a file are decimal, and so are those of its closed form: mpmath computes it to 50 digits.
"""

import math

import numpy as np
from mpmath import mp, mpf

from trial_problems import Species, Trial, decades

mp.dps = 50


def exactly(*numbers: float) -> list[mpf]:
    return [mpf(repr(float(number))) for number in numbers]


def uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(f"{rng.uniform(low, high):.4g}")


def either_part(rng: np.random.Generator, initial: float, rate: str) -> Species:
    return Species(repr(initial), explicit=rate) if rng.random() < 0.3 else Species(repr(initial), implicit=rate)


def latent_heat(rng: np.random.Generator) -> Trial:
    """Heating through a narrow range in which the heat capacity is large."""
    start, melting, ambient = uniform(rng, 300, 700), uniform(rng, 800, 1000), uniform(rng, 1100, 1500)
    heat, width, rate = uniform(rng, 50, 400), decades(rng, -3, 1), decades(rng, -3, 1)
    zone = rng.choice([f"(abs(T - {melting}) < {width}/2)", f"(T > {melting} - {width}/2)*(T < {melting} + {width}/2)"])
    species = {"T": either_part(rng, start, f"-{rate}*(T - {ambient})/(1 + {heat}/{width}*{zone})")}
    t_end = float(f"{rng.uniform(6.5, 9) / rate:.4g}")
    t0, tm, ta, big_l, w, k, end = exactly(start, melting, ambient, heat, width, rate, t_end)
    delay = big_l / w * mp.log((ta - tm + w / 2) / (ta - tm - w / 2))
    return Trial(t_end, species, exact=[float(ta + (t0 - ta) * mp.exp(delay - k * end))])


def narrow_bell(rng: np.random.Generator) -> Trial:
    """A smooth pulse in a species that decays through it."""
    centre, width = uniform(rng, 0.2, 0.8), decades(rng, -6, -2.5)
    z = f"((s - {centre})/{width})"
    pulse, area = [(f"exp(-{z}^2)", mp.sqrt(mp.pi)), (f"sech({z})^2", mpf(2)), (f"max(0, 1 - abs({z}))", mpf(1))][
        rng.integers(3)
    ]
    species = {"s": either_part(rng, 1.0, "-s"), "u": either_part(rng, 1.0, f"s*{pulse}/{width}")}
    return Trial(4.0, species, exact=[float(mp.exp(-4)), float(1 + area)])


def hill_uptake(rng: np.random.Generator) -> Trial:
    """A substrate that cannot pass zero: S - K^2/S = 1 - K^2 - t."""
    half, t_end = decades(rng, -9, -2), uniform(rng, 1.2, 3)
    k, end = exactly(half, t_end)
    c = 1 - k**2 - end
    species = {"S": Species("1", implicit=f"-S^2/({half}^2 + S^2)")}
    return Trial(t_end, species, exact=[float((c + mp.sqrt(c**2 + 4 * k**2)) / 2)])


def moving_pulse(rng: np.random.Generator) -> Trial:
    """A flash that sweeps along a rod, and adds its area to each cell."""
    first, speed, width = uniform(rng, 0.1, 0.4), decades(rng, 0.5, 2.5), decades(rng, -7, -3)
    z = f"((t - {first} - x/{speed})/{width})"
    pulse, area = [(f"(abs({z}) < 0.5)", 1.0), (f"exp(-{z}^2)", np.sqrt(np.pi))][rng.integers(2)]
    cells = int(rng.integers(4, 10))
    return Trial(1.0, {"u": either_part(rng, 1.0, f"{pulse}/{width}")}, cells, exact=[1 + area] * cells)


def grazing(rng: np.random.Generator) -> Trial:
    """Damage adds up while an oscillation just exceeds a limit."""
    limit, crests = round(1 - decades(rng, -6, -2), 10), int(rng.integers(1, 5))
    t_end = round(2 * np.pi * crests - rng.uniform(0.5, 4), 3)
    c, end = exactly(limit, t_end)
    half = mp.acos(c)
    rate, gain = [(f"max(0, u - {limit})", 2 * (mp.sin(half) - c * half)), (f"u > {limit}", 2 * half)][rng.integers(2)]
    species = {"u": Species("0", implicit="v"), "v": Species("1", implicit="-u"), "d": either_part(rng, 0.0, rate)}
    return Trial(t_end, species, exact=[float(mp.sin(end)), float(mp.cos(end)), float(crests * gain)])


def thermostat(rng: np.random.Generator) -> Trial:
    """It slides along its set point until the fading heater is too weak, from T' = P - f t - T on."""
    goal, power, t_end = uniform(rng, 15, 25), uniform(rng, 50, 90), uniform(rng, 2, 8)
    fading = uniform(rng, 3, 12)
    on = rng.choice([f"(T < {goal})", f"heaviside({goal} - T)", f"(1 - sign(T - {goal}))/2"])
    g, p, f, end = exactly(goal, power, fading, t_end)
    since = max(0, end - (p - g) / f)
    species = {"T": either_part(rng, 10.0, f"-T + ({power} - {fading}*t)*{on}")}
    return Trial(t_end, species, exact=[float(g - f * (since + mp.expm1(-since)))])


def running_dry(rng: np.random.Generator) -> Trial:
    """Uptake of order zero or one half, in one vessel or in each cell of a rod."""
    start, rate, cells = decades(rng, -2, 2), decades(rng, -2, 2), int(rng.choice([1, 1, 4, 7]))
    amounts = [start * (1 + (k + 0.5) / cells) for k in range(cells)] if cells > 1 else [start]
    initial = f"{start}*(1 + x)" if cells > 1 else repr(start)
    if rng.random() < 0.7:
        uptake, t_end = f"{rate}*(A > 0)", 2 * start / rate
    else:
        uptake, t_end = f"{rate}*A^0.5", 2 * (2 * start) ** 0.5 / rate
    species = {
        "A": Species(initial, implicit=f"-{uptake}", nonnegative="^" in uptake),
        "B": Species("0", implicit=uptake),
    }
    return Trial(float(f"{t_end * rng.uniform(1.1, 3):.4g}"), species, cells, exact=[0.0] * cells + amounts)


def slow_passage(rng: np.random.Generator) -> Trial:
    """Bernoulli's equation: u dips to about exp(-r/2) and returns. Below 1e-280 doubles lose it."""
    rate, t_end = decades(rng, 1, 4), uniform(rng, 1.5, 2.6)
    r, end = exactly(rate, t_end)
    root = mp.sqrt(r / 2)
    integral = mp.sqrt(mp.pi) * root * (mp.erfi(root * (end - 1)) + mp.erfi(root))
    u = mp.exp(r * (end - 1) ** 2 / 2) / (2 * mp.exp(r / 2) + integral)
    species = {"u": Species("0.5", implicit=f"{rate}*u*(t - 1 - u)")}
    return Trial(t_end, species, exact=[float(u)], is_well_posed=rate < 1200)


def unstable_rest(rng: np.random.Generator) -> Trial:
    """Logistic growth from just above u = 1, where one rounding is a share eps / seed of the seed."""
    seed, rate = 2.0 ** -int(rng.integers(10, 50)), uniform(rng, 2, 10)
    t_end = round(-math.log(seed) / rate * rng.uniform(0.8, 1.2), 3)
    r, end = exactly(rate, t_end)
    grown = seed * mp.exp(r * end)
    species = {"u": either_part(rng, 1 + seed, f"{rate}*(u - 1) - (u - 1)^2")}
    return Trial(t_end, species, exact=[float(1 + r * grown / (r + grown - seed))], is_well_posed=seed > 1e-9)


def cancelling_terms(rng: np.random.Generator) -> Trial:
    """Large terms that cancel, between the parts or within one."""
    size, source = decades(rng, 3, 14), uniform(rng, 0.1, 0.9)
    species = [
        Species("1", f"{size} + {source}", f"-{size} - u"),
        Species("1", implicit=f"({size} + {source}) - u - {size}"),
        Species("1", f"{size}*cos(t) + {source}", f"-u - {size}*cos(t)"),
    ][rng.integers(3)]
    (s,) = exactly(source)
    return Trial(2.0, {"u": species}, exact=[float(s + (1 - s) * mp.exp(-2))], is_well_posed=size < 1e10)


def late_clock(rng: np.random.Generator) -> Trial:
    """A forced decay whose clock starts late, so that each time is rounded."""
    t_start, omega = float(round(decades(rng, 3, 9))), decades(rng, -1, 3)
    rate, t_end = float(f"{omega * rng.uniform(0.5, 3):.4g}"), t_start + float(f"{rng.uniform(2, 8) / omega:.4g}")
    if t_end - t_start < 1e-9 * t_start:
        return late_clock(rng)
    (k, w), span = exactly(rate, omega), mpf(t_end) - mpf(t_start)
    u = (k * k * mp.cos(w * span) + k * w * mp.sin(w * span) + (k * k + 2 * w * w) * mp.exp(-k * span)) / (
        k * k + w * w
    )
    species = {"u": either_part(rng, 2.0, f"{rate}*(cos({omega}*(t - {t_start})) - u)")}
    return Trial(t_end, species, exact=[float(u)], t_start=t_start, is_well_posed=t_start * omega < 1e10)


def hidden_mean(rng: np.random.Generator) -> Trial:
    """A large pattern decays while a tiny mean grows, and with it the pattern's rounding."""
    seed, rate, cells = 2.0 ** -int(rng.integers(8, 45)), uniform(rng, 10, 30), 2 * int(rng.integers(2, 6))
    t_end = round(-math.log(seed) / rate, 3)
    r, end = exactly(rate, t_end)
    species = {"u": Species(f"if(x < 0.5, 1, -1) + {seed!r}", f"{rate}*u", diffusion=40.0)}
    return Trial(t_end, species, cells, exact=[float(seed * mp.exp(r * end))] * cells, is_well_posed=seed > 1e-9)


def faint_source(rng: np.random.Generator) -> Trial:
    """Riccati's equation from zero: growth from far below any tolerance."""
    source = decades(rng, -30, -6)
    t_end = round(-math.log(source) * rng.uniform(0.7, 1.1), 2)
    s, end = exactly(source, t_end)
    root = mp.sqrt(1 + 4 * s)
    u = 2 * s * mp.expm1(root * end) / ((root - 1) * mp.exp(root * end) + root + 1)
    return Trial(t_end, {"u": either_part(rng, 0.0, f"{source} + u - u^2")}, exact=[float(u)])


def short_pulse(rng: np.random.Generator) -> Trial:
    """A square pulse so short that the rounding of its edges shows."""
    centre, width = uniform(rng, 0.2, 0.8), decades(rng, -13, -6)
    species = {"u": either_part(rng, 1.0, f"(abs(t - {centre}) < {width}/2)/{width}")}
    return Trial(1.0, species, exact=[2.0], is_well_posed=width > 1e-10)


WEAK_SPOTS = [
    latent_heat,
    narrow_bell,
    hill_uptake,
    moving_pulse,
    grazing,
    thermostat,
    running_dry,
    slow_passage,
    unstable_rest,
    cancelling_terms,
    late_clock,
    hidden_mean,
    faint_source,
    short_pulse,
]
