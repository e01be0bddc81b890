"""The files that a person names with `--input`."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from lakeform.common.manifest_types import Manifest
from lakeform.intake.arrivals import Arrivals, on_disk

File = tuple[Path, str]


def files_under(paths: Iterable[str]) -> Iterator[File]:
    """Each file with its name in the batch. The name includes a given folder's own, which a pattern may rely on."""
    for path in (Path(os.path.abspath(path)) for path in paths):
        if not path.is_dir():
            yield path, path.name
            # A database's last rows may be in its log alone, which few would think of naming.
            if (log := path.with_name(f"{path.name}-wal")).is_file():
                yield log, log.name
        for folder, _, names in sorted(os.walk(path, followlinks=True)):
            for file in (Path(folder, name) for name in sorted(names)):
                yield file, file.relative_to(path.parent).as_posix()


def belonging(manifest: Manifest, files: list[File]) -> list[File]:
    """The files that match one of the pipeline's inputs, with their logs and markers."""
    arrivals = Arrivals(manifest, on_disk(files))
    return [file for file in files if arrivals.belongs(file[1])]
