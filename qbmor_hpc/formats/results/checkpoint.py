"""A run's full-size work in DIR/checkpoint: an index, and one file for each record. Collective.

A record is an .npz archive with `key`, `numbers`, `widths`, and an array `BLOCK_COLUMN` for each column of each
block. Rank 0 reads and writes it in pieces, so no rank holds a whole column and any rank count can resume.
"""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError, QbmorError
from ...certificate import Record, RecordStore, Samples, Sampling
from ...engine import Array, Layout, stop_if_signalled
from ...system import same_fingerprint
from ..atomic import write_atomically
from ..containers import Conveyor, deal, npy_reader, write_npz
from . import checkpoint_folders as folders

FORMAT_VERSION = 2  # It adds the records of units and of training, so version 1 is read as it is.
_BAD_ARCHIVE = zipfile.BadZipFile, zlib.error
_AFRESH = "run without --resume to start afresh, or choose another --out"


class ForeignCheckpointError(InputError):
    """A sound checkpoint of another model or other samples."""


class Checkpoint(RecordStore):
    """A `RecordStore` in one of the folders of `root`: in `earlier`, to go on from there, or else in a vacant one."""

    def __init__(self, root: Path, layout: Layout, earlier: Path | None) -> None:
        self._root, self._layout, self._comm = root, layout, layout.comm
        self._folder = earlier or self._comm.on_root(lambda: folders.vacant(root))
        self._stored = self._comm.on_root(self._read_index) if earlier else None
        self._index: dict[str, Any] = {}
        self.resumed = self._is_started = self._stored is not None
        if self._stored is not None and self._stored["n"] != layout.n:
            raise self._foreign("another model")

    def samples(self, asked: Sampling) -> Samples | None:
        """The stored samples, if they answer the same request; their defaults then need not be found again."""
        if self._stored is None or asked.points is not None or self._stored["asked"] != _request(asked):
            return None
        return Samples(self._stored["samples"], self._stored["description"])

    def belongs_to(self, asked: Sampling, samples: Samples, fingerprint: Callable[[], list[float]]) -> None:
        """Name the run that this checkpoint is for. A resumed one must be for the same."""
        points, stored = samples.points, self._stored
        if stored is not None and not (
            len(points) == len(stored["samples"]) and np.allclose(points, stored["samples"], rtol=1e-13, atol=0)
        ):
            raise self._foreign("other samples")
        model = fingerprint()
        if stored is not None and self._comm.any(not same_fingerprint(model, stored["model"])):
            raise self._foreign("another model")
        self._index = {
            "format_version": FORMAT_VERSION,
            "n": self._layout.n,
            "model": model,
            "asked": _request(asked),
            "samples": [[point.real, point.imag] for point in points.tolist()],
            "description": samples.description,
        }

    def keys(self, beginnings: tuple[str, ...]) -> list[str]:
        def key_of(path: Path) -> str:
            with _damage(path), np.load(path, allow_pickle=False) as archive:
                return str(archive["key"])

        found = self._comm.on_root(
            lambda: sorted(map(key_of, self._folder.glob("record-*.npz")) if self.resumed else ())
        )
        return [key for key in found if key.startswith(beginnings)]

    def recall(self, key: str, layout: Layout) -> Record | None:
        path, comm = self._path(key), self._comm
        if not (self._is_started and comm.on_root(path.exists)):
            return None
        with ExitStack() as owner:
            archive: Any = None
            readers: dict[str, Callable[[int], Array]] = {}

            def header() -> tuple[list[float], list[int]]:
                nonlocal archive
                with _damage(path):
                    archive = owner.enter_context(np.load(owner.enter_context(path.open("rb")), allow_pickle=False))
                    widths = [int(width) for width in archive["widths"]]
                    if str(archive["key"]) != key or sum(widths) != len(archive.files) - 3:
                        raise ValueError("it holds another record")
                    return archive["numbers"].astype(float).tolist(), widths

            def read(name: str, count: int) -> Array:
                with _damage(path):
                    if name not in readers:
                        readers[name] = npy_reader(owner.enter_context(archive.zip.open(f"{name}.npy")), layout.n)
                    return readers[name](count)

            numbers, widths = comm.on_root(header)
            blocks = [np.empty((layout.size, width), dtype=complex) for width in widths]
            for name, target in _columns(blocks):
                deal(layout, partial(read, name), target)
        return Record(numbers, blocks)

    def keep(self, key: str, record: Record, layout: Layout) -> None:
        if not self._is_started:
            self._comm.on_root(self._start)
            self._is_started = True
        widths = np.array([block.shape[1] for block in record.blocks], dtype=np.int64)
        arrays: dict[str, Any] = {"key": key, "numbers": np.array(record.numbers, dtype=float), "widths": widths}
        conveyor = Conveyor(layout)
        for name, column in _columns(record.blocks):
            arrays[name] = replace(conveyor.dense([column], False, column.dtype), shape=(layout.n,))
        conveyor.run(lambda: write_atomically(self._path(key), partial(write_npz, arrays=arrays)))
        stop_if_signalled(self._comm)

    def finish(self) -> None:
        """The run's result is written, so its work takes the place of all earlier work."""
        self._comm.on_root(lambda: folders.promote(self._root, self._folder))

    def abandon(self) -> None:
        """The run has failed, so its work goes if it lies beside an earlier run's. Rank-local."""
        if self._comm.rank == 0 and not self.resumed and self._folder != self._root:
            with suppress(QbmorError):
                folders.remove(self._folder)
            with suppress(OSError):
                self._root.rmdir()

    def _path(self, key: str) -> Path:
        return self._folder / f"record-{hashlib.sha256(key.encode()).hexdigest()[:24]}.npz"

    def _start(self) -> None:
        folders.clear(self._folder)
        text = json.dumps(self._index, allow_nan=False).encode()
        write_atomically(self._folder / folders.INDEX, lambda stream: stream.write(text))  # type: ignore[arg-type]

    def _read_index(self) -> dict[str, Any] | None:
        path = self._folder / folders.INDEX
        if not path.exists():
            return None
        with _damage(path):
            index = json.loads(path.read_bytes())
            if index["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"the checkpoint {self._folder} has format version {index['format_version']}, newer than this "
                    f"release's {FORMAT_VERSION}; upgrade qbmor_hpc, or {_AFRESH}"
                )
            return {
                "n": int(index["n"]),
                "model": [float(number) for number in index["model"]],
                "asked": index["asked"],
                "samples": np.array([complex(real, imaginary) for real, imaginary in index["samples"]]),
                "description": str(index["description"]),
            }

    def _foreign(self, what: str) -> InputError:
        return ForeignCheckpointError(f"the checkpoint {self._folder} is of {what}; {_AFRESH}")


def _request(asked: Sampling) -> list[Any] | None:
    return (
        None
        if asked.points is not None
        else [asked.band and [end if end < np.inf else None for end in asked.band], asked.count, asked.shift]
    )


def _columns(blocks: Any) -> Iterator[tuple[str, Array]]:
    return ((f"{index}_{k}", block[:, k]) for index, block in enumerate(blocks) for k in range(block.shape[1]))


@contextmanager
def _damage(path: Path) -> Iterator[None]:
    try:
        yield
    except QbmorError:
        raise
    except (OSError, EOFError, ValueError, KeyError, TypeError, SyntaxError, RuntimeError, *_BAD_ARCHIVE) as error:
        raise InputError(f"the checkpoint file {path} is damaged ({error}); {_AFRESH}") from error
