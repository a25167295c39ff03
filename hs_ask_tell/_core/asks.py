"""The points that have no result yet: enqueued or pending."""

from collections import deque
from typing import Any

from hs_ask_tell._core.clock import Clock
from hs_ask_tell._points.space import Array, Space
from hs_ask_tell._points.tried import Tried
from hs_ask_tell._storage.codec import decode, encode


class Asks:
    """Keeps track of what is asked, so that results find their points and none comes twice.

    Attributes:
        queue: The values to ask next.
        pending: By id, the values and what the variant wants to know again with the result.
        tried: The pending and the evaluated points; None if repeats are allowed.
    """

    def __init__(self, space: Space, clock: Clock, *, allow_repeats: bool) -> None:
        self._space, self._clock = space, clock
        self.queue: deque[Array] = deque()
        self.pending: dict[int, tuple[Array, Any]] = {}
        self.tried = None if allow_repeats else Tried(space)

    def hold(self, number: int, values: Array, note: Any = None) -> None:
        """Make ask `number` pending with these values, whoever chose them, in place of others."""
        if number in self.pending:
            note = self.pending[number][1]
            self.release(number)
        self.pending[number] = values, note
        if number >= self._clock.asked:
            self._clock.asked = number + 1
        if self.tried is not None:
            self.tried.add(values)

    def release(self, number: int) -> None:
        """Forget an ask, if it is pending. Nothing is learned, and its point may come again."""
        held = self.pending.pop(number, None)
        if held is not None and self.tried is not None:
            self.tried.remove(held[0])

    def exhausted(self) -> bool:
        """Tell whether no point is left to ask."""
        return self.tried is not None and self.tried.all() and not self.queue

    def save(self) -> dict[str, Any]:
        """Return this part of a checkpoint."""
        return {
            "queue": [values.tolist() for values in self.queue],
            "pending": [[i, v.tolist(), encode(note)] for i, (v, note) in self.pending.items()],
            "tried": None if self.tried is None else self.tried.save(),
        }

    def restore(self, document: dict[str, Any]) -> None:
        """Take back what `save` returned."""
        point = self._space.check
        self.queue = deque(map(point, document["queue"]))
        self.pending = {i: (point(row), decode(note)) for i, row, note in document["pending"]}
        if not all(0 <= number < self._clock.asked for number in self.pending):
            raise ValueError("a pending harmony was never asked")
        if self.tried is not None:
            self.tried.restore(document["tried"])
