"""One layer of features, read by GDAL.

GDAL opens whatever a file turns out to be, and some of its formats fetch other files or addresses.
So it never sees a user's path: only a copy, checked by the caller, alone in a private folder.
"""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from landscapes.files.gis.features import FEATURE_ID, as_cell
from landscapes.files.gis.shapes import Shapes
from landscapes.inputs.cells import check_cells
from landscapes.inputs.errors import InputError


@contextmanager
def private_copy(parts: Mapping[str, bytes]) -> Iterator[Path]:
    """The path of the first of these files, which are given by their suffixes."""
    with tempfile.TemporaryDirectory(prefix="refugia-") as folder:
        paths = [Path(folder, f"patches{suffix}") for suffix in parts]
        for path, data in zip(paths, parts.values(), strict=True):
            path.write_bytes(data)
        yield paths[0]


def read_layer(
    copy: Path, name: str, layer: str | None = None
) -> tuple[list[dict[str, str]], Shapes, str | None]:
    """Each feature's attributes, the shapes, and the system that the layer states."""
    import shapely
    from pyogrio import raw, read_info

    try:
        with warnings.catch_warnings(action="ignore"):  # about heights, and the winding of rings
            facts = read_info(copy, layer=layer)
            check_cells(facts["features"] * (len(facts["fields"]) + 1), name)
            meta, numbers, shapes, fields = raw.read(
                copy, layer=layer, force_2d=True, return_fids=True, datetime_as_string=True
            )
            if shapes is None or not len(shapes):
                raise InputError(f"{name}: has no features. Check that it is the file you meant.")
            shapes = shapely.from_wkb(shapes, on_invalid="fix")
    except InputError:
        raise
    except UnicodeError:
        raise InputError(
            f"{name}: its text is not in the encoding that it states, which for a shapefile is in "
            "the .cpg. Correct that, or export it again."
        ) from None
    except (RuntimeError, ValueError, LookupError, shapely.errors.ShapelyError) as error:
        reason = str(error).replace(str(copy), Path(name).name).partition(";")[0]
        raise InputError(f"{name}: cannot be read ({reason:.200}). Export it again.") from None
    columns = {
        # By way of text, so that a single-precision 0.1 stays 0.1.
        key: list(
            map(as_cell, (v.astype(str).astype(float) if v.dtype == np.float32 else v).tolist())
        )
        for key, v in zip(meta["fields"], fields, strict=True)
    }
    if key := facts["fid_column"]:
        columns[FEATURE_ID if key.lower() == "fid" else key] = list(map(str, numbers))
    filled = {key: cells for key, cells in columns.items() if any(cells)}
    records = [{key: filled[key][row] for key in filled} for row in range(len(shapes))]
    return records, shapes, meta["crs"]
