"""Reading a study's list of trials, at a cost that depends only on what is new in it."""

from bisect import bisect_left
from operator import attrgetter

from optuna.trial import FrozenTrial


def _place(trials: list[FrozenTrial], number: int) -> int:
    # Some releases of Optuna leave gaps in the list, so a number is not a position.
    return bisect_left(trials, number, key=attrgetter("number"))


def _find(trials: list[FrozenTrial], number: int) -> FrozenTrial | None:
    place = _place(trials, number)
    return trials[place] if place < len(trials) and trials[place].number == number else None


class Feed:
    """Hands out each trial until it has finished.

    Attributes:
        open: By number, the trials that are waiting or running.
        finished: The others, in the order in which they were found so.
        count: How many numbers the study has given out.
    """

    def __init__(self) -> None:
        self.open: dict[int, FrozenTrial] = {}
        self.finished: list[FrozenTrial] = []
        self.count = 0
        self._seen: set[int] = set()

    def continues(self, trials: list[FrozenTrial]) -> bool:
        """Tell whether these are the trials seen last time, and perhaps more."""
        if _place(trials, self.count) < len(self._seen):
            return False
        for old in [*self.finished[-1:], *list(self.open.values())[-1:]]:
            new = _find(trials, old.number)
            if new is None or old.datetime_start not in (None, new.datetime_start):
                return False
            if old.state.is_finished() and old is not new and old.params != new.params:
                return False
        return True

    def read(self, trials: list[FrozenTrial]) -> list[FrozenTrial]:
        """Return the trials that are new or were open last time."""
        known = _place(trials, self.count)
        news = [trial for number in self.open if (trial := _find(trials, number)) is not None]
        if known > len(self._seen):
            news += [trial for trial in trials[:known] if trial.number not in self._seen]
        news += trials[known:]
        self.open = {trial.number: trial for trial in news if not trial.state.is_finished()}
        self.finished += [trial for trial in news if trial.number not in self.open]
        self._seen.update(trial.number for trial in news)
        self.count = trials[-1].number + 1 if trials else 0
        return news
