"""Gmsh's formats 4.0 and 4.1, in which elements belong to entities, and entities to physical groups."""

import numpy as np

from .elements import Block, Content, one_part, shape_of
from .sections import Numbers, Sections

ByEntity = dict[tuple[int, int], frozenset[int]]  # The key is an entity's dimension and tag.


def read_msh4(sections: Sections) -> Content:
    early, total = sections.version < 4.1, 0
    groups: ByEntity = {}
    owners: ByEntity = {}
    for numbers in sections.numbers("Entities"):
        for dimension in _dimensions(numbers):
            (tag,) = numbers.take("i")
            groups[dimension, tag] = _physical_groups(numbers, dimension, early)
    for numbers in sections.numbers("PartitionedEntities"):
        total, pieces, owners = _partitioned(numbers, groups, early)
        groups |= pieces
    content = Content()
    held: dict[int, set[int]] = {}
    for numbers in sections.numbers("Nodes"):
        for _ in range(numbers.take("n", 2 if early else 4)[0]):
            dimension, _, parametric, count = _block_head(numbers, early)
            place = ("d", 3 + dimension * bool(parametric))
            if early:
                tags, points = numbers.rows(count, ("i", 1), place)
            else:
                (tags,), (points,) = numbers.rows(count, ("n", 1)), numbers.rows(count, place)
            content.tags.append(tags.ravel())
            content.points.append(points[:, :3])
    for numbers in sections.numbers("Elements"):
        for _ in range(numbers.take("n", 2 if early else 4)[0]):
            dimension, tag, kind, count = _block_head(numbers, early)
            shape, width = shape_of(kind)
            (rows,) = numbers.rows(count, ("i" if early else "n", 1 + width))
            content.blocks.append(Block(shape, rows[:, 1:], groups.get((dimension, tag), frozenset())))
            if count and (dimension, tag) in owners:
                held.setdefault(dimension, set()).update(owners[dimension, tag])
    if total > 1 and held and len(held[max(held)]) == 1:
        raise one_part(min(held[max(held)]))
    if total:  # The tags still give the order of the whole mesh.
        order = np.argsort(tags := np.concatenate(content.tags))
        content.tags, content.points = [tags[order]], [np.concatenate(content.points)[order]]
    return content


def _dimensions(numbers: Numbers) -> list[int]:
    """That of each entity to come."""
    counts = numbers.take("n", 4)
    if min(counts) < 0 or sum(counts) > numbers.room(("d", 3)):
        raise ValueError("it declares more entities than it holds")
    return np.repeat(range(4), counts).tolist()


def _physical_groups(numbers: Numbers, dimension: int, early: bool) -> frozenset[int]:
    """The rest of an entity's record. A minus sign only turns the entity round."""
    numbers.take("d", 6 if dimension or early else 3)
    groups = frozenset(map(abs, numbers.listed()))
    if dimension:
        numbers.listed()
    return groups


def _partitioned(numbers: Numbers, parents: ByEntity, early: bool) -> tuple[int, ByEntity, ByEntity]:
    """The number of partitions, and each piece's groups and partitions.

    A piece is in its parent's groups. A cut between partitions has a parent of higher dimension, and is in none.
    """
    total, ghosts = numbers.take("n", 2)
    numbers.take("i", 2 * ghosts)
    groups, owners = {}, {}
    for dimension in _dimensions(numbers):
        tag, parent_dimension, parent = numbers.take("i", 3)
        owners[dimension, tag] = frozenset(numbers.listed())
        own = _physical_groups(numbers, dimension, early)
        groups[dimension, tag] = parents.get((dimension, parent), own) if parent_dimension <= dimension else frozenset()
    return total, groups, owners


def _block_head(numbers: Numbers, early: bool) -> tuple[int, int, int, int]:
    """The entity's dimension and tag, the block's kind, and its length."""
    first, second, kind = numbers.take("i", 3)
    dimension, tag = (second, first) if early else (first, second)
    if not 0 <= dimension <= 3:
        raise ValueError(f"an entity has the dimension {dimension}")
    return dimension, tag, kind, numbers.take("n")[0]
