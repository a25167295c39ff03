"""Real training runs, recorded once on grids and replayed in microseconds.

``python -m benchmarks.recorded.curves`` and ``python -m benchmarks.recorded.scores`` write the
files that are missing from ``data``. All of them use scikit-learn's bundled data sets.
"""
