"""Sorting rows into the groups that have the same labels."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from _cdescent.common.arrays import require_memory
from cdescent._cli.tables.body import Labels
from cdescent._cli.tables.plain import Indices, Mask
from cdescent._cli.tables.sample import fold
from cdescent._cli.tables.wording import Note

# Measured: a group's labels, its result and its line of output.
BYTES_A_GROUP = 1500


class Groups(NamedTuple):
    """Sorted by label. The rows of group k are ``order[offsets[k]:offsets[k + 1]]``."""

    labels: list[tuple[str, ...]]
    order: Indices
    offsets: Indices


def group_rows(columns: Sequence[Labels], lines: Indices, is_kept: Mask, note: Note) -> Groups:
    """A group stays, though empty, if none of its rows is kept."""
    if not columns:
        order = np.flatnonzero(is_kept)
        return Groups([()], order, np.array([0, len(order)]))
    tidied = [_tidied(column) for column in columns]
    codes = tidied[0].codes
    for column in tidied[1:]:
        codes = np.unique(codes * len(column.texts) + column.codes, return_inverse=True)[1]
    order = _stable_order(codes)
    sizes = np.bincount(codes)
    sizes = sizes[sizes > 0]
    require_memory(BYTES_A_GROUP * len(sizes), f"a table of {len(sizes)} groups", "split it")
    starts = np.cumsum(sizes) - sizes
    firsts = order[starts]
    parts = ([column.texts[code] for code in column.codes[firsts].tolist()] for column in tidied)
    labels = list(zip(*parts, strict=True))
    if any(len(set(map(_look, column.texts))) < len(column.texts) for column in tidied):
        _note_lookalikes(labels, lines[firsts].tolist(), note)
    if not is_kept.all():
        sizes = np.add.reduceat(is_kept[order], starts, dtype=np.intp)
        order = order[is_kept[order]]
    return Groups(labels, order, np.concatenate([[0], np.cumsum(sizes)]))


def _tidied(column: Labels) -> Labels:
    """Trimmed, with each accent in one form, and in order."""
    texts = [unicodedata.normalize("NFC", text.strip()) for text in column.texts]
    ranks = {text: rank for rank, text in enumerate(sorted(set(texts)))}
    return Labels(list(ranks), np.array([ranks[text] for text in texts])[column.codes])


def _stable_order(codes: Indices) -> Indices:
    """By 16 bits at a time, which NumPy sorts in linear time."""
    order = np.argsort(codes.astype(np.uint16), kind="stable")
    for shift in range(16, int(codes.max()).bit_length(), 16):
        order = order[np.argsort((codes >> shift).astype(np.uint16)[order], kind="stable")]
    return order


def _look(label: str) -> str:
    if label.isascii() and label.isalnum():
        return label.lower()
    # A minus sign is no matter of spacing.
    return "-" * label.startswith("-") + fold(label.rstrip("."))


def _note_lookalikes(labels: list[tuple[str, ...]], first_lines: list[int], note: Note) -> None:
    """Labels are never merged, but Utah beside UTAH is more often a slip than two groups."""
    seen: dict[tuple[str, ...], tuple[str, ...]] = {}
    for line, key in sorted(zip(first_lines, labels, strict=True)):
        other = seen.setdefault(tuple(map(_look, key)), key)
        if other != key:
            new, old = ", ".join(key), ", ".join(other)
            note(f"line {line}: {new!r} is a group of its own, although it looks like {old!r}")
