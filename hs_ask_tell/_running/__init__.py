"""`minimize` and `load`: loops, executors, stop conditions and interrupts."""
