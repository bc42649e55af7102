"""Generated projects that can fail, and the true figures of small sets of them, worked out without distsim."""

import numpy as np

import distsim as ds

GRID = 4_096  # values on which a distribution is convolved


def projects(seed, count):
    """A project earns a triangular amount if it succeeds, and else loses half its cost. All are independent."""
    rng = np.random.default_rng(seed)
    cost = rng.integers(10, 100, count).astype(float)
    success = rng.uniform(0.5, 0.97, count)
    usual = cost * rng.uniform(0.6, 1.6, count) / success
    spread = usual * rng.uniform(0.2, 0.9, count)
    return {
        "id": [f"P{at}" for at in range(count)],
        "cost": cost,
        "low": usual - spread,
        "likely": usual,
        "high": usual + spread,
        "success": success,
        "failure": -0.5 * cost,
    }


def problem_of(table, objective, share=0.25):
    """The budget is a share of all the costs, and a probability's target is a little below the highest mean."""
    budget = share * table["cost"].sum()
    goal = (
        ds.Goal("probability", target=0.92 * _greedy_mean(table, budget))
        if objective == "probability"
        else ds.Goal(objective)
    )
    model = ds.Ranges(table, distribution="triangular")
    return ds.Problem(model, ds.Rules(allocation="whole", budget={"cost": budget}), goal)


def _greedy_mean(table, budget):
    means = table["success"] * table["likely"] + (1 - table["success"]) * table["failure"]
    order = np.argsort(-means / table["cost"])
    return means[order][np.cumsum(table["cost"][order]) <= budget].sum()


class Truth:
    """Convolves the projects' distributions on a grid, by the Fourier transform."""

    def __init__(self, table, goal):
        self.goal = goal
        self.costs = table["cost"]
        least = table["failure"].sum()
        self.step = (table["high"].sum() - least) / (GRID - 2)
        offsets = np.arange(GRID) * self.step
        self.values = least + offsets
        waves = -2j * np.pi * np.arange(GRID // 2 + 1) / (GRID * self.step)
        self.shift = np.exp(-waves * least)
        low, high, success, failure = (table[name][:, None] for name in ("low", "high", "success", "failure"))
        triangle = np.exp(waves * (low + high) / 2) * np.sinc(waves.imag * (high - low) / (4 * np.pi)) ** 2
        self.transforms = success * triangle + (1 - success) * np.exp(waves * failure)

    def figure(self, held):
        chances = np.fft.irfft(self.transforms[held].prod(axis=0) * self.shift, GRID)
        at_most = np.cumsum(chances)
        if self.goal.objective == "probability":
            return 1 - float(np.interp(self.goal.target, self.values + self.step / 2, at_most))
        shortfalls = np.append(0.0, np.cumsum(at_most[:-1])) * self.step
        return float((self.values - shortfalls / self.goal.alpha).max())

    def of(self, holdings):
        return self.figure([int(name[1:]) for name in holdings])

    def best_within(self, budget):
        """Tries every set of projects."""
        count = len(self.costs)
        every = (np.arange(1, 2**count)[:, None] >> np.arange(count) & 1).astype(bool)
        return max(self.figure(held) for held in every[every @ self.costs <= budget])

    def after_descent(self, holdings, budget):
        """Gives the figure at which no project added, dropped or swapped within the budget helps."""
        held = {int(name[1:]) for name in holdings}
        while True:
            others = set(range(len(self.costs))) - held
            moved = [held - {out} | {new} - {None} for out in (None, *held) for new in (None, *others)]
            affordable = [sorted(each) for each in moved if self.costs[sorted(each)].sum() <= budget]
            best = max(affordable, key=self.figure)
            if set(best) == held:
                return self.figure(best)
            held = set(best)
