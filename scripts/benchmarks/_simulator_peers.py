"""Other ways to spend a budget of replications on a `Case`: Optuna's TPE, Nevergrad, and plain local search.

All three get common random numbers, a repair of the budgets, a penalty for a missed limit, and a final race.
"""

import math
import warnings
from typing import Any

import numpy as np

RACE_SHARE = 0.15
CONTENDERS = 16
PENALTY = 10.0  # times the goal's size, for a limit that is missed by its own size
TAIL_RUNS = 8
# Each has about as many candidates as its own time allows.
TPE_CANDIDATES = 400
NEVERGRAD_CANDIDATES = 1_200
LOCAL_CANDIDATES = 3_000
NEIGHBOURS_A_BLOCK = 24
BLOCKS_OF_PATIENCE = 40

Curve = list[tuple[int, np.ndarray]]  # the replications spent, and the point that would then be recommended


class Trials:
    def __init__(self, case: Any, seed: int, candidates: int) -> None:
        self.case = case
        self.seed = seed
        self.rng = np.random.default_rng(seed)
        fewest_runs = 2 if case.objective == "mean" else math.ceil(TAIL_RUNS / case.alpha)
        self.for_search = int((1 - RACE_SHARE) * case.replications)
        self.runs = max(self.for_search // candidates, fewest_runs)
        self.spent = 0
        self.curve: Curve = []
        self.merits: dict[bytes, float] = {}

    @property
    def left(self) -> int:
        """Says how many more candidates there is room for."""
        return (self.for_search - self.spent) // self.runs

    def repaired(self, raw: np.ndarray) -> np.ndarray:
        case = self.case
        if case.allocation == "weights":
            return raw / raw.sum() if raw.sum() > 0 else np.full(case.size, 1 / case.size)
        low, high = case.units
        x = np.clip(np.round(raw), low, high).astype(float)
        for use, most in case.budgets.values():
            while use @ x > most:
                x[self.rng.choice(np.flatnonzero((x > low) & (use > 0)))] -= 1
        if not x.any():
            x[self.rng.integers(case.size)] = 1
        return x

    def merit(self, x: np.ndarray, block: int, runs: int, margin: float = 0.0) -> float:
        """`margin` is the standard errors by which a limit must be met."""
        case = self.case
        self.spent += runs
        outputs = case.simulate(x, np.random.default_rng([self.seed, block]), runs)
        values = outputs["value"] if case.limit else outputs
        figure = values.mean() if case.objective == "mean" else np.sort(values)[: max(int(case.alpha * runs), 1)].mean()
        if not case.limit:
            return float(figure)
        name, most = case.limit
        excess = outputs[name].mean() + margin * outputs[name].std() / math.sqrt(runs) - most
        return float(figure - PENALTY * abs(figure) * max(excess, 0.0) / most)

    def tried(self, raw: np.ndarray) -> float:
        """Judges a point on the one block that all share, and notes it if it is the best so far."""
        x = self.repaired(raw)
        merit = self.merit(x, 0, self.runs)
        if merit > max(self.merits.values(), default=-math.inf):
            self.curve.append((self.spent, x))
        self.merits[x.tobytes()] = merit
        return merit

    def raced(self) -> Curve:
        field = [
            np.frombuffer(key) for key in sorted(self.merits, key=self.merits.__getitem__, reverse=True)[:CONTENDERS]
        ]
        heats = max(math.ceil(math.log2(len(field))), 1)
        a_heat = (self.case.replications - self.spent) // heats
        for heat in range(heats):
            runs = a_heat // len(field)
            margin = 2.1 if heat == heats - 1 else 1.0
            merits = [self.merit(x, 10**6 + heat, runs, margin) for x in field]
            field = [field[at] for at in np.argsort(merits)[::-1][: math.ceil(len(field) / 2)]]
        return [*self.curve, (self.case.replications, field[0])]


def tpe(case: Any, seed: int) -> Curve:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    trials = Trials(case, seed, TPE_CANDIDATES)

    def objective(trial: Any) -> float:
        if case.allocation == "weights":
            return trials.tried(np.array([trial.suggest_float(str(item), 0, 1) for item in range(case.size)]))
        return trials.tried(np.array([trial.suggest_int(str(item), *case.units) for item in range(case.size)], float))

    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, n_trials=trials.left)
    return trials.raced()


def nevergrad(case: Any, seed: int) -> Curve:
    import nevergrad as ng

    trials = Trials(case, seed, NEVERGRAD_CANDIDATES)
    low, high = case.units
    if case.allocation == "weights":
        space = ng.p.Array(shape=(case.size,), lower=0, upper=1)
    else:
        space = ng.p.TransitionChoice(range(low, high + 1), repetitions=case.size)
    space.random_state = np.random.RandomState(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ng.optimizers.NGOpt(space, budget=trials.left).minimize(lambda raw: -trials.tried(np.array(raw, float)))
    return trials.raced()


def local_search(case: Any, seed: int) -> Curve:
    """Takes the best of a block of random neighbours if it beats the centre, and starts again when it has stalled."""
    trials = Trials(case, seed, LOCAL_CANDIDATES)
    neighbours = min(NEIGHBOURS_A_BLOCK, max(trials.left // 80, 4))
    centre = _random_point(trials)
    best = centre
    stalled = 0
    for block in range(trials.left // (neighbours + 2)):
        if stalled >= BLOCKS_OF_PATIENCE:
            centre = _random_point(trials)
            stalled = 0
        points = [best, centre, *(_neighbour(trials, centre) for _ in range(neighbours))]
        merits = [trials.merit(x, block, trials.runs) for x in points]
        leader = 1 + int(np.argmax(merits[1:]))
        stalled = 0 if leader > 1 else stalled + 1
        centre = points[leader]
        best = centre if merits[leader] > merits[0] else best
        trials.curve.append((trials.spent, best))
        trials.merits[best.tobytes()] = block  # the latest bests go into the race
    return trials.raced()


def _random_point(trials: Trials) -> np.ndarray:
    case = trials.case
    if case.allocation == "weights":
        return trials.rng.dirichlet(np.full(case.size, 2.0))
    low, high = case.units
    density = 0.5 if case.budgets else 0.1
    return trials.repaired(low + trials.rng.binomial(high - low, density, case.size).astype(float))


def _neighbour(trials: Trials, centre: np.ndarray) -> np.ndarray:
    """Adds one, drops one, or does both; among weights, moves some from one item to another."""
    rng = trials.rng
    x = centre.copy()
    if trials.case.allocation == "weights":
        giver, taker = rng.choice(len(x), 2, replace=False)
        amount = min(x[giver], 10 ** rng.uniform(-2, -0.8))
        x[[giver, taker]] += -amount, amount
        return x
    low, high = trials.case.units
    luck = rng.random()
    if luck < 0.75 and (centre > low).any():
        x[rng.choice(np.flatnonzero(centre > low))] -= 1
    if luck > 0.25 and (centre < high).any():
        x[rng.choice(np.flatnonzero(centre < high))] += 1
    return trials.repaired(x)
