"""Ctrl-C that never lands in the middle of bookkeeping."""

import os
import signal
import threading
from collections.abc import Callable
from typing import Any, Self


class Interrupts:
    """Inside this context, Ctrl-C raises during `allow` and is otherwise only noted."""

    def __init__(self) -> None:
        self.noted = False
        self._allowed = False
        self._process = os.getpid()

    def __enter__(self) -> Self:
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._installed:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *error: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _handle(self, *signal_and_frame: object) -> None:
        # A forked worker inherits this handler. A second Ctrl-C gets out of a stuck callback.
        if self._allowed or self.noted or os.getpid() != self._process:
            raise KeyboardInterrupt
        self.noted = True

    def allow(self, function: Callable[..., Any], *args: Any) -> Any:
        """Call a function that is safe to interrupt."""
        try:
            self._allowed = True
            if self.noted:
                raise KeyboardInterrupt
            return function(*args)
        finally:
            self._allowed = False
