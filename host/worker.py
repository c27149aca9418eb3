"""What the searcher and the counter offer to whatever schedules them: threads here, processes on a cluster."""

from typing import NamedTuple, Protocol

import numpy as np

from gpusub.host.domains import Domains
from gpusub.host.untried import Task
from gpusub.kernels.layouts import NONE

NO_NOGOODS = np.empty(0, dtype=np.int64)


class Share(NamedTuple):
    """A share of the embeddings in one candidate space, as plain data. The default is all of them.

    They map each of `vertices` to one of its `slots`, and extend none of the `nogoods`. Each counts `weight` times.
    """

    vertices: tuple[int, ...] = ()
    slots: tuple[np.ndarray, ...] = ()
    nogoods: np.ndarray = NO_NOGOODS  # records of state.Nogood
    weight: int = 1
    stage: int = 0  # how far its search had escalated


class Worker(Protocol):
    """One resumable search. One thread at a time may use it."""

    @property
    def busy(self) -> bool:
        """Whether it has a share that is not finished."""

    @property
    def found(self) -> int:
        """The embeddings since the last `take`."""

    @property
    def withheld(self) -> int:
        """Further embeddings that it knows of, which may be added to a count only if it is then abandoned."""

    def start(self, share: Share) -> None:
        """Begin on a share. It must not be busy."""

    def step(self, budget: int, wanted: int | None) -> bool:
        """Work for about `budget` nodes, or until `found` reaches `wanted`. Returns whether it can go on without a
        `take`."""

    def take(self) -> tuple[int, np.ndarray | None]:
        """Hand over `found`, and the embeddings themselves if it lists them."""

    def split(self) -> Share | None:
        """Give away about half of the shallowest work that it has not begun, if it has any."""

    def counters(self) -> dict[str, int]:
        """`nodes`, `failures` and the prunings by kind, so far."""


_WHOLE_TREE = Task()


def task_of(share: Share) -> Task:
    if not share.vertices:
        return _WHOLE_TREE
    offsets = np.cumsum([0, *map(len, share.slots)])
    return Task(vertices=share.vertices, offsets=offsets, slots=np.concatenate(share.slots))


def slots_of(words: np.ndarray, masks: np.ndarray) -> np.ndarray:
    bits = np.flatnonzero(np.unpackbits(masks.view(np.uint8), bitorder="little").view(bool))
    return words[bits >> 6].astype(np.int64) << 6 | bits & 63


def split_untried(domains: Domains, levels: np.ndarray) -> Share | None:
    """Take every other untried slot from the first level that has any. Neighbouring slots have about the same degree,
    so the halves are about equally hard. A level without an assignment keeps its slots, so that work is never just
    passed around. `levels` are records with the fields `vertex`, `slot` and `untried`."""
    trail, words, masks = domains.trail, domains.words, domains.masks
    for depth in np.flatnonzero(levels["slot"] != NONE).tolist():
        untried = trail[levels["untried"][depth]]
        blocks = slice(untried["start"], untried["stop"])
        if masks[blocks].any():
            given = slots_of(words[blocks], masks[blocks])[::2]
            np.bitwise_xor.at(masks[blocks], words[blocks].searchsorted(given >> 6), 1 << (given & 63))
            return Share(tuple(levels["vertex"][: depth + 1].tolist()), (*levels["slot"][:depth, None].copy(), given))
    return None
