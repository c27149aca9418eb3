"""Operations on 64-bit words. Words are signed, since numba turns a mix of signed and unsigned into floats.

Each has a Python body, which says what it means and runs on the CUDA simulator, and the LLVM instructions that compiled
code emits in its place.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.extending import intrinsic

from gpusub.kernels.structs import item_pointer
from gpusub.kernels.subroutines import define

Function = TypeVar("Function", bound=Callable[..., int])
EMITTERS: dict[Callable[..., int], Callable[..., Any]] = {}  # each takes an IR builder and int64 values

_WORD_MASK = (1 << 64) - 1
_SCRAMBLE_OFFSET, _SCRAMBLE_FACTORS = 0x632BE59BD9B4E019, (0x2545F4914F6CDD1D, 0x5851F42D4C957F2D)


def _emitted_as(emit: Callable[..., Any]) -> Callable[[Function], Function]:
    def register(function: Function) -> Function:
        EMITTERS[function] = emit
        signature = types.int64(*[types.int64] * function.__code__.co_argcount)
        define(function, lambda kinds: signature, lambda context, builder, _, arguments: emit(builder, *arguments))
        return function

    return register


def _signed(word: int) -> int:
    return (word + (1 << 63) & _WORD_MASK) - (1 << 63)


def _emit_bit(builder: Any, index: Any) -> Any:
    return builder.shl(index.type(1), builder.and_(index, index.type(63)))


@_emitted_as(_emit_bit)
def bit(index: int) -> int:
    """The mask of an item within its word, which is word `index >> 6`."""
    return _signed(1 << (int(index) & 63))


@_emitted_as(lambda builder, index: builder.sub(_emit_bit(builder, index), index.type(1)))
def bits_below(index: int) -> int:
    return (1 << (int(index) & 63)) - 1


@_emitted_as(lambda builder, items: builder.ashr(builder.add(items, items.type(63)), items.type(6)))
def words_for(items: int) -> int:
    return int(items) + 63 >> 6


@_emitted_as(lambda builder, word: builder.ctpop(word))
def popcount(word: int) -> int:
    return (int(word) & _WORD_MASK).bit_count()


@_emitted_as(lambda builder, word: builder.cttz(word, cgutils.false_bit))
def lowest_bit(word: int) -> int:
    return popcount(~int(word) & int(word) - 1)


@_emitted_as(lambda builder, word: builder.sub(word.type(63), builder.ctlz(word, cgutils.false_bit)))
def highest_bit(word: int) -> int:
    """-1 for no bits."""
    return (int(word) & _WORD_MASK).bit_length() - 1


@_emitted_as(lambda builder, *pair: builder.select(builder.icmp_signed("<", *pair), *pair))
def smaller(first: int, second: int) -> int:
    """`min`, which numba would compile as a function of its own."""
    return min(int(first), int(second))


@_emitted_as(lambda builder, *pair: builder.select(builder.icmp_signed(">", *pair), *pair))
def larger(first: int, second: int) -> int:
    return max(int(first), int(second))


def _emit_scramble(builder: Any, state: Any, word: Any) -> Any:
    mixed = builder.add(builder.xor(state, word), word.type(_SCRAMBLE_OFFSET))
    for factor in _SCRAMBLE_FACTORS:
        mixed = builder.mul(mixed, word.type(factor))
        mixed = builder.xor(mixed, builder.lshr(mixed, word.type(32)))
    return mixed


@_emitted_as(_emit_scramble)
def scramble(state: int, word: int) -> int:
    """Mix a word into a hash. Stored Bloom filters depend on every bit of this function."""
    mixed = (int(state) ^ int(word)) + _SCRAMBLE_OFFSET
    for factor in _SCRAMBLE_FACTORS:
        mixed = mixed * factor & _WORD_MASK
        mixed ^= mixed >> 32
    return _signed(mixed)


def _atomic(operation: str) -> Any:
    def typer(typing: Any, span: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer = item_pointer(context, builder, span, *arguments[:2])
            return builder.atomic_rmw(operation, pointer, arguments[2], "monotonic")

        return types.int64(span, types.int64, types.int64), generate

    return intrinsic(typer)


atomic_add, atomic_or = _atomic("add"), _atomic("or")
"""On the CPU, `atomic_add(span, index, value)` changes an int64 item and returns what it held."""
