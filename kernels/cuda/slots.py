"""From refined sets to the slots and members of a candidate space, on CUDA."""

from typing import Any, NamedTuple

import numpy as np

from gpusub.kernels.bits import bit, lowest_bit, popcount
from gpusub.kernels.cuda.compiling import cuda, kernel
from gpusub.kernels.cuda.runtime import DeviceArray, Gpu
from gpusub.kernels.cuda.scans import Workspace
from gpusub.kernels.cuda.tasks import WordTask, launch_tasks, num_items, word_at, word_task
from gpusub.kernels.layouts import CandidateSpace, Constraints, Plan
from gpusub.kernels.rules import rank_of
from gpusub.kernels.structs import Int32s, Int64s
from gpusub.kernels.tracing import traced


class Universe(NamedTuple):
    """The set of all candidates. It has a word for the end of its range too."""

    words: Any
    ranks: Any  # the bits set in all earlier words
    base: int


class Slots(NamedTuple):
    universe: Universe
    first: np.ndarray  # [sets]: the plan's ranges, in slots
    last: np.ndarray


def slot_of(universe: Universe, v: int) -> int:
    """How many slots lie before a vertex."""
    return rank_of(universe.words, universe.ranks, universe.base, v)


@kernel
def unite(table: Int64s, source: Int64s, target: Int64s) -> None:
    for item in range(cuda.grid(1), num_items(table), cuda.gridsize(1)):
        task, word = word_at(table, item)
        if source[task.source_base + word]:
            cuda.atomic.or_(target, task.target_base + word, source[task.source_base + word])


@kernel
def count_bits(words: Int64s, counts: Int64s) -> None:
    """Each word's count goes one place on, so that the prefix sum gives ranks."""
    for word in range(cuda.grid(1), len(words), cuda.gridsize(1)):
        counts[word] = popcount(words[word - 1]) if word else 0


@kernel
def to_slots(universe: Universe, vertices: Int64s) -> None:
    for index in range(cuda.grid(1), len(vertices), cuda.gridsize(1)):
        vertices[index] = slot_of(universe, vertices[index])


@kernel
def place_members(table: Int64s, words: Int64s, universe: Universe, vertices: Int32s, members: Int64s) -> None:
    for item in range(cuda.grid(1), num_items(table), cuda.gridsize(1)):
        task, word = word_at(table, item)
        mask = words[task.source_base + word]
        while mask:
            v = word << 6 | lowest_bit(mask)
            mask &= mask - 1
            slot = slot_of(universe, v)
            vertices[slot] = v
            cuda.atomic.or_(members, task.target_base + (slot >> 6), bit(slot))


def _ranks(gpu: Gpu, words: DeviceArray) -> DeviceArray:
    ranks = gpu.empty(words.length)
    gpu.launch(count_bits, words.length, words, ranks)
    gpu.accumulate(ranks)
    return ranks


def _candidate_sets(plan: Plan, target_bases: list[int]) -> list[WordTask]:
    first, last, bases = plan.first.tolist(), plan.last.tolist(), plan.base.tolist()
    return [word_task(first[u], last[u], u, bases[u], target) for u, target in enumerate(target_bases)]


@traced("number slots")
def number_slots(work: Workspace, query: Constraints, plan: Plan) -> Slots:
    """Unite the candidates into the sources of each relation, and into the universe."""
    gpu, first, last = work.gpu, int(plan.first[plan.universe]), int(plan.last[plan.universe])
    base, offsets = -(first >> 6), query.offsets.tolist()
    sets = _candidate_sets(plan, [base] * plan.n)
    source_bases = plan.base[plan.n + plan.arc_relations].tolist()
    of_all = [int(plan.base[plan.universe - 1])] if query.induced else []
    unions = [
        task._replace(target_base=target)
        for u, task in enumerate(sets)
        for target in {*source_bases[offsets[u] : offsets[u + 1]], *of_all}
    ]
    launch_tasks(gpu, unite, unions, work.words, work.words)
    words = gpu.zeros(base + (last >> 6) + 1)
    launch_tasks(gpu, unite, sets, work.words, words)
    universe = Universe(words, _ranks(gpu, words), base)
    bounds = gpu.upload(np.concatenate([plan.first[: plan.universe + 1], plan.last[: plan.universe + 1]]))
    gpu.launch(to_slots, bounds.length, universe, bounds)
    return Slots(universe, *gpu.download(bounds).reshape(2, -1))


@traced("place members")
def add_members(work: Workspace, plan: Plan, slots: Slots, space: CandidateSpace) -> tuple[DeviceArray, DeviceArray]:
    """Give a space its vertices and its sets. Returns its members and ranks as they are on the device."""
    gpu = work.gpu
    space.first, space.last = slots.first[: plan.n], slots.last[: plan.n]
    stops = (space.last + 63) >> 6
    ends = np.cumsum(stops - (space.first >> 6))
    space.base = ends - stops
    vertices, members = gpu.empty(slots.last[plan.universe], np.int32), gpu.zeros(ends[-1])
    sets = _candidate_sets(plan, space.base.tolist())
    launch_tasks(gpu, place_members, sets, work.words, slots.universe, vertices, members)
    ranks = _ranks(gpu, members)
    space.vertices, space.members, space.ranks = map(gpu.download, (vertices, members, ranks))
    return members, ranks
