"""Remembering the count of a part. A key is stored whole and compared whole, so a hit is never a coincidence."""

from gpusub.host.counting.state import Count
from gpusub.host.domains import domain_of, live_mask
from gpusub.kernels.bits import scramble
from gpusub.kernels.layouts import NONE
from gpusub.kernels.subroutines import inlined, jitable

# The words of an entry. Its key is each vertex as ~u, followed by its live blocks as word and mask.
NEXT, HASH, LENGTH, VALUE, KEY = range(5)
MAX_KEY_WORDS = 4096  # a part with larger domains is not likely to recur


@jitable
def write_key(count: Count, start: int, stop: int) -> int:
    """Put a part, whose vertices ascend, above the top of the log. Returns where, or NONE if it is too large."""
    domains, log, entry = count.domains, count.memo.log, count.memo.top
    at, digest = entry + KEY, 0
    for index in range(start, stop):
        domain = domain_of(domains, count.vertices[index])
        if at + 2 * (domain.stop - domain.start) >= entry + MAX_KEY_WORDS:
            return NONE
        log[at] = ~domain.vertex
        digest = scramble(digest, domain.vertex)
        at += 1
        for block in range(domain.start, domain.stop):
            mask = live_mask(domains, block)
            if mask:
                log[at], log[at + 1] = domains.words[block], mask
                digest = scramble(digest ^ domains.words[block], mask)
                at += 2
    log[entry + HASH], log[entry + LENGTH] = digest, at - entry
    count.work += (at - entry) >> 5
    return entry


@jitable
def find_entry(count: Count, key: int) -> int:
    """The entry with the same key, or NONE."""
    log = count.memo.log
    entry = count.memo.buckets[log[key + HASH] & (len(count.memo.buckets) - 1)] - 1
    while entry != NONE:
        if log[entry + HASH] == log[key + HASH] and log[entry + LENGTH] == log[key + LENGTH]:
            index = KEY
            while index < log[key + LENGTH] and log[entry + index] == log[key + index]:
                index += 1
            if index == log[key + LENGTH]:
                return entry
        entry = log[entry + NEXT] - 1
    return NONE


@inlined
def keep_key(count: Count, key: int) -> None:
    count.memo.top += count.memo.log[key + LENGTH]


@inlined
def remember(count: Count, entry: int, value: int) -> None:
    memo = count.memo
    bucket = memo.log[entry + HASH] & (len(memo.buckets) - 1)
    memo.log[entry + NEXT], memo.log[entry + VALUE] = memo.buckets[bucket], value
    memo.buckets[bucket] = entry + 1
