"""Kizys et al. (2022): what allowing for noisy covariances gains, and what a chance constraint costs."""

import numpy as np

import distsim as ds
from scripts.harness import Options, print_table

NOISES = {"low": (0.01, 0.00002**0.5), "medium": (0.025, 0.0002**0.5), "high": (0.08, 0.002**0.5)}


def run(options: Options) -> None:
    levels = _levels(options, "port1")
    shown = [*range(10), *range(90, 100)] if options.full else [0, 9, 90, 99]
    results = [ds.frontier(_noisy(options, "port1", noise), levels=levels[shown], workers=0) for noise in NOISES]
    rows = []
    for at, level in enumerate(levels[shown]):
        nominal = [result.comparison.portfolios[at] for result in results]
        best = [result.portfolios[at] for result in results]
        gains = [f"{1 - ours.variance / theirs.variance:.1%}" for ours, theirs in zip(best, nominal, strict=True)]
        rows.append([level, nominal[0].promised_variance, *(each.variance for each in nominal + best), *gains])
    header = [
        "Return",
        "Nominal variance",
        *(f"{kind}, {noise}" for kind in ("Nominal", "Stochastic", "Gain") for noise in NOISES),
    ]
    print_table("Hang Seng: expected variance under noise (Table 1)", header, rows)

    rows = []
    for name in ("port1",) if options.quick else ("port1", "port3", "port5"):
        for level in _levels(options, name)[shown if options.full else [0, 90]]:
            for noise in NOISES if options.full else ("low", "high"):
                rows.append(
                    [
                        name,
                        level,
                        noise,
                        *(_with_chance(options, name, noise, level, chance) for chance in (0.47, 0.5, 0.53)),
                    ]
                )
    title = "Expected variance with P(return ≥ level) at least p, and the mean at least the level (Tables 2 to 4)"
    print_table(title, ["Market", "Return", "Noise", "p = 0.47", "p = 0.50", "p = 0.53"], rows)


def _levels(options: Options, name: str) -> np.ndarray:
    return np.array([row["level"] for row in options.reference("orlib-frontiers") if row["instance"] == name])


def _noisy(options: Options, name: str, noise: str) -> ds.Problem:
    keys = dict(zip(("model.volatility_noise", "model.correlation_noise"), NOISES[noise], strict=True))
    return ds.load(options.problem(name), keys | {"search.preset": "kizys"})


def _with_chance(options: Options, name: str, noise: str, level: float, chance: float) -> float | str:
    problem = _noisy(options, name, noise).replace(goal=ds.Goal(min_mean=level, min_probability=chance, target=level))
    effort = {} if options.full else {"rounds": 2, "starts": 1, "iterations": 30}
    try:
        return ds.solve(problem, workers=0, compare=False, **effort).best.variance
    except ds.InfeasibleError:
        return "none found"
