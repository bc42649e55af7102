"""Choosing the next candidates: a beam search over chains of moves on the model, and then picks by optimism."""

from collections.abc import Iterator

import numpy as np

from distsim.core.arrays import Floats
from distsim.search.surrogate import tuning
from distsim.search.surrogate.beliefs import Beliefs
from distsim.search.surrogate.spaces.space import Elite, Space, distinct

SCATTER = 0.5  # of each candidate's own optimism, around that of the pick
SPACING = 0.6  # of a pick's distance from the centre: no later pick among weights is nearer to it
REPEATABLE = 12  # of the leaders, which may be simulated again
PARENT_OPTIMISM = 1.0


def promising_points(
    space: Space, beliefs: Beliefs, leaders: Floats, champions: Floats, rng: np.random.Generator
) -> Floats:
    """Gives the best points that a few moves reach from the leaders, of which the first is the region's centre."""
    centre = space.features(leaders[:1])[0]
    parents = leaders[: tuning.PARENTS - 1]
    parents = np.vstack([leaders[:1], parents])  # the centre has twice the neighbours
    elite = Elite(leaders, champions)
    kept = []
    for depth in range(tuning.DEPTH):
        neighbours = [
            space.neighbours(rng, parent, tuning.NEIGHBOURS, beliefs.slopes(features, rng), elite)
            for parent, features in zip(parents, space.features(parents), strict=True)
        ]
        points = distinct(np.vstack(neighbours))
        if not len(points):
            break
        features = space.features(points)
        outlook = beliefs.outlook(features)
        merits = beliefs.merits(outlook)
        # Among weights the best means are all a hair from the centre, so there every point's doubt is worked out.
        best = np.argsort(-merits, kind="stable")[: len(points) if space.is_continuous else 2 * tuning.KEPT]
        doubts = beliefs.doubts(features[best], centre)
        hopes = beliefs.merits(outlook.among(best).hoping(doubts, PARENT_OPTIMISM))
        hopeful = best[np.argsort(-hopes, kind="stable")]
        kept += [points[best[: tuning.KEPT // 2]], points[hopeful[: tuning.KEPT]]]
        if not depth and beliefs.limits:
            kept.append(points[outlook.order[: tuning.KEPT // 2]])
        parents = distinct(points[np.append(best[0], hopeful[: tuning.PARENTS])])[: tuning.PARENTS]
    return distinct(np.vstack([leaders[1:REPEATABLE], *kept]))


def by_optimism(
    space: Space, beliefs: Beliefs, points: Floats, centre: Floats, rng: np.random.Generator
) -> Iterator[Floats]:
    """Gives the points one by one, each the best under an optimism of its own. The first has none."""
    features = space.features(points)
    outlook = beliefs.outlook(features)
    of_centre = space.features(centre[None])[0]
    doubts = beliefs.doubts(features, of_centre)
    reaches = np.linalg.norm(features - of_centre, axis=1)
    waiting = np.arange(len(points))
    optimism: Floats | float = 0.0
    while len(waiting):
        place = outlook.among(waiting).hoping(doubts.among(waiting), optimism).order[0]
        pick = waiting[place]
        yield points[pick]
        is_apart = np.linalg.norm(features[waiting] - features[pick], axis=1) > SPACING * reaches[pick]
        waiting = waiting[is_apart if space.is_continuous else waiting != pick]
        optimism = rng.uniform(0, tuning.MOST_OPTIMISM) + SCATTER * rng.standard_normal(len(waiting))


def at_random(space: Space, leaders: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """Gives neighbours of the centre with no screening, as plain VNS does."""
    no_slopes = np.zeros(space.features(leaders[:1]).shape[1])
    neighbours = space.neighbours(rng, leaders[0], tuning.NEIGHBOURS, no_slopes, Elite(leaders, leaders[:0]))
    yield from rng.permutation(distinct(neighbours))
