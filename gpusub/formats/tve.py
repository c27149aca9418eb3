"""The t/v/e format of the subgraph matching literature: one or many graphs a file.

t VERTICES EDGES      or `t ID VERTICES`, `t # ID`, or no such line
v ID LABEL [DEGREE]
e SOURCE TARGET [LABEL]
"""

import logging
import re
from typing import NamedTuple

import numpy as np

from gpusub.errors import InputError
from gpusub.formats.columns import first_repeat, joined, labels_of, number_names
from gpusub.formats.fields import Fields, split_at_blanks
from gpusub.formats.options import ReadOptions, shown
from gpusub.formats.text import Text, line_error
from gpusub.graph.edge_list import EdgeList, Labels

_HEADER = re.compile(r"t(\s*#.*|(\s+\d+)*)", re.IGNORECASE)
_RECORD = re.compile(r"[ve]\s+[^\s,;]+\s+[^\s,;]+.*", re.IGNORECASE)
_NUMBERED_RECORD = re.compile(r"v\s+\d+\s+\S+.*|e\s+\d+\s+\d+.*", re.IGNORECASE)
_LOWER_CASE = 0x20


def looks_like_tve(lines: list[str]) -> bool:
    """Whether these first lines, stripped and without comments, are t/v/e and not edges of a vertex t or v."""
    lines = lines[:50]
    initials = [line.split()[0].lower() for line in lines]
    if _HEADER.fullmatch(lines[0]) and (len(lines[0].split()) != 2 or set(initials[1:2]) <= {"t", "v"}):
        return True
    if set(initials) <= set("tve") and "v" in initials and any(map(_RECORD.fullmatch, lines)):
        return True
    return 2 * sum(bool(_NUMBERED_RECORD.fullmatch(line)) for line in lines) >= len(lines)


class _Rows(NamedTuple):
    """The lines of one kind."""

    firsts: np.ndarray  # int64[rows]: the field with the line's letter
    widths: np.ndarray  # int64[rows]


class _Section(NamedTuple):
    """The lines of one graph."""

    header: int  # the first field of its t line, or -1
    numbers: list[int]  # those of the t line; none after a #
    vertices: slice  # among the file's v lines
    edges: slice  # among the file's e lines

    @property
    def size(self) -> list[int]:
        return [self.vertices.stop - self.vertices.start, self.edges.stop - self.edges.start]


class _File:
    """A file's lines, sorted by kind. Columns are read for all its graphs at once."""

    def __init__(self, text: Text) -> None:
        self.name = text.name
        self.fields: Fields = split_at_blanks(text.read()).without_comments(b"#%/`")
        self.headers, self.vertices, self.edges = self._rows_by_kind()
        self._check_widths(self.vertices, 2, "v ID LABEL [DEGREE]")
        self._check_widths(self.edges, 3, "e SOURCE TARGET [LABEL]")
        ids = [self.vertices.firsts + 1, self.edges.firsts + 1, self.edges.firsts + 2]
        self.ids, self.sources, self.targets = np.split(
            self.fields.column(np.concatenate(ids)), np.cumsum([len(part) for part in ids[:2]])
        )
        self.labels = self._labels(self.vertices, 2)
        self.edge_labels = self._labels(self.edges, 3)
        self.degrees = self._degrees()

    def error(self, field: int, cause: str) -> InputError:
        return line_error(self.name, self.fields.line_of(field) + 1, cause)

    def _expect(self, firsts: np.ndarray, good: np.ndarray, form: str) -> None:
        if not good.all():
            field = firsts[good.argmin()]
            raise self.error(field, f"expected {form}, found {shown(self.fields.line_text(field))}")

    def _rows_by_kind(self) -> list[_Rows]:
        fields = self.fields
        letters = fields.initials(fields.firsts) | _LOWER_CASE
        alone = fields.ends[fields.firsts] - fields.starts[fields.firsts] == 1
        kinds = [(letters == letter) & alone for letter in b"tve"]
        for row in np.flatnonzero(~alone & (letters == ord("t"))).tolist():
            kinds[0][row] = fields.text(fields.firsts[row])[1] == "#"
        self._expect(fields.firsts, kinds[0] | kinds[1] | kinds[2], "a line that starts with t, v or e")
        return [_Rows(fields.firsts[kind], fields.widths[kind]) for kind in kinds]

    def _check_widths(self, rows: _Rows, least: int, form: str) -> None:
        """A line has at most four fields before a comment. A lone # in the fourth is a label: a triple bond."""
        for position in 4, 3:
            longer = np.flatnonzero(rows.widths > 4)
            rows.widths[longer[self.fields.initials(rows.firsts[longer] + position) == ord("#")]] = position
        self._expect(rows.firsts, (rows.widths >= least) & (rows.widths <= 4), f"'{form}'")

    def _labels(self, rows: _Rows, position: int) -> Labels | None:
        labelled = rows.widths > position
        if not labelled.any():
            return None
        labels = labels_of(self.fields.column(rows.firsts[labelled] + position))
        if labelled.all():
            return labels
        ids = np.full(len(labelled), len(labels.values))
        ids[labelled] = labels.ids
        return Labels(ids, [*labels.values, None])

    def _degrees(self) -> np.ndarray:
        """The degree that each v line states, or 0."""
        stated = self.vertices.widths > 3
        degrees = np.zeros(len(stated), dtype=np.int64)
        degrees[stated], are_integers = self.fields.integers(self.vertices.firsts[stated] + 3)
        self._expect(self.vertices.firsts[stated], are_integers, "'v ID LABEL [DEGREE]'")
        return degrees

    def sections(self) -> list[_Section]:
        headers = [-1, *self.headers.firsts.tolist()]
        bounds = [*headers, len(self.fields.starts)]
        v, e = (rows.firsts.searchsorted(bounds).tolist() for rows in (self.vertices, self.edges))
        sections = []
        for i, header in enumerate(headers):
            line = self.fields.line_text(header) if header >= 0 else "t"
            is_empty = v[i] == v[i + 1] and e[i] == e[i + 1]
            if is_empty and (header < 0 or line.replace(" ", "") == "t#-1"):  # gSpan's end mark
                continue
            words = line.partition("#")[0].split()[1:]
            if len(words) > 3 or not all(word.isdecimal() and len(word) < 20 for word in words):
                raise self.error(
                    header, f"expected 't VERTICES EDGES', 't ID VERTICES' or 't # ID', found {shown(line)}"
                )
            sections.append(_Section(header, list(map(int, words)), slice(v[i], v[i + 1]), slice(e[i], e[i + 1])))
        return sections


def _headers_are_numbered(sections: list[_Section]) -> bool:
    """Whether `t A B` means `t ID VERTICES` in this file. If A fits as the number of vertices, it is taken for that."""
    pairs = [section for section in sections if len(section.numbers) == 2]
    as_sizes = sum(section.numbers[0] == section.size[0] for section in pairs)
    as_ids = sum(section.numbers[1] == section.size[0] for section in pairs)
    if len(pairs) == 1 and pairs[0].size[1] == 0 and pairs[0].numbers[0] > 1:
        return False  # cut off among its v lines, where the two readings can agree by chance
    return as_ids > as_sizes or (as_sizes == 0 and all(pair.numbers[0] <= 1 for pair in pairs[:1]))


def _check_size(file: _File, section: _Section, graph: EdgeList, numbered: bool) -> None:
    stated = section.numbers[1:] if numbered or len(section.numbers) != 2 else section.numbers
    for noun, expected, found in zip(("vertices", "edges"), stated, section.size, strict=False):
        if found == expected or (noun == "edges" and found > expected == _count_pairs(graph)):
            continue
        cause = f"the header says {expected:,} {noun}, but the graph has {found:,}"
        raise file.error(section.header, cause + ("; is the file truncated?" if found < expected else ""))


def _count_pairs(graph: EdgeList) -> int:
    """Some files list each edge in both directions, and count it once."""
    return len(np.unique(np.minimum(graph.sources, graph.targets) << 32 | np.maximum(graph.sources, graph.targets)))


def _positions(file: _File, section: _Section) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A graph's vertices, and the positions among them of its v lines, its sources and its targets."""
    n, m = section.size
    names = joined([file.ids[section.vertices], file.sources[section.edges], file.targets[section.edges]])
    vertices, positions = number_names(names)
    declared = np.zeros(len(vertices), dtype=bool)
    declared[positions[:n]] = True
    if np.count_nonzero(declared) < n:
        row = first_repeat(positions[:n])
        raise file.error(file.vertices.firsts[section.vertices][row], f"vertex {shown(names[row])} is declared twice")
    if len(vertices) > n:
        row, end = divmod(int(declared[positions[n:]].reshape(2, m).T.argmin()), 2)
        cause = f"the edge has the vertex {shown(names[n + end * m + row])}, which no v line declares"
        raise file.error(file.edges.firsts[section.edges][row], cause)
    return vertices, positions[:n], positions[n : n + m], positions[n + m :]


def _part(labels: Labels | None, rows: slice, order: np.ndarray | slice) -> Labels | None:
    return None if labels is None else Labels(labels.ids[rows][order], labels.values)


def _missing_degree(file: _File, section: _Section, graph: EdgeList, declared: np.ndarray) -> str | None:
    """Stated degrees are not used, but they show lost lines where the header cannot."""
    n = len(declared)
    found = (np.bincount(graph.sources, minlength=n) + np.bincount(graph.targets, minlength=n))[declared]
    stated = file.degrees[section.vertices]
    if not (short := np.flatnonzero(found < stated)).size:
        return None
    row = short[0]
    cause = f"the degree is given as {stated[row]}, but {found[row]} edges end here; is the file truncated?"
    return str(file.error(file.vertices.firsts[section.vertices][row], cause))


def read_tve(text: Text, options: ReadOptions) -> list[EdgeList]:
    """Every graph of a t/v/e file."""
    options.refuse(("source", "target", "edge_label", "header"), text.name, "t/v/e has fixed columns")
    file = _File(text)
    sections = file.sections()
    numbered = _headers_are_numbered(sections)
    graphs, notice = [], None
    for section in sections:
        vertices, declared, sources, targets = _positions(file, section)
        labels = _part(file.labels, section.vertices, np.argsort(declared))
        edge_labels = _part(file.edge_labels, section.edges, slice(None))
        graph = EdgeList(vertices, sources, targets, labels, edge_labels, bool(options.directed))
        _check_size(file, section, graph, numbered)
        notice = notice or _missing_degree(file, section, graph, declared)
        graphs.append(graph)
    if notice:
        logging.getLogger("gpusub").warning("%s", notice)
    return graphs
