"""What the models of the goal and of each limit say together of some portfolios."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.search.surrogate.gaussian_process import GaussianProcess
from distsim.search.surrogate.tuning import PENALTY

FUZZ = 1e-3  # of a limited figure's spread: the model cannot place a portfolio that is exactly on its limit


class Outlook(NamedTuple):
    """`rooms` has a row for each limit, in units of that figure's spread."""

    gains: Floats
    rooms: Floats

    @property
    def shortfalls(self) -> Floats:
        return np.maximum(-self.rooms - FUZZ, 0.0).sum(axis=0)

    @property
    def order(self) -> Ints:
        """Ranks those that meet the limits by their gain, and after them the others by how near they come."""
        return np.lexsort((-self.gains, self.shortfalls))

    def hoping(self, doubts: "Outlook", optimism: Floats | float) -> "Outlook":
        return Outlook(self.gains + optimism * doubts.gains, self.rooms + optimism * doubts.rooms)

    def among(self, places: Ints) -> "Outlook":
        return Outlook(self.gains[places], self.rooms[:, places])


class Beliefs:
    """`leasts` are the gains that the limits ask for, and `margins` what a race will need on top to confirm them."""

    def __init__(self, goal: GaussianProcess, limits: list[GaussianProcess], leasts: Floats, margins: Floats) -> None:
        self.goal = goal
        self.limits = limits
        self.leasts = leasts + margins
        self._spreads = np.array([each.spread or 1.0 for each in limits])
        self.margins_in_spreads = (margins / self._spreads)[:, None]

    def outlook(self, features: Floats) -> Outlook:
        means = np.array([each.mean(features) for each in self.limits]).reshape(len(self.limits), len(features))
        return Outlook(self.goal.mean(features), (means - self.leasts[:, None]) / self._spreads[:, None])

    def doubts(self, features: Floats, centre: Floats) -> Outlook:
        """Gives the standard deviations of the differences from the centre."""
        sds = [each.sd_of_differences(features, centre) for each in self.limits]
        of_limits = np.array(sds).reshape(len(self.limits), len(features)) / self._spreads[:, None]
        return Outlook(self.goal.sd_of_differences(features, centre), of_limits)

    def merits(self, outlook: Outlook) -> Floats:
        """Gives the gains less a penalty, so that a chain of moves may pass through a missed limit."""
        return outlook.gains - PENALTY * (self.goal.spread or 1.0) * outlook.shortfalls

    def slopes(self, features: Floats, rng: np.random.Generator) -> Floats:
        """Gives the gradient of the goal plus a random multiple of each limit's, as in a Lagrangian."""
        slopes = self.goal.slopes(features) / (self.goal.spread or 1.0)
        rooms = self.outlook(features[None]).rooms[:, 0]
        for limit, spread, room in zip(self.limits, self._spreads, rooms, strict=True):
            slopes += rng.exponential() * np.exp(np.clip(-room, -10, 2)) * limit.slopes(features) / spread
        return slopes

    def runs_to_resolve(self, features: Floats, centre: Floats) -> float:
        """Says at how many runs the noise of a typical difference is as large as that difference."""
        needed = []
        for model in (self.goal, *self.limits):
            expected = model.mean(features) - model.mean(centre[None])
            signal = float(np.median(expected**2 + model.sd_of_differences(features, centre) ** 2))
            noise = float(np.median(model.noise_of_differences(features, centre)))
            needed.append(noise / signal if signal else 0.0)
        return max(needed)
