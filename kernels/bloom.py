"""Bloom filters over tuples of data vertices: which bits a tuple has, and the probe. Both devices run these."""

from gpusub.kernels.bits import scramble
from gpusub.kernels.structs import Int64s
from gpusub.kernels.subroutines import inlined

HASHES = 3
EMPTY_KEY = 0


@inlined
def extend_key(key: int, v: int) -> int:
    """The key of a tuple, from that of the tuple without its last vertex."""
    return scramble(key, v)


@inlined
def bit_of(key: int, which: int, num_words: int) -> int:
    return (scramble(key, which) & ((1 << 62) - 1)) % (num_words << 6)


@inlined
def may_contain(words: Int64s, start: int, num_words: int, key: int) -> bool:
    """Probe the filter in words[start:start + num_words]."""
    for which in range(HASHES):
        index = bit_of(key, which, num_words)
        if words[start + (index >> 6)] >> (index & 63) & 1 == 0:
            return False
    return True
