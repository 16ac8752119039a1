"""Gmsh's format 2, in which each element names its physical group."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...engine import Array
from .elements import Block, Content, one_part, shape_of
from .sections import Numbers, Sections


def read_msh2(sections: Sections, stem: str) -> Content:
    """`stem` is the file's name, the only sign that it is one of a partitioned mesh's files."""
    content = Content()
    for numbers in sections.numbers("Nodes", counted=True):
        tags, points = numbers.rows(numbers.declared, ("i", 1), ("d", 3))
        content.tags.append(tags.ravel())
        content.points.append(points)
    for numbers in sections.numbers("ParametricNodes", counted=True):
        for _ in range(numbers.declared):
            tag, point, entity = numbers.rows(1, ("i", 1), ("d", 3), ("i", 2))
            numbers.take("d", int(entity[0, 0]) % 3)  # u on a curve, u and v on a surface, and none in a volume.
            content.tags.append(tag.ravel())
            content.points.append(point)
    runs: dict[tuple[int, int], list[Array]] = defaultdict(list)
    for numbers in sections.numbers("Elements", counted=True):
        for kind, labels, rows in _runs(numbers, sections.binary):
            runs[kind, labels].append(rows)
    partitions: set[int] = set()
    for (kind, labels), parts in runs.items():
        rows = np.concatenate(parts)
        groups = np.abs(rows[:, 0]) if labels else np.zeros(len(rows), dtype=int)
        partitions.update(np.unique(rows[:, 3]).tolist() if labels > 3 else [])
        order = np.argsort(groups, kind="stable")
        for same in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            content.blocks.append(Block(shape_of(kind)[0], rows[same, labels:], frozenset({int(groups[same[0]])})))
    if len(partitions) == 1 and stem.endswith(f"_{min(partitions)}"):
        raise one_part(min(partitions))
    return content


def _runs(numbers: Numbers, binary: bool) -> Iterator[tuple[int, int, Array]]:
    """Elements in a row with one type and one number of labels: those two, and [element, labels and nodes]."""
    left, reach = numbers.declared, 1
    while left > 0:
        start, head = numbers.place, numbers.take("i", 3)
        kind, count, labels = head if binary else (head[1], 1, head[2])
        if labels < 0 or not 0 < count <= left:
            raise ValueError("$Elements has a count that is out of range")
        width = binary + labels + shape_of(kind)[1]
        if count > 1:
            rows = numbers.rows(count, ("i", width))[0]
        else:  # Each element has its own head. Looking twice as far as the last run went keeps the work linear.
            numbers.place = start
            fields = ("i", 3), ("i", width)
            heads, rows = numbers.rows(max(1, min(reach, left, numbers.room(*fields))), *fields)
            alike = (heads == head)[:, int(not binary) :].all(axis=1)
            run = len(rows) if alike.all() else int(alike.argmin())
            numbers.place = start + (numbers.place - start) // len(rows) * run
            rows, reach = rows[:run], 2 * run
        left -= len(rows)
        yield kind, labels, rows[:, int(binary) :]
