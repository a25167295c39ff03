"""The life of one memory in a long run: batches of improvisations, until it is spent."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hs_ask_tell._auto.joint import JointStep
from hs_ask_tell._auto.opening import vary
from hs_ask_tell._auto.rehearsal import Rehearsal
from hs_ask_tell._core.memory import new_memory
from hs_ask_tell._points.space import Array, Space
from hs_ask_tell._points.tried import pin
from hs_ask_tell._results.ranking import Rank
from hs_ask_tell._results.records import Entry

#: The bandwidth as a share of the memory's range, as in HSAPA.
LAMBDA = 0.4
#: How many candidates compete for each place in a batch.
TAKES = 8
#: The least and the most that the joint step is used.
JOINT_SHARE = 0.1, 0.9
#: A memory has stalled when this many times its size of results brought under 2% successes.
PATIENCE = 10

PER_VARIABLE, JOINT = 0, 1


class Cycle:
    """A memory with all that is learned from it.

    Args:
        space: The variables.
        size: The size of the memory.
        start: The number of the first ask that belongs to it.
    """

    def __init__(self, space: Space, size: int, start: int) -> None:
        self.space, self.start = space, start
        self.memory = new_memory(size, space)
        self.rehearsal = Rehearsal(space)
        self.batch_size = max(size // 3, 1)
        self._ordered = self.rehearsal.features.ordered
        self._joint = JointStep(len(self._ordered))
        #: The recent success rate of each kind of pitch adjustment.
        self._rates = [0.3, 0.3]
        self._told = self._tries = self._successes = 0

    def points(self) -> Array:
        """Return the coordinates of the members so far, best first."""
        return self.memory.points[: len(self.memory.ranks)]

    def _offsets(self) -> Array:
        return self.rehearsal.features.offsets(self.points(), self.memory.points[0])

    def learn(self, entry: Entry, rank: Rank | None, kind: int | None) -> None:
        """Take in a result, and the kind of pitch adjustment behind it if that is known."""
        memory = self.memory
        self.rehearsal.add(entry[1], rank, entry[3])
        if kind is not None:
            success = rank is not None and rank < memory.ranks[len(memory.ranks) // 2]
            self._rates[kind] += 0.02 * (success - self._rates[kind])
            if kind == JOINT:
                self._joint.reward(success, memory.size)
            self._tries += 1
            self._successes += success
            if self._successes > 0.02 * PATIENCE * memory.size:
                self._tries = self._successes = 0
        if rank is not None:
            memory.offer(rank, entry)
        self._told += 1
        if memory.full and self._told % self.batch_size == 0:
            self._joint.follow(self._offsets())

    def spent(self, record: Rank) -> bool:
        """Tell whether the memory has stalled or converged, given the best rank of the run."""
        memory = self.memory
        if self._tries >= PATIENCE * memory.size:
            return True
        if not memory.full:
            return False
        (least, best), (most, worst) = memory.ranks[0], memory.ranks[memory.size - 1]
        if most > 0:
            return most - least <= 1e-9 * least
        # An optimum that cannot match the record is not worth polishing.
        return worst - best <= max(1e-12 * abs(best), 1e-3 * (best - record[1]))

    def improvise(
        self,
        rng: np.random.Generator,
        count: int,
        fixed: Array | None,
        hmcr: float,
        par: float,
        first_new: Callable[[Array], Array],
    ) -> list[tuple[Array, int]]:
        """Return a batch of values, each with its kind of pitch adjustment."""
        space, points, ordered = self.space, self.points(), self._ordered
        share = (self._rates[JOINT] + 1e-9) / (sum(self._rates) + 2e-9)
        share = min(max(share, JOINT_SHARE[0]), JOINT_SHARE[1]) if len(ordered) else 0
        joint = rng.binomial(count, share)
        gaussian = self._joint.fit(self._offsets())
        moved = points[0, ordered] + gaussian.draw(rng, joint * TAKES) * space.width[ordered]

        # The joint rows come first. They are improvised too only if the step leaves gaps.
        gaps = len(ordered) < len(space) or space.partial
        bandwidths = np.tile(
            LAMBDA * self.memory.extent()[2], ((count - joint * (not gaps)) * TAKES, 1)
        )
        rows = vary(space, rng, points, bandwidths, 1.0, par)
        if gaps:
            coords = space.to_coords(rows[: len(moved)])
            coords[:, ordered] = np.where(np.isnan(moved), coords[:, ordered], moved)
            rows[: len(moved)] = space.to_values(coords)
        else:
            rows = np.concatenate([space.to_values(moved), rows])

        rows = pin(rows, fixed)
        scores = self.rehearsal.quick(points[0], gaussian.whiten)(rows).reshape(count, TAKES)
        places = scores.argsort(axis=1, kind="stable") + TAKES * np.arange(count)[:, None]
        if space.has_discrete:
            chosen = np.array([first_new(rows[takes]) for takes in places])
        else:
            chosen = rows[places[:, 0]]
        # Random selection comes last, because the judge would never let it through.
        selected = rng.random(chosen.shape) >= hmcr
        selected[:joint] = False
        if selected.any():
            chosen = pin(np.where(selected, space.sample(rng, count), chosen), fixed)
        return [(chosen[i].copy(), int(i < joint)) for i in rng.permutation(count).tolist()]

    def get_state(self) -> dict[str, Any]:
        """Return what a checkpoint needs, apart from the memory's members."""
        return {
            "rates": self._rates,
            "counts": [self._told, self._tries, self._successes],
            "joint": self._joint.get_state(),
            "rehearsal": self.rehearsal.get_state(),
        }

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` returned."""
        self._rates = [float(state["rates"][kind]) for kind in (PER_VARIABLE, JOINT)]
        self._told, self._tries, self._successes = map(int, state["counts"])
        self._joint.set_state(state["joint"])
        self.rehearsal.set_state(state["rehearsal"])
