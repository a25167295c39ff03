"""The points that were tried, so that none is asked twice."""

from collections import Counter
from collections.abc import Iterator
from hashlib import blake2b
from itertools import islice

import numpy as np

from hs_ask_tell import _checks as checks
from hs_ask_tell._points.space import Array, Mask, Space

#: Each pattern of missing variables costs a lookup for every candidate.
MOST_GAPS = 16


class Tried:
    """A set of points, kept as 64-bit digests so that its size does not depend on the space."""

    def __init__(self, space: Space) -> None:
        self.space = space
        #: How often each point was added.
        self._digests: dict[int, int] = {}
        #: Which variables the closed points lack, and their digests.
        self._gaps: dict[bytes, Mask] = {}
        self._closed: set[int] = set()
        self._size = space.count()
        self._searched_in_vain = False

    def _digest(self, values: Array) -> int:
        # Coordinates, because exp(log(v)) is the same point as v. Adding 0 turns -0.0 into 0.0.
        coords = self.space.to_coords(self.space.mask(values)) + 0.0
        return int.from_bytes(blake2b(coords.tobytes(), digest_size=8).digest())

    def __contains__(self, values: Array) -> bool:
        return self._digest(values) in self._digests or (
            bool(self._gaps)
            and any(
                self._digest(np.where(gaps, np.nan, values)) in self._closed
                for gaps in self._gaps.values()
            )
        )

    def close(self, values: Array) -> None:
        """Count as tried all points that agree with these values wherever they are not NaN."""
        gaps = np.isnan(values)
        if gaps.tobytes() in self._gaps or len(self._gaps) < MOST_GAPS:
            self._gaps[gaps.tobytes()] = gaps
            self._closed.add(self._digest(values))

    def add(self, values: Array) -> None:
        """Note a point."""
        digest = self._digest(values)
        self._digests[digest] = self._digests.get(digest, 0) + 1

    def remove(self, values: Array) -> None:
        """Undo one `add` of a point."""
        digest = self._digest(values)
        if (count := self._digests.pop(digest, 0)) > 1:
            self._digests[digest] = count - 1
        else:
            self._searched_in_vain = False

    def save(self) -> list[str]:
        """Return the digests for a checkpoint, each as often as it was added."""
        return [f"{d:016x}" for d, count in sorted(self._digests.items()) for _ in range(count)]

    def restore(self, digests: list[str]) -> None:
        """Take back what `save` returned."""
        self._digests = dict(Counter(int(digest, 16) for digest in digests))

    def all(self) -> bool:
        """Tell whether as many points were tried as the space has."""
        return len(self._digests) >= self._size

    @checks.quiet
    def find_new(self, near: Array, rng: np.random.Generator, fixed: Array | None) -> Array:
        """Return an untried point, close to `near` if possible, or `near` if there is none."""
        if not self._searched_in_vain:
            for point in self._search(near, rng, fixed):
                if point not in self:
                    return point
            self._searched_in_vain = fixed is None
        return near

    def _search(
        self, near: Array, rng: np.random.Generator, fixed: Array | None
    ) -> Iterator[Array]:
        for redrawn in (1, 2, 4, 8, 16, *[len(near)] * 10):
            points = self.space.sample(rng, 32)
            points = np.where(rng.random(points.shape) * len(near) < redrawn, points, near)
            yield from pin(points, fixed)
        # Hundreds of draws have missed, so the space is not much larger than this set.
        yield from islice(self.space.walk(fixed), len(self._digests) + 2000)


def pin(points: Array, fixed: Array | None) -> Array:
    """Return the points with the values of `fixed` that are not NaN."""
    return points if fixed is None else np.where(np.isnan(fixed), points, fixed)
