"""Delimited text. Arrow's CSV reader takes regular blocks; the others are taken line by line."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from ..._warnings import warn
from .._errors import FileFormatError, quoted
from .._streams import MAX_LINE_BYTES, LineBlocks, Stream, arrow_reader, detect_encoding
from ..text import (
    COMMENT,
    SPACES,
    SPREADSHEET_ERROR,
    WIDE_GAP,
    WIDE_SPACES,
    find_layout,
    standardise,
    to_floats,
)
from ._source import ReadOptions, Source, Span

PART_BYTES = 2**26
_SAMPLE_BYTES, _SAMPLE_LINES = 2**18, 1000
_TOTAL = re.compile(
    rb'(?:^|[,;|\t]) *"?(?:(?:grand )?totals?|sum|summe|gesamt|mean|average):?"? *(?:[,;|\t ]|$)',
    re.IGNORECASE | re.MULTILINE,
)


class TextSource(Source):
    def __init__(self, stream: Stream, options: ReadOptions) -> None:
        self.label, self.options, self._stream = stream.label, options, stream
        head = stream.head(4096)
        self._encoding = options.encoding or detect_encoding(head)
        if self._encoding is None and len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > 8:
            raise FileFormatError(
                f"{self.label} is not a table of a known kind: delimited text, Parquet, xlsx, "
                "NPY, NPZ, PLY, LAS or LAZ"
            )
        lines = self._first_lines()
        self._layout = layout = find_layout(self.label, lines, options.delimiter, options.skip_rows)
        self.columns, self.numeric = layout.names or [""] * layout.width, layout.numeric
        self._notations = self.notations(
            [[row[i] for row in layout.rows] for i in range(layout.width)],
            points_are_safe=layout.delimiter != ";",
        )
        above = sum(bool(line.strip()) for line in lines[: layout.first_line]) - bool(layout.names)
        if above:
            self.notes = [f"{self.label}: passed over {above} line(s) of title, comments or units"]
        self._part: Span | None = None
        self._splittable = self._encoding is None and b"\n" in head
        if path := stream.plain_path:
            self.rows = path.stat().st_size * len(lines) // sum(len(line) + 1 for line in lines)

    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        size = 0
        for block in LineBlocks(self._stream, self._encoding, size=_SAMPLE_BYTES):
            lines += block.decode().split("\n")[:-1]
            size += len(block) * (len(lines) > self.options.skip_rows)
            if len(lines) >= self.options.skip_rows + _SAMPLE_LINES or size > 4 * MAX_LINE_BYTES:
                break
        return lines[: self.options.skip_rows + _SAMPLE_LINES]

    def parts(self) -> Sequence[Span | None]:
        path = self._stream.plain_path
        if path is None or not self._splittable:
            return [None]
        size = path.stat().st_size
        with path.open("rb") as file:  # the first part holds all that is above the rows
            preamble = sum(map(len, islice(file, self._layout.first_line)))
        return list(pairwise([0, *range(preamble + PART_BYTES, size, PART_BYTES), size]))

    def place(self, number: int) -> str:
        if self._part and self._part[0]:  # earlier parts are counted only for a message
            earlier = LineBlocks(self._stream, None, (0, self._part[0]))
            number += sum(block.count(b"\n") for block in earlier)
        return f"line {number}"

    def numbers(self, columns: Sequence[int], part: Span | None = None) -> Iterator[NDArray]:
        self._part = part
        if self._layout.doubt and not (part and part[0]):
            warn(f"{self.label}: {self._layout.doubt}")
        for line, count, block in self._blocks(LineBlocks(self._stream, self._encoding, part)):
            numbers = self._read_regular(block, count, columns)
            if numbers is None:
                cells, lines = self._cells(block, line, columns)
                numbers = np.empty((len(lines), len(columns)))
                for i, column in enumerate(columns):
                    numbers[:, i] = self.parse(cells[i], column, self._notations[column], lines)
            yield numbers

    def table(self, verbatim: bool = False) -> pa.Table:
        self._part = None
        columns = range(self._layout.width)
        blocks = LineBlocks(self._stream, self._encoding)
        pieces = [self._cells(block, line, columns)[0] for line, _, block in self._blocks(blocks)]
        if blocks.guessed_code_page:
            warn(
                f"{self.label} is not UTF-8, so its text was read as Windows-1252; if letters "
                "come out wrong, name the code page with --encoding"
            )
        result = {}
        for i in columns:
            cells = pa.chunked_array([piece[i] for piece in pieces], pa.string()).combine_chunks()
            if self.columns[i] or pc.any(pc.not_equal(cells, "")).as_py():
                result[i] = self._typed(cells, i, verbatim)
        return pa.table(list(result.values()), names=[self.names[i] for i in result])

    def _typed(self, cells: pa.Array, column: int, verbatim: bool) -> pa.Array:
        notation = self._notations[column]
        plain, bad = standardise(cells, notation, self.options.markers)
        if bad.any() or notation.doubtful or plain.null_count == len(plain):
            return cells
        if verbatim:
            return pc.coalesce(plain, cells)
        # Codes such as 007, 12E3 and twenty-digit serial numbers would not survive as numbers.
        if pc.any(
            pc.match_substring_regex(plain, r"^(0[0-9]+|-?[0-9]{19,}|[0-9]+E[0-9]+)$")
        ).as_py():
            return cells
        whole = pc.all(pc.match_substring_regex(plain, r"^-?[0-9]+$")).as_py()
        return plain.cast(pa.int64() if whole else pa.float64())

    def _blocks(self, blocks: LineBlocks) -> Iterator[tuple[int, int, bytes]]:
        """Each block of rows, after the number of its first line and its count of lines."""
        skip = 0 if self._part and self._part[0] else self._layout.first_line
        line, held = 1, None
        for block in blocks:
            count = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            if skipped := min(skip, count):
                block = block.split(b"\n", skipped)[-1]
                skip, line, count = skip - skipped, line + skipped, count - skipped
            if block:
                if held:
                    yield held
                held = line, count, block
            line += count
        if held:
            yield self._without_totals(*held)

    def _without_totals(self, line: int, count: int, block: bytes) -> tuple[int, int, bytes]:
        """A spreadsheet's row of totals looks like one more site, far from the others."""
        start = block.rstrip(b"\n\t ,;|").rfind(b"\n") + 1
        if not _TOTAL.search(block, start) or _TOTAL.search(block, max(start - 2**16, 0), start):
            return line, count, block
        count = block.count(b"\n", 0, start)
        warn(f"{self.label}, {self.place(line + count)}: left out the row of totals")
        return line, count, block[:start]

    def _read_regular(self, block: bytes, count: int, columns: Sequence[int]) -> NDArray | None:
        """The block's numbers, unless anything in it needs a closer look."""
        notations = [self._notations[column] for column in columns]
        marks = {notation.mark for notation in notations}
        delimiter, width = self._layout.delimiter, self._layout.width
        if len(marks) > 1 or any(n.doubtful for n in notations) or delimiter == WIDE_SPACES:
            return None
        if delimiter == SPACES and (b"  " in block or b"\t" in block or b" \n" in block):
            return None
        if 0 not in columns and _has_comment(block):
            return None
        names = [str(i) for i in range(width)]
        wanted = [names[column] for column in columns]
        try:
            table = pyarrow.csv.read_csv(
                arrow_reader(block),
                pyarrow.csv.ReadOptions(column_names=names, block_size=MAX_LINE_BYTES),
                pyarrow.csv.ParseOptions(delimiter=delimiter),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.float64()),
                    include_columns=wanted,
                    null_values=["", "NA", "N/A", "NULL"],
                    decimal_point=marks.pop(),
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != count and b'"' in block:
            return None
        numbers = np.empty((table.num_rows, len(columns)))
        for i, column in enumerate(table.columns):
            if column.num_chunks:
                np.concatenate([to_floats(chunk) for chunk in column.chunks], out=numbers[:, i])
        if any(c.null_count for c in table.columns) and (
            delimiter == SPACES or np.isnan(numbers).all(axis=1).any()  # perhaps a blank row
        ):
            return None
        return numbers

    def _cells(
        self, block: bytes, line: int, columns: Sequence[int]
    ) -> tuple[list[pa.Array], NDArray]:
        """The text of `columns` in each row of the block, and the line that each row is on."""
        delimiter, width = self._layout.delimiter, self._layout.width
        if b'"' in block and delimiter != WIDE_SPACES:
            rows, lines = self._split_quoted(block, line)
        else:
            rows, lines = self._split_plain(block, line)
        cells = pc.utf8_trim_whitespace(rows.values)
        offsets = rows.offsets.to_numpy()
        starts, lengths = offsets[:-1], np.diff(offsets)
        filled = np.append(0, np.cumsum(pc.binary_length(cells).to_numpy() > 0))
        keep = filled[offsets[1:]] > filled[starts]
        starts, lengths, lines = starts[keep], lengths[keep], lines[keep]
        surplus = filled[starts + lengths] > filled[starts + np.minimum(lengths, width)]
        # Unnamed text or empty cells at the end of a row may be left off; nothing else may.
        needed = 1 + max(i for i in range(width) if self.numeric[i] or self.columns[i])
        ragged = surplus | (lengths < (width if delimiter in (SPACES, WIDE_SPACES) else needed))
        first = cells.take(starts)
        comment = pc.and_not(
            pc.match_substring_regex(first, COMMENT),
            pc.match_substring_regex(first, SPREADSHEET_ERROR),
        ).to_numpy(zero_copy_only=False)
        if not self.numeric[0]:
            comment = comment & (ragged | self._lacks_numbers(cells, starts, comment & ~ragged))
        starts, lengths, lines, ragged = (a[~comment] for a in (starts, lengths, lines, ragged))
        if ragged.any() and not self.options.skip_bad:
            row = int(ragged.argmax())
            text = delimiter.join(cells[starts[row] : starts[row] + lengths[row]].to_pylist())
            raise FileFormatError(
                f"{self.label}, {self.place(lines[row])}: {lengths[row]} cell(s) where the table "
                f"has {width}, in {quoted(text)}; mend it, or leave such rows out with --skip-bad"
            )
        text = rows.values if delimiter not in (SPACES, WIDE_SPACES) else cells
        picks = (pa.array(starts + i, mask=ragged | (lengths <= i)) for i in columns)
        return [text.take(pick) for pick in picks], lines

    def _lacks_numbers(self, cells: pa.Array, starts: NDArray, rows: NDArray) -> NDArray:
        """Which of `rows` are comments, rather than data with a label such as #12."""
        column = self.numeric.index(True)
        plain, _ = standardise(cells.take(starts[rows] + column), self._notations[column])
        result = np.zeros(len(starts), dtype=bool)
        result[rows] = plain.is_null().to_numpy(zero_copy_only=False)
        return result

    def _split_plain(self, block: bytes, line: int) -> tuple[pa.ListArray, NDArray]:
        delimiter = self._layout.delimiter
        lines = pc.split_pattern(pa.array([block.decode()]), "\n").values
        if delimiter == SPACES:
            rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        elif delimiter == WIDE_SPACES:
            bare = pc.replace_substring(pc.ascii_trim_whitespace(lines), '"', "")
            rows = pc.split_pattern_regex(bare, WIDE_GAP)
        else:
            rows = pc.split_pattern(lines, delimiter)
        return rows, np.arange(line, line + len(rows))

    def _split_quoted(self, block: bytes, line: int) -> tuple[pa.ListArray, NDArray]:
        delimiter = self._layout.delimiter
        texts = block.decode().split("\n")
        if delimiter == SPACES:
            texts = [text.strip().replace("\t", " ") for text in texts]
        # A lone quote in a comment must not swallow the rows below it.
        texts = [t.replace('"', "") if t[:1] == "#" and t.count('"') % 2 else t for t in texts]
        reader = csv.reader((t + "\n" for t in texts), delimiter=delimiter, skipinitialspace=True)
        rows, lines = [], [line]
        try:
            for row in reader:
                if line + reader.line_num > lines[-1] + 1:
                    self._check_line_breaks(row, reader.line_num == len(texts))
                rows.append(row)
                lines.append(line + reader.line_num)
        except csv.Error:
            raise FileFormatError(
                f"{self.label}, {self.place(lines[-1])}: a quote is not closed, or a quoted cell "
                f"is longer than {csv.field_size_limit():,} characters; mend that line"
            ) from None
        return pa.array(rows, pa.list_(pa.string())), np.array(lines[:-1])

    def _check_line_breaks(self, row: Sequence[str], at_end: bool) -> None:
        """A cell may hold line breaks, but not whole rows of the table."""
        delimiter, width = self._layout.delimiter, self._layout.width
        for cell in row:
            pieces = cell.split(delimiter)
            numbers = sum(bool(re.fullmatch(r"\s*[-+]?[0-9.,]+\s*", piece)) for piece in pieces)
            if "\n" in cell and (at_end or (len(pieces) >= width and numbers >= 2)):
                raise csv.Error


def _has_comment(block: bytes) -> bool:
    suspects = (mark for mark in (b"#", b"%", b"/", b">", b"`") if mark in block)
    return any(block.startswith(m) or b"\n" + m in block or b" " + m in block for m in suspects)
