"""A race among a search's leaders, on fresh common random numbers.

A contender drops out once its paired runs show that it is behind, or that it misses a limit. Where they cannot, the
field is halved (Karnin, Koren and Somekh, 2013). The race ends early when it has a sure winner.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from scipy.special import ndtr

from distsim.problem.portfolio import Portfolio
from distsim.search.surrogate.aim import Aim
from distsim.search.surrogate.criteria import jackknife_error
from distsim.search.surrogate.notebook import Allowance, Desk, Trial
from distsim.simulation.ranking import CLEAR, SURE

FIRST_RUNS = 40  # the most in a first heat, unless the figures need more
MOST_GROWTH = 4  # of the runs so far, in one heat
FEWEST_RUNS = 4


@dataclass(eq=False)
class Contender:
    aim: Aim
    portfolio: Portfolio
    trials: list[Trial] = field(default_factory=list)
    gain: float = -math.inf
    z_score: float = -math.inf  # of its worst limit

    def add(self, trial: Trial) -> None:
        self.trials.append(trial)
        values = self.aim.values(self.trials, self.aim.objective.output)
        self.gain = self.aim.objective.steering(values)
        self.z_score = self.aim.z_score(self.trials)
        self._jackknife = self.aim.objective.jackknife(values)

    def after(self, heats: int) -> "Contender":
        """Gives it as it stood after its first heats."""
        earlier = Contender(self.aim, self.portfolio, self.trials[: heats - 1])
        earlier.add(self.trials[heats - 1])
        return earlier

    @property
    def is_sure(self) -> bool:
        return self.z_score >= SURE

    def chance_of_being_sure(self, growth: float) -> float:
        """With `growth` times its runs, its z-score will be about z √growth, give or take √(growth - 1)."""
        return float(ndtr((self.z_score * math.sqrt(growth) - SURE) / math.sqrt(max(growth - 1, 1e-9))))

    def standing(self, least_z: float) -> tuple[float, float]:
        """Lower is better: first those that meet the limits by so much, and then the nearest to it."""
        return max(least_z - self.z_score, 0.0), -self.gain

    def trails(self, leader: "Contender", errors: float) -> bool:
        """Whether it is behind by so many standard errors of the difference. Both must have had the same runs."""
        return leader.gain - self.gain >= errors * jackknife_error(leader._jackknife - self._jackknife)


def race(aim: Aim, portfolios: Sequence[Portfolio], desk: Desk, allowance: Allowance) -> list[Contender]:
    """Gives the winner and then the others, those that lasted longest first. Some may have had no runs."""
    fewest_runs = max(aim.fewest_runs, FEWEST_RUNS)
    contenders = [Contender(aim, each) for each in portfolios]
    running = contenders[: _field_for(allowance.left, fewest_runs, len(contenders))]
    behind = contenders[len(running) :]
    runs_so_far = 0
    while running and not (runs_so_far and _is_decided(running)):
        heats = max(math.ceil(math.log2(len(running))), 1)
        affordable = allowance.left // (heats * len(running))
        runs = min(affordable, MOST_GROWTH * runs_so_far or max(FIRST_RUNS, 2 * fewest_runs))
        if runs < 1 or not (finishers := _heat(running, runs, desk)):
            break
        runs_so_far += runs
        places = math.ceil(len(finishers) / 2) if runs == affordable and heats > 1 else len(finishers)
        runs_to_come = allowance.left / math.sqrt(2 * places)  # about so many for each of the last two
        running = _still_in(finishers, places, growth=1 + runs_to_come / runs_so_far)
        behind = [*_in_order([each for each in finishers if each not in running]), *behind]
    usable = [each for each in (*_in_order(running), *behind) if not desk.notebook.has_failed(each.portfolio)]
    return sorted(usable, key=lambda each: not each.is_sure) if aim.limits else usable


def _is_decided(running: list[Contender]) -> bool:
    """Whether one is left, which either surely meets the limits or clearly misses them."""
    return len(running) == 1 and not SURE > running[0].z_score > -CLEAR


def _field_for(replications: int, fewest_runs: int, most: int) -> int:
    """Gives the largest field whose first heat has enough runs."""
    fitting = (size for size in range(most, 1, -1) if size * math.ceil(math.log2(size)) * fewest_runs <= replications)
    return next(fitting, min(most, 1))


def _heat(running: list[Contender], runs: int, desk: Desk) -> list[Contender]:
    """Gives those that did not fail. A heat that the deadline cuts short for some counts for nobody."""
    trials = desk.collect(desk.order([each.portfolio for each in running], runs))
    are_unequal = len({trial.runs for trial in trials if not trial.error}) > 1
    if len(trials) < len(running) or are_unequal:
        return []
    finishers = []
    for contender, trial in zip(running, trials, strict=True):
        if not trial.error:
            contender.add(trial)
            finishers.append(contender)
    return finishers


def _in_order(contenders: list[Contender]) -> list[Contender]:
    return sorted(contenders, key=lambda each: each.standing(SURE))


def _still_in(running: list[Contender], places: int, growth: float) -> list[Contender]:
    """The best of those that surely meet the limits always stays, as the one to fall back on."""
    leader, *others = _in_order(running)
    others = [each for each in others if each.z_score > -CLEAR and not (leader.is_sure and each.trails(leader, CLEAR))]
    if len(others) < places:
        return [leader, *others]
    worst = min(each.gain for each in running)
    kept = [leader]
    while len(kept) < places:
        waiting = sorted((each for each in others if each not in kept), key=lambda each: each.standing(0.0))
        kept.append(max(waiting, key=lambda each: _expected_win([*kept, each], worst, growth)))
    return kept


def _expected_win(field: list[Contender], worst: float, growth: float) -> float:
    """Gives the expected gain, above the worst, of the best contender that will be shown to meet the limits.

    So a safer contender stays beside one that is near a limit. Without limits, any that trails adds nothing.
    """
    expected = 0.0
    none_so_far = 1.0
    for contender in sorted(field, key=lambda each: -each.gain):
        chance = contender.chance_of_being_sure(growth)
        expected += none_so_far * chance * (contender.gain - worst)
        none_so_far *= 1 - chance
    return expected
