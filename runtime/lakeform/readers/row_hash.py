"""Hashes typed rows, a column at a time. Stored fingerprints rest on every constant here."""

from __future__ import annotations

import hashlib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeform.readers.values.arrays import mask_of, parts_of

STRIDE = np.uint64(0x9E3779B97F4A7C15)
LOW_BYTES = np.array([(1 << 8 * count) - 1 for count in (8, *range(1, 8))], np.uint64)
SHORT_BYTES = 64


def row_hashes(names: list[str], columns: list[pa.Array]) -> np.ndarray:
    """The same in any order of columns, and when a column of nulls is added. In a sum, equal rows do not cancel out."""
    return _mixed(field_hashes(names, columns))


def has_all(hashes: np.ndarray, others: np.ndarray) -> bool:
    """Whether each of `others` is among `hashes`, and at least as often."""
    wanted, counts = np.unique(others, return_counts=True)
    hashes.sort()
    return bool(np.all(hashes.searchsorted(wanted, "right") - hashes.searchsorted(wanted, "left") >= counts))


def _mixed(values: np.ndarray) -> np.ndarray:
    """MurmurHash3's last step, in place."""
    values ^= values >> np.uint64(33)
    values *= np.uint64(0xFF51AFD7ED558CCD)
    values ^= values >> np.uint64(33)
    values *= np.uint64(0xC4CEB9FE1A85EC53)
    values ^= values >> np.uint64(33)
    return values


def field_hashes(names: list[str], columns: list[pa.Array]) -> np.ndarray:
    """Each row's sum over its columns, to which a null adds nothing."""
    total = np.zeros(len(columns[0]), np.uint64)
    for name, column in zip(names, columns, strict=True):
        salt = np.frombuffer(hashlib.sha256(name.encode()).digest(), np.uint64)[0]
        hashes = _mixed(_of_values(column) + salt)
        if pa.types.is_list(column.type):
            hashes *= column.value_lengths().fill_null(0).to_numpy() > 0
        total += hashes * mask_of(column.is_valid()) if column.null_count else hashes
    return total


def _of_values(values: pa.Array) -> np.ndarray:
    found = values.type
    if pa.types.is_struct(found):
        return field_hashes([field.name for field in found], values.flatten())
    if pa.types.is_list(found):
        return _of_sequences(_of_values(values.flatten()), values.value_lengths().fill_null(0).to_numpy())
    if pa.types.is_string(found) or pa.types.is_binary(found):
        longest = pc.max(pc.binary_length(values)).as_py() or 0
        return _of_short_bytes(values, (longest + 7) // 8) if 0 < longest <= SHORT_BYTES else _of_bytes(values)
    if pa.types.is_boolean(found) or pa.types.is_date32(found):
        values = values.cast(pa.int32()).cast(pa.int64())
    width = values.type.bit_width // 64
    words = np.frombuffer(values.buffers()[1] or b"", np.uint64, len(values) * width, values.offset * width * 8)
    return words if width == 1 else words[0::2] + _mixed(words[1::2] * STRIDE)


def _of_short_bytes(values: pa.Array, word_count: int) -> np.ndarray:
    """The same hashes as `_of_bytes` in under half the time, by padding every value to `word_count` words."""
    lengths = pc.binary_length(values).fill_null(0).to_numpy()
    padded = pc.ascii_rpad(values.view(pa.string()).fill_null(""), 8 * word_count, "\0")
    words = np.frombuffer(padded.buffers()[2], np.uint64, word_count * len(values)).reshape(-1, word_count)
    total = lengths.astype(np.uint64)
    for place, salt in enumerate(np.arange(1, word_count + 1, dtype=np.uint64) * STRIDE):
        total += _mixed(words[:, place] + salt) * (lengths > 8 * place)
    return np.asarray(total)


def _of_bytes(values: pa.Array) -> np.ndarray:
    offsets, data = parts_of(values)
    lengths = np.diff(offsets)
    counts = (lengths + 7) // 8
    ends = np.cumsum(counts)
    # A view in which item n is the eight bytes that start at byte n.
    every_word = np.ndarray(len(data) + 1, np.uint64, data + bytes(8), strides=(1,))
    words = every_word[np.repeat(offsets[:-1] - (ends - counts) * 8, counts) + np.arange(counts.sum()) * 8]
    words[ends[counts > 0] - 1] &= LOW_BYTES[lengths[counts > 0] % 8]
    return np.asarray(_of_sequences(words, counts) + lengths.astype(np.uint64))


def _of_sequences(items: np.ndarray, counts: np.ndarray) -> np.ndarray:
    ends = np.cumsum(counts)
    places = (np.arange(1, len(items) + 1) - np.repeat(ends - counts, counts)).view(np.uint64)
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(_mixed(items + places * STRIDE))])
    return np.asarray(running[ends] - running[ends - counts])
