"""Finds and reads the files of a Parquet dataset. Each is read by itself, so their columns and types may differ."""

import os
import posixpath
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.fs
import pyarrow.parquet

_BATCH_ROWS = 1 << 18
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class File:
    """One file, with the columns that its `key=value` folders stand for."""

    system: pyarrow.fs.FileSystem
    path: str
    folders: dict[str, str | None]

    @contextmanager
    def _open(self) -> Iterator[pyarrow.parquet.ParquetFile]:
        with self.system.open_input_file(self.path) as stream:
            try:
                yield pyarrow.parquet.ParquetFile(stream)
            except (pa.ArrowInvalid, OSError) as cause:
                raise ValueError(f"cannot read {self.path} as Parquet: {cause}") from None

    def _added(self, own: list[str]) -> dict[str, str | None]:
        taken = {name.lower() for name in own}
        return {name: value for name, value in self.folders.items() if name.lower() not in taken}

    def outline(self) -> tuple[int, tuple[str, ...]]:
        """Its number of rows, and the names of its columns."""
        with self._open() as file:
            names = file.schema_arrow.names
            return file.metadata.num_rows, (*names, *self._added(names))

    def batches(self) -> Iterator[pa.RecordBatch]:
        with self._open() as file:
            added = self._added(file.schema_arrow.names)
            for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
                for name, value in added.items():
                    batch = batch.append_column(name, pa.repeat(pa.scalar(value, pa.string()), len(batch)))
                yield batch


def _under(location: str) -> Iterator[File]:
    # A worker has a working folder of its own.
    system, root = pyarrow.fs.FileSystem.from_uri(location if "://" in location else os.path.abspath(location))
    root = root.rstrip("/") or "/"
    kind = system.get_file_info(root).type
    if kind == pyarrow.fs.FileType.NotFound:
        raise FileNotFoundError(f"there is no file or folder {location}")
    if kind == pyarrow.fs.FileType.File:
        yield File(system, root, {})
        return
    for found in sorted(system.get_file_info(pyarrow.fs.FileSelector(root, recursive=True)), key=lambda at: at.path):
        *folders, name = posixpath.relpath(found.path, root).split("/")
        # Spark and Hive leave such files as `_SUCCESS` and `.crc` beside the data.
        is_hidden = any(part.startswith(("_", ".")) for part in (name, *(at for at in folders if "=" not in at)))
        if found.is_file and not is_hidden:
            pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
            yield File(system, found.path, {unquote(k): None if v == _HIVE_NULL else unquote(v) for k, v in pairs})


def files(locations: Iterable[str]) -> list[File]:
    """The files at or under each path or URI."""
    found: list[File] = []
    for location in locations:
        if not (own := list(_under(location))):
            raise ValueError(f"{location} holds no files")
        found += own
    return found
