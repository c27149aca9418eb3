"""Turning what workers find into the count that the user asked for."""

from gpusub.matching.classes import Classes, find_classes
from gpusub.matching.job import Job


class Goal:
    """The running total of a job, and its limit."""

    def __init__(self, limit: int | None) -> None:
        self.classes = Classes()
        self._limit, self._divisor = limit, 1
        self._total = 0  # embeddings, with all the members of each class that was found

    def plan(self, job: Job, listing: bool) -> None:
        """Decide how to treat the query's symmetry. The same job always decides alike."""
        if job.options.unique and self._limit != 1:
            self.classes = find_classes(job.query._store, job.restrictions, listing, job.check)
            self._divisor = self.classes.group_order
            job.charge("plan")

    def add(self, found: int) -> None:
        self._total += found * self.classes.broken

    @property
    def wanted(self) -> int | None:
        """How many more the workers must find to reach the limit."""
        if self._limit is None:
            return None
        missing = (self._limit - 1) * self._divisor + 1 - self._total
        return max(-(-missing // self.classes.broken), 0)

    @property
    def count(self) -> int:
        """Exact once all is found, and a lower bound before."""
        count = -(-self._total // self._divisor)
        return count if self._limit is None else min(count, self._limit)
