"""Running a job file."""

import sys
import time

import numpy as np
from numpy.typing import NDArray

from . import _pno
from ._data import Path
from ._model import warn


def run(
    job: Path, out: Path | None = None, *, overwrite: bool = False, resume: bool = False, progress: bool = True
) -> dict[str, NDArray[np.float64]]:
    """Runs a job file as `pno run` does, and returns the columns of its history. Without `out`, it writes nothing."""
    if overwrite and resume or out is None and (overwrite or resume):
        raise ValueError("`overwrite` and `resume` each need an `out`, and exclude each other")
    native = _pno.Job(job, out, overwrite, resume)
    warn([note.removeprefix("warning: ") for note in native.notes if note.startswith("warning: ")])
    finished, shown = False, time.monotonic()
    while not finished:
        finished, done, rows = native.advance()
        if progress and time.monotonic() > shown + 2:
            print(f"row {done}/{rows}", file=sys.stderr)
            shown = time.monotonic()
    columns, ending = native.finish()
    if progress and ending:
        print(f"note: {ending}", file=sys.stderr)
    return {name: np.array(values) for name, values in columns}
