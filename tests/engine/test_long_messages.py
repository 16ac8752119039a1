"""Messages and indices past what 32 bits count, with the limits lowered."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from support import python, seeing

import qbmor_hpc as qb
from qbmor_hpc.engine import Comm, Layout, world
from qbmor_hpc.engine.parallel import messages
from qbmor_hpc.engine.petsc.index_range import require_indexable

LIMIT = 256  # Bytes.


class Narrow:
    """A communicator that fails, as MPI does, on a message of twice the limit."""

    def __init__(self, mpi):
        self._mpi = mpi

    def __getattr__(self, name):
        def call(*arguments):
            result = getattr(self._mpi, name)(*arguments)
            if name in ("bcast", "allgather"):
                assert len(pickle.dumps(result)) < 2 * LIMIT
            for argument in arguments:
                assert getattr(argument[0] if isinstance(argument, list) else argument, "nbytes", 0) < 2 * LIMIT
            return result

        return call


def send_long_messages(comm):
    def share(rank):
        """One is long, one is empty, and one is short."""
        return np.random.default_rng(rank).integers(100, size=(1001, 0, 5)[rank])

    shares = [share(rank) for rank in range(comm.size)]
    assert [part.tolist() for part in comm.allgather(share(comm.rank))] == [part.tolist() for part in shares]
    assert comm.broadcast(share(0) if comm.rank == 1 else None, root=1).tolist() == share(0).tolist()
    assert np.array_equal(comm.sum(1j * share(0).reshape(7, -1).T), comm.size * 1j * share(0).reshape(7, -1).T)
    assert np.array_equal(comm.max(share(0) - comm.rank), share(0))
    layout, everything = Layout(comm, 100), np.concatenate(shares)
    rows, values = layout.route(share(comm.rank), 0.5 * share(comm.rank))
    assert sorted(rows) == sorted(everything[layout.owns(everything)]) and np.array_equal(values, 0.5 * rows)


def refuse_wide_indices(comm):
    def rows(height, width, entries):
        return sp.csr_matrix(np.arange(height * width).reshape(height, width) < entries)

    require_indexable(comm, rows(127 // comm.size, 127, 127), np.int8)
    with pytest.raises(qb.InputError, match="more than 127 non-zeros.*raise --group-size"):
        require_indexable(comm, rows(10, 127, 128 * (comm.rank == 1)), np.int8)
    for shape in ((64, 5), (1, 128)):
        with pytest.raises(qb.InputError, match="rows or columns.*64-bit indices"):
            require_indexable(comm, rows(*shape, 0), np.int8)


def on_ranks():
    messages.LONGEST = LIMIT
    send_long_messages(Comm(Narrow(world().mpi)))
    refuse_wide_indices(world())


@pytest.mark.builds
def test_long_messages_arrive_in_parts_and_wide_indices_are_refused_on_every_rank():
    python("-c", "import test_long_messages as t; t.on_ranks()", ranks=3, env=seeing("engine"))
