"""Keeps numpy's linear algebra to one thread."""

import os

_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def use_one_thread() -> None:
    """Call before numpy is imported. More threads would crowd the listener and change sums."""
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))
