"""The columns that a command uses, from all the rows below the header."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdescent._cli.tables.blocks import Block, blocks
from cdescent._cli.tables.layout import Layout
from cdescent._cli.tables.numbers import MISFIT, are_bare, read_cells
from cdescent._cli.tables.parsers import Cells
from cdescent._cli.tables.plain import Indices
from cdescent._cli.tables.records import Records
from cdescent._cli.tables.wording import lines_named, quoted
from cdescent._common.validate import Array


class Labels(NamedTuple):
    """A column of text: the label of a row is ``texts[codes[row]]``, not yet trimmed."""

    texts: list[str]
    codes: Indices


class Body:
    """Reads the columns `numeric`, with the decimal mark `mark`, and the columns `labelled`.

    `numeric` gives each column's letters for the hemispheres, if it holds angles.
    """

    def __init__(
        self,
        text: bytes,
        layout: Layout,
        numeric: Mapping[int, str],
        labelled: Sequence[int],
        mark: str,
    ) -> None:
        self.text, self.layout, self.numeric, self.mark = text, layout, numeric, mark
        # Whether any cell of a column of numbers has a comma.
        self.has_commas = mark == ","
        # The columns that the library would only refuse, to judge by the block before.
        self._awkward: set[int] = set()
        self._labelled = set(labelled)
        codes: dict[int, dict[str, int]] = {k: defaultdict(count().__next__) for k in labelled}
        lines, positions, short, doubtful = [], [], [], []
        values: dict[int, list[Array]] = {k: [] for k in numeric}
        labels: dict[int, list[Indices]] = {k: [] for k in labelled}
        for block in blocks(text, layout, list(numeric)):
            lines.append(block.lines)
            positions.append(block.positions)
            short.append(block.short_lines)
            doubtful += block.doubtful_lines
            numbers, texts = self._read(block, list(numeric), self._labelled, mark)
            for k in numeric:
                values[k].append(numbers[k])
            for k in labels:
                plain = _coded(texts[k].texts, codes[k])[texts[k].rows]
                labels[k].append(_merged(block, plain, _coded(block.other_cells(k), codes[k])))
        if doubtful:
            raise ValueError(
                f"{lines_named(doubtful)}: cannot tell whether {layout.comment} starts a comment "
                f"or a row's label; give --comment '{layout.comment}' or --comment none"
            )
        self.lines, self.positions = _joined(lines), _joined(positions)
        self.short_lines = _joined(short)
        # NaN where a cell is missing, and MISFIT where it is no number.
        self.values = {k: _joined(parts) for k, parts in values.items()}
        self.labels = {k: Labels(list(codes[k]), _joined(parts)) for k, parts in labels.items()}

    def values_with(self, mark: str, excused: Sequence[int]) -> dict[int, Array]:
        """The numbers under another decimal mark, with NaN in the rows `excused`. A column may end
        early, after its first misfit."""
        values: dict[int, list[Array]] = {k: [] for k in self.numeric}
        alive = list(self.numeric)
        for block in blocks(self.text, self.layout, list(self.numeric)):
            is_excused = np.isin(block.lines, self.lines[excused])
            for k, column in self._read(block, alive, set(), mark)[0].items():
                values[k].append(np.where(is_excused, np.nan, column))
            if not (alive := [k for k in alive if MISFIT not in values[k][-1]]):
                break
        return {k: _joined(parts) for k, parts in values.items()}

    def cells(self, row: int) -> list[str]:
        records = Records(self.text, self.layout.delimiter)
        cells = records.cells_at(int(self.positions[row]), int(self.lines[row]))
        records.close()
        return cells + [""] * (self.layout.width - len(cells))

    def fault(self, row: int, column: int, cause: str) -> ValueError:
        cell, name = quoted(self.cells(row)[column]), self.layout.names[column]
        return ValueError(f"line {self.lines[row]}: {cell} in column {name!r} {cause}")

    def _read(
        self, block: Block, numeric: Sequence[int], labelled: set[int], mark: str
    ) -> tuple[dict[int, Array], dict[int, Cells]]:
        """The numbers of all the block's rows, and the labels of its plain ones."""
        delimiter, wanted = self.layout.delimiter, labelled.union(numeric)
        bare = set(numeric) - self._awkward - labelled
        parsed = block.parse(delimiter, bare, wanted - bare, mark)
        parsed = parsed or block.parse(delimiter, (), wanted, mark)
        assert parsed, "any plain line can be read as text"
        numbers, texts = parsed
        self._awkward = {k for k in numeric if k in texts and not are_bare(texts[k].texts, mark)}
        for k in numeric:
            if k in texts:
                numbers[k] = self._numbers(texts[k].texts, k, mark)[texts[k].rows]
            if block.other_rows:
                numbers[k] = _merged(
                    block, numbers[k], self._numbers(block.other_cells(k), k, mark)
                )
        return numbers, texts

    def _numbers(self, cells: list[str], column: int, mark: str) -> Array:
        self.has_commas = self.has_commas or "," in "".join(cells)
        return read_cells(cells, mark, self.numeric[column])


def _coded(texts: list[str], codes: dict[str, int]) -> Indices:
    return np.fromiter(map(codes.__getitem__, texts), np.intp, len(texts))


def _merged(block: Block, plain: NDArray[Any], others: NDArray[Any]) -> NDArray[Any]:
    if not len(others):
        return plain
    merged = np.empty(len(block.lines), others.dtype)
    merged[block.is_plain], merged[~block.is_plain] = plain, others
    return merged


def _joined(parts: list[NDArray[Any]]) -> NDArray[Any]:
    """It empties `parts`, so that only one column at a time is held twice."""
    joined = np.concatenate(parts)
    parts.clear()
    return joined
