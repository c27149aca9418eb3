"""A progress line for searches that take a while."""

from typing import Any

from gpusub.kernels.compiling import clock

DELAY_SECONDS = 1.0


class Progress:
    """Shows on stderr how many things are done: as a bar, if there is a total."""

    def __init__(self, total: int | None, unit: str = "embeddings") -> None:
        self._total = total if total and total < 1e300 else None
        self._unit, self._due = unit, clock() + DELAY_SECONDS
        self._bar: Any = None

    def show(self, done: int, remark: str = "") -> None:
        if self._bar is None and clock() >= self._due:
            from tqdm import tqdm

            unit, scaled = f" {self._unit}", self._unit == "embeddings"
            self._bar = tqdm(desc="searching", total=self._total, unit=unit, unit_scale=scaled, leave=False, miniters=0)
        if self._bar is not None:
            self._bar.set_postfix_str(remark, refresh=False)
            self._bar.update(min(done, 10**300) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
