"""Parquet: one file, or a folder of parts whose name ends in .parquet."""

from pathlib import Path

import numpy as np

from snc.base.sizes import require_readable
from snc.entry.formats.contents import Contents, Source, from_arrays, from_frame, padded

EXTRA = "parquet"


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith((b"PAR1\x15", b"PAR1\x16")) or (
        not head and path.suffix == ".parquet" and path.is_dir()
    )


def read(source: Source) -> Contents:
    import pyarrow.parquet

    parts = pyarrow.parquet.ParquetDataset(source.path)
    rows = sum(part.count_rows() for part in parts.fragments)
    require_readable([(1_000, 1 + rows // 1_000, len(parts.schema))], source.path, whole=True)
    contents = from_frame(
        parts.read(use_threads=False, use_pandas_metadata=True).to_pandas(use_threads=False)
    )
    columns = contents.columns
    lists = [
        n
        for n, c in columns.items()
        if c.dtype.kind == "O" and any(isinstance(v, np.ndarray) for v in c[:100])
    ]
    if not lists:
        return contents
    return from_arrays({str(n): padded(c, source.path) if n in lists else c for n, c in columns.items()})
