"""Efficient covers: the reference front, the experiment of the covering paper beside HiGHS, and scpe1."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import distsim as ds
from distsim.core.arrays import Bools
from scripts.harness import Options, print_table, timed
from tests.oracles.covers import Pairs, by_highs, cheapest_cover, generated, problem_of

ZEROS = (0.5, 0.75, 0.8)
SIZES = (
    (20, 10),
    (40, 20),
    (60, 30),
    (80, 40),
    (100, 50),
    (120, 60),
    (140, 70),
    (170, 85),
    (200, 100),
    (300, 150),
    (500, 250),
)
SCPE1_TARGETS = {5: 11, 6: 7, 8: 5}  # the most redundancy at each size

WeightMethod = Callable[[Bools, float], Pairs | None]  # None unless it is proved within the seconds


def by_distsim(covers: Bools, seconds: float, **switches: bool) -> Pairs | None:
    result = ds.frontier(problem_of(covers), workers=0, time_limit=seconds, **switches)
    return _pairs(result) if result.status == "optimal" and result.seconds["search"] <= seconds else None


SOLVERS: dict[str, WeightMethod] = {
    "bound and sorting": by_distsim,
    "bound only": partial(by_distsim, sorting=False),
    "sorting only": partial(by_distsim, first_bound=False),
    "neither": partial(by_distsim, first_bound=False, sorting=False),
    "HiGHS, size by size": by_highs,
}


def run(options: Options) -> None:
    _reference(options)
    _sixty_by_thirty(2 if options.quick else 30)
    _growth(*((1, 0.1) if options.quick else (30, 60.0) if options.full else (30, 2.0)))
    _scpe1(options)


def _reference(options: Options) -> None:
    result = ds.frontier(options.problem("coverage-22"), workers=0)
    found = {(each.size, each.redundancy, frozenset(each.holdings)) for each in result.portfolios}
    rows = options.reference("coverage-22-front")
    wanted = {(row["size"], row["redundancy"], frozenset(row["items"].split())) for row in rows}
    header = ["reference portfolios", "found", "identical", "status"]
    print_table("coverage-22, ties included", header, [[len(wanted), len(found), found == wanted, result.status]])


def _sixty_by_thirty(matrices: int) -> None:
    rows, fronts = [], {}
    for name, solver in SOLVERS.items():
        runs = [timed(partial(solver, generated(60, 30, 0.8, seed), 60.0)) for seed in range(matrices)]
        fronts[name], seconds = [front for front, _ in runs], [taken for _, taken in runs]
        proved = sum(front is not None for front in fronts[name])
        rows.append([name, f"{proved} of {matrices}", float(np.mean(seconds)), max(seconds)])
    for row in rows:
        row.append(sum(ours == theirs for ours, theirs in zip(fronts[row[0]], fronts[rows[-1][0]], strict=True)))
    header = ["method", "proved", "mean s", "slowest s", "fronts equal to HiGHS's"]
    print_table("Generated 60 x 30 tables with 80% zeros, one core (target: proved within 60 s)", header, rows)


def _growth(matrices: int, limit: float) -> None:
    rows, disagreements = [], 0
    for zeros in ZEROS:
        alive = dict(SOLVERS)
        for projects, requirements in SIZES:
            tables, cells, fronts = [generated(projects, requirements, zeros, seed) for seed in range(matrices)], {}, []
            for name, solver in list(alive.items()):
                found, seconds = timed(partial(_while_proved, solver, tables, limit))
                fronts.append(found)
                cells[name] = f"{seconds / matrices:.3f}" if len(found) == matrices else f"over {limit:g}"
                if len(found) < matrices:
                    del alive[name]
            disagreements += sum(
                len({tuple(each[at]) for each in fronts if at < len(each)}) > 1 for at in range(matrices)
            )
            if cells:
                rows.append(
                    [f"{zeros:.0%}", f"{projects} x {requirements}", *(cells.get(name, "") for name in SOLVERS)]
                )
    title = (
        f"Mean seconds to prove the front of {matrices} generated tables, one core, growing until one takes {limit:g} s"
    )
    print_table(title, ["zeros", "projects x requirements", *SOLVERS], rows)
    print(f"\nTables on which two proved fronts differ: {disagreements}.")
    if limit < 60:
        print("This is a short limit; --full goes on to one minute.")


def _while_proved(solver: WeightMethod, tables: list[Bools], limit: float) -> list[Pairs]:
    fronts = []
    for covers in tables:
        if (front := solver(covers, limit)) is None:
            break
        fronts.append(front)
    return fronts


def _scpe1(options: Options) -> None:
    limit, peer_limit = (1.0, 0.3) if options.quick else (30.0, 45.0 if options.full else 10.0)
    model = ds.Coverage(options.data / "data" / "orlib" / "scpe1.txt")
    result, wall = timed(lambda: ds.frontier(ds.Problem(model), workers=0 if options.quick else 2, time_limit=limit))
    rows = []
    for size, target in SCPE1_TARGETS.items():
        ours = [f"{redundancy} with {count}" for count, redundancy in _pairs(result) if count <= size]
        peer = cheapest_cover(model.covers, model.covers.sum(axis=1), size, peer_limit)
        theirs = "none" if peer.x is None else round(peer.fun) - model.covers.shape[1]
        rows.append([size, target, ours[-1] if ours else "none", theirs, "no" if peer.status else "yes"])
    header = ["at most projects", "target redundancy", "distsim", f"HiGHS, {peer_limit:g} s each", "HiGHS proved it"]
    print_table("scpe1, 500 projects and 50 requirements, two workers (target: within 30 s)", header, rows)
    print(f"\ndistsim: {result.status}, {result.seconds['search']:.1f} s of search, {wall:.1f} s with start-up.")


def _pairs(result: Any) -> Pairs:
    return sorted({(each.size, each.redundancy) for each in result.portfolios})
