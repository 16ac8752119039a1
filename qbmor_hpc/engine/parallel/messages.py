"""Collective messages of any length on an mpi4py communicator. MPI counts in 32 bits, so long ones go in parts."""

import pickle
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

# Bytes that a rank sends or receives in one call: half of what a count holds, to leave room for rounding.
LONGEST = 2**30


def broadcast(mpi: Any, value: Any, root: int) -> Any:
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL) if mpi.Get_rank() == root else b""
    return _unpickled(mpi, mpi.bcast(data if len(data) <= LONGEST else len(data), root), data, root)


def allgather(mpi: Any, value: Any) -> list[Any]:
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    heads = mpi.allgather(data if len(data) <= LONGEST // mpi.Get_size() else len(data))
    return [_unpickled(mpi, head, data, root) for root, head in enumerate(heads)]


def reduce(mpi: Any, values: Any, operation: str) -> Any:
    from mpi4py import MPI

    result = np.array(values, order="C")
    for part in _parts(result.reshape(-1)):
        mpi.Allreduce(MPI.IN_PLACE, part, getattr(MPI, operation))
    return result[()]


def exchange(mpi: Any, parts: Sequence[np.ndarray]) -> np.ndarray:
    """In rounds, each of which carries an equal share of every part."""
    sent, received = np.array([len(part) for part in parts], dtype=np.int64), np.empty(len(parts), dtype=np.int64)
    mpi.Alltoall(sent, received)
    incoming = np.empty(received.sum(), dtype=parts[0].dtype)
    rounds = 1 + int(reduce(mpi, max(sent.sum(), received.sum()), "MAX")) * incoming.itemsize // LONGEST
    sides = parts, np.split(incoming, np.cumsum(received)[:-1])
    for shares in zip(*(np.array_split(part, rounds) for side in sides for part in side), strict=True):
        sources, targets = shares[: len(parts)], shares[len(parts) :]
        counts = [len(target) for target in targets]
        arrived = incoming if rounds == 1 else np.empty(sum(counts), dtype=incoming.dtype)
        mpi.Alltoallv([np.concatenate(sources), [len(source) for source in sources]], [arrived, counts])
        if rounds > 1:
            for target, share in zip(targets, np.split(arrived, np.cumsum(counts)[:-1]), strict=True):
                target[:] = share
    return incoming


def _unpickled(mpi: Any, head: bytes | int, own: bytes, root: int) -> Any:
    """`head` is the pickle of the rank `root`, or the length of one that it has yet to send."""
    if isinstance(head, bytes):
        return pickle.loads(head)
    data = bytearray(own if mpi.Get_rank() == root else head)
    for part in _parts(np.frombuffer(data, np.uint8)):
        mpi.Bcast(part, root)
    return pickle.loads(data)


def _parts(vector: np.ndarray) -> Iterator[np.ndarray]:
    step = LONGEST // vector.itemsize
    return (vector[first : first + step] for first in range(0, len(vector), step))
