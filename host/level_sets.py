"""Sets of search levels, as `width` consecutive words of a span. They say which assignments caused something."""

from gpusub.kernels.bits import bit, highest_bit
from gpusub.kernels.layouts import NONE
from gpusub.kernels.structs import Int64s
from gpusub.kernels.subroutines import inlined, jitable, outlined


@inlined
def copy_set(target: Int64s, at: int, source: Int64s, start: int, width: int) -> None:
    target[at] = source[start]
    if width > 1:
        _copy_rest(target, at, source, start, width)


@inlined
def unite_set(target: Int64s, at: int, source: Int64s, start: int, width: int) -> None:
    target[at] |= source[start]
    if width > 1:
        _unite_rest(target, at, source, start, width)


@inlined
def clear_set(target: Int64s, at: int, width: int) -> None:
    target[at] = 0
    if width > 1:
        _clear_rest(target, at, width)


@outlined
def _copy_rest(target: Int64s, at: int, source: Int64s, start: int, width: int) -> None:
    for word in range(1, width):
        target[at + word] = source[start + word]


@outlined
def _unite_rest(target: Int64s, at: int, source: Int64s, start: int, width: int) -> None:
    for word in range(1, width):
        target[at + word] |= source[start + word]


@outlined
def _clear_rest(target: Int64s, at: int, width: int) -> None:
    for word in range(1, width):
        target[at + word] = 0


@inlined
def add_level(target: Int64s, at: int, level: int) -> None:
    target[at + (level >> 6)] |= bit(level)


@inlined
def drop_level(target: Int64s, at: int, level: int) -> None:
    target[at + (level >> 6)] &= ~bit(level)


@jitable
def deepest_level(source: Int64s, at: int, below: int) -> int:
    """The set's largest member under a bound, or NONE."""
    word = below >> 6
    mask = source[at + word] & (bit(below) - 1)
    while mask == 0 and word > 0:
        word -= 1
        mask = source[at + word]
    return word << 6 | highest_bit(mask) if mask else NONE
