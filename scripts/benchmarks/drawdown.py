"""CDaR under counts, against the optimum that HiGHS proves."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import distsim as ds
from distsim.core.arrays import Floats
from scripts.harness import Options, print_table, timed
from tests.oracles.drawdowns import best_by_highs

WEEKS = {"dowjones": 1_040, "ftse100": 208}  # the latest; on more, HiGHS takes too long to prove its answers
PEER_SECONDS = 300
QUICK_PEER_SECONDS = 2


class Case(NamedTuple):
    market: str
    returns: Floats
    rules: dict[str, Any]
    goal: dict[str, Any]

    @property
    def keys(self) -> str:
        keys = self.rules | self.goal
        return ", ".join(f"{key} {value:.3g}" for key, value in keys.items() if key != "objective")

    def solved(self) -> float:
        problem = ds.Problem(ds.History(self.returns, "returns"), ds.Rules(**self.rules), ds.Goal(**self.goal))
        return ds.solve(problem, workers=0, folds=0).best.cdar


def cases(options: Options) -> Iterator[Case]:
    least = {"objective": "cdar"}
    for market, weeks in WEEKS.items():
        history = ds.History(options.data / "data" / "markets" / f"{market}-returns.csv", "returns")
        returns = history.outcomes[-weeks:]
        high_mean = float(np.quantile(returns.mean(axis=0), 0.75))
        yield Case(market, returns, {"max_items": 3}, least)
        yield Case(market, returns, {"max_items": 4}, least | {"min_mean": high_mean})
        yield Case(market, returns, {"max_items": 5, "min_weight": 0.1}, least)
        yield Case(market, returns, {"max_items": 6, "max_weight": 0.25}, least)
        yield Case(market, returns, {"max_items": 8, "min_weight": 0.05}, least)


def run(options: Options) -> None:
    chosen = list(cases(options))[:: 5 if options.quick else 1]
    time_limit = QUICK_PEER_SECONDS if options.quick else PEER_SECONDS
    chosen[0].solved()  # compiles

    rows = []
    gaps = []
    proofs = 0
    our_total = 0.0
    peer_total = 0.0
    for case in chosen:
        cdar, our_seconds = timed(case.solved)
        peer, peer_seconds = timed(partial(best_by_highs, case.returns, case.rules, case.goal, time_limit=time_limit))
        gap = np.nan if peer.figure is None else cdar / peer.figure - 1
        rows.append([case.market, len(case.returns), case.keys, cdar, gap, peer.is_proved, our_seconds, peer_seconds])
        gaps.append(gap)
        proofs += peer.is_proved
        our_total += our_seconds
        peer_total += peer_seconds

    header = ["Market", "Weeks", "Keys", "CDaR", "Gap", "Proved", "solve (s)", "HiGHS (s)"]
    print_table("Least CDaR under counts, one core, whole calls without folds", header, rows)
    header = ["Cases", "Proved by HiGHS", "Worst gap (1e-4)", "solve (s)", "HiGHS (s)", "Ratio (0.1)"]
    print_table("In all", header, [[len(rows), proofs, np.max(gaps), our_total, peer_total, our_total / peer_total]])
