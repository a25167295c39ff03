"""The ask/tell contract, and the clock, memory and improvisation behind it."""
