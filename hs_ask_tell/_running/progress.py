"""The progress bar of `minimize`."""

import math
import time

from hs_ask_tell import _checks as checks
from hs_ask_tell._core.optimizer import Optimizer, engine_of


class Bar:
    """Shows the count of results, and the best value or the size of the front."""

    def __init__(self, optimizer: Optimizer) -> None:
        self._engine = engine = engine_of(optimizer)
        total = None if math.isinf(engine.clock.length) else int(engine.clock.length)
        tqdm = checks.require("tqdm", "progress=True", "all").tqdm
        self._bar = tqdm(total=total, initial=engine.history.count, unit="eval")
        self._next_count = 0.0

    def show(self) -> None:
        """Bring the bar up to date."""
        history = self._engine.history
        if history.improvements:
            self._bar.set_postfix_str(f"best={history.improvements[-1][1]:.6g}", False)
        elif self._engine.ranking.several and (start := time.monotonic()) >= self._next_count:
            self._bar.set_postfix_str(f"front={len(history.front.entries())}", False)
            self._next_count = start + 20 * (time.monotonic() - start)  # A large one takes time.
        if new := history.count - self._bar.n:
            self._bar.update(new)

    def close(self) -> None:
        """Show the last state, and leave the line."""
        self._next_count = 0.0
        self.show()
        self._bar.close()
