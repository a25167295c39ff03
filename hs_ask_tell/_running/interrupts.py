"""Ctrl-C that never lands in the middle of bookkeeping, and never leaves a value cut short."""

import os
import signal
import threading
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import Any, Self


class Interrupts:
    """Inside this context, the signals raise KeyboardInterrupt during `allow` and otherwise wait.

    Attributes:
        signal: The number of the signal that came, if one did.
        outer: Those of the run whose objective or callback started this run, if one did.
    """

    def __init__(self, signals: Iterable[int] = (signal.SIGINT,)) -> None:
        self.signal: int | None = None
        self.outer: Interrupts | None = None
        self._signals = tuple(signals)
        self._previous: dict[int, Any] = {}
        self._allowed = self._waiting = False
        self._process = os.getpid()

    def __reduce__(self) -> tuple[Any, ...]:
        return Interrupts, ()  # Another process gets its own signals.

    def __enter__(self) -> Self:
        self.outer = _present.get()
        self._token = _present.set(self)
        if threading.current_thread() is threading.main_thread():
            for number in self._signals:
                handler = signal.getsignal(number)
                usual = signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL
                if handler is usual or isinstance(getattr(handler, "__self__", None), Interrupts):
                    self._previous[number] = handler
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, *error: object) -> None:
        _present.reset(self._token)
        if self.outer is not None and self.signal is not None:
            self.outer.signal = self.signal
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _handle(self, number: int, frame: object) -> None:
        if os.getpid() != self._process:  # A forked worker inherits this handler.
            signal.signal(number, self._previous[number])
            return signal.raise_signal(number)
        self.signal = number
        if self._allowed or self._waiting:  # A second Ctrl-C gets out of a stuck callback.
            raise KeyboardInterrupt
        self._waiting = True
        return None

    def heard(self) -> bool:
        """Tell whether a signal came, to this run or to one around it."""
        return self.signal is not None or (self.outer is not None and self.outer.heard())

    def allow(self, function: Callable[..., Any], *args: Any) -> Any:
        """Call a function that is safe to interrupt.

        A function may catch the interrupt and return what it has so far, as the training loops of
        some libraries do. That is not its value, so the interrupt is raised again.
        """
        try:
            self._allowed = True
            if not self.heard():
                returned = function(*args)
                if not self.heard():
                    return returned
            raise KeyboardInterrupt
        finally:
            self._allowed = False

    def around(self, function: Callable[..., Any], *args: Any) -> Any:
        """Call a function in a worker, as the `outer` of any run that it starts."""
        token = _present.set(self)
        try:
            return function(*args)
        finally:
            _present.reset(token)


_present: ContextVar[Interrupts | None] = ContextVar("interrupts", default=None)
