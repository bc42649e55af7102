"""A race among a search's leaders, on fresh common random numbers.

A contender drops out once its paired runs show that it is behind, or that it misses a limit. Where they cannot, the
field is halved (Karnin, Koren and Somekh, 2013). The race ends early when it has a sure winner.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle, islice

from distsim.problem.portfolio import Portfolio
from distsim.search.surrogate.aim import Aim
from distsim.search.surrogate.criteria import jackknife_error
from distsim.search.surrogate.notebook import Allowance, Desk, Trial
from distsim.simulation.ranking import CLEAR, SURE

FIRST_RUNS = 40  # the most in a first heat, unless the figures need more
MOST_GROWTH = 4  # of the runs so far, in one heat
FEWEST_RUNS = 4
# When the field is halved, these pick in turn. Each takes the best that meets the limits by so many standard errors,
# so that one with more room is left if those near a limit cannot be shown to meet it.
LADDER = (0.0, 1.0, -1.0, 1.5, 0.5)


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
    while running and (len(running) > 1 or (aim.limits and SURE > running[0].z_score > -CLEAR) or not runs_so_far):
        heats = max(math.ceil(math.log2(len(running))), 1)
        affordable = allowance.left // (heats * len(running))
        runs = min(affordable, MOST_GROWTH * runs_so_far or max(FIRST_RUNS, 2 * fewest_runs))
        if runs < 1 or not (finishers := _heat(running, runs, desk)):
            break
        runs_so_far += runs
        running = _still_in(finishers, must_halve=runs == affordable and heats > 1)
        behind = [*_in_order([each for each in finishers if each not in running]), *behind]
    usable = [each for each in (*_in_order(running), *behind) if not desk.notebook.has_failed(each.portfolio)]
    return sorted(usable, key=lambda each: not each.is_sure) if aim.limits else usable


def _field_for(replications: int, fewest_runs: int, most: int) -> int:
    """Gives the largest field whose first heat has enough runs."""
    fitting = (size for size in range(most, 1, -1) if size * math.ceil(math.log2(size)) * fewest_runs <= replications)
    return next(fitting, min(most, 1))


def _heat(running: list[Contender], runs: int, desk: Desk) -> list[Contender]:
    """Gives those that did not fail. A heat that the deadline cuts short counts for nobody."""
    trials = desk.collect(desk.order([each.portfolio for each in running], runs))
    if len(trials) < len(running) or any(trial.runs < runs and not trial.error for trial in trials):
        return []
    finishers = []
    for contender, trial in zip(running, trials, strict=True):
        if not trial.error:
            contender.add(trial)
            finishers.append(contender)
    return finishers


def _in_order(contenders: list[Contender]) -> list[Contender]:
    return sorted(contenders, key=lambda each: each.standing(SURE))


def _still_in(running: list[Contender], must_halve: bool) -> list[Contender]:
    """The best of those that surely meet the limits always stays, as the one to fall back on."""
    leader, *others = _in_order(running)
    others = [each for each in others if each.z_score > -CLEAR and not (leader.is_sure and each.trails(leader, CLEAR))]
    if must_halve:
        others = _picked_in_turn(others, math.ceil(len(running) / 2) - 1)
    return [leader, *others]


def _picked_in_turn(contenders: list[Contender], count: int) -> list[Contender]:
    picked: list[Contender] = []
    for least_z in islice(cycle(LADDER), min(count, len(contenders))):
        waiting = [each for each in contenders if each not in picked]
        picked.append(min(waiting, key=partial(Contender.standing, least_z=least_z)))
    return picked
