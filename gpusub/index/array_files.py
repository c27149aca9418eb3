"""One array as a .npy file: written in pieces, checked against its record, and mapped."""

import hashlib
import mmap
import os
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from gpusub.index.overlap import consume_behind

HEADER_BYTES = 128
_BLOCK_BYTES = 1 << 22
_SAMPLES, _SAMPLE_BYTES = 16, 4096


class ArrayRecord(NamedTuple):
    """What the manifest says about one file."""

    dtype: str  # as NumPy spells it, with the byte order
    length: int
    digest: str  # BLAKE2b of the items; the fingerprint is made of these
    crc: int  # CRC-32 of the items, which is several times quicker to check
    sample_crc: int  # CRC-32 of a few evenly spaced blocks, the first and the last among them

    @property
    def file_bytes(self) -> int:
        return HEADER_BYTES + self.length * np.dtype(self.dtype).itemsize


def header(dtype: str, length: int) -> bytes:
    """A .npy 1.0 header of fixed size, so that it can be written last and does not vary with NumPy's version."""
    fields = f"{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({length},), }}"
    return b"\x93NUMPY\x01\x00" + (HEADER_BYTES - 10).to_bytes(2, "little") + f"{fields:{HEADER_BYTES - 11}}\n".encode()


def _blocks(array: np.ndarray) -> Iterator[memoryview]:
    """The array's bytes, in blocks small enough for Ctrl-C to be noticed between them."""
    step = _BLOCK_BYTES // array.itemsize
    return (np.ascontiguousarray(array[start : start + step]).data for start in range(0, len(array), step))


def digest_of(array: np.ndarray) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for block in _blocks(array):
        digest.update(block)
    return digest.hexdigest()


def sample_crc(file: BinaryIO) -> int:
    last = max(file.seek(0, os.SEEK_END) - _SAMPLE_BYTES, 0)
    crc = 0
    for sample in range(_SAMPLES):
        file.seek(last * sample // (_SAMPLES - 1))
        crc = zlib.crc32(file.read(_SAMPLE_BYTES), crc)
    return crc


def write_array(path: Path, dtype: np.dtype, pieces: Iterable[np.ndarray]) -> ArrayRecord:
    """Write the pieces, which have the given type, as one array."""
    digest, crc, length = hashlib.blake2b(digest_size=16), 0, 0

    def written(file: BinaryIO) -> Iterator[memoryview]:
        nonlocal crc, length
        for piece in pieces:
            length += len(piece)
            for block in _blocks(piece):
                crc = zlib.crc32(block, crc)
                file.write(block)
                yield block

    with path.open("w+b") as file:
        file.seek(HEADER_BYTES)
        consume_behind(written(file), digest.update)
        file.seek(0)
        file.write(header(dtype.str, length))
        file.flush()
        os.fsync(file.fileno())
        return ArrayRecord(dtype.str, length, digest.hexdigest(), crc, sample_crc(file))


def damage(file: BinaryIO, record: ArrayRecord, in_full: bool) -> str | None:
    """What is wrong with a file, if anything."""
    size = file.seek(0, os.SEEK_END)
    if size != record.file_bytes:
        return f"has {size:,} bytes instead of {record.file_bytes:,}"
    file.seek(0)
    intact = file.read(HEADER_BYTES) == header(record.dtype, record.length)
    if intact and in_full:
        crc = 0
        while block := file.read(_BLOCK_BYTES):
            crc = zlib.crc32(block, crc)
        intact = crc == record.crc
    return None if intact and sample_crc(file) == record.sample_crc else "does not match its checksum"


def map_array(file: BinaryIO, record: ArrayRecord) -> np.ndarray:
    """A plain read-only array over the file. It outlives the file's closing, and its replacement by a newer index."""
    mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return np.frombuffer(mapped, dtype=record.dtype, count=record.length, offset=HEADER_BYTES)
