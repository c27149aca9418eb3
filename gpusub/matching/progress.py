"""A progress line for searches that take a while."""

from typing import Any

from gpusub.kernels.compiling import clock
from gpusub.matching.run import Run

DELAY_SECONDS = 1.0


class Progress:
    """Shows the embeddings found so far on stderr: as a bar towards the limit, if there is one."""

    def __init__(self, run: Run) -> None:
        self._run, self._due = run, clock() + DELAY_SECONDS
        self._bar: Any = None
        run.job.on_check = self._update

    def _update(self) -> None:
        if self._bar is None and clock() >= self._due:
            from tqdm import tqdm

            limit = self._run.job.options.limit
            total = limit if limit and limit < 1e300 else None
            self._bar = tqdm(
                desc="searching", total=total, unit=" embeddings", unit_scale=True, leave=False, miniters=0
            )
        if self._bar is not None:
            self._bar.update(min(self._run.count, 10**300) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
