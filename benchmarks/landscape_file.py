"""Time and peak memory to turn a table of patches into a landscape.

    python benchmarks/landscape_file.py [PATCHES ...]

Each case runs in a fresh process. Its time covers reading and linking, but not imports; its
memory is the whole process's peak. Patches are scattered at one a hectare, so links grow in
proportion to patches.
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from refugia.landscapes.spec import LandscapeSpec

METRES_A_DEGREE = 111_195
CASES = {
    "cut-off": ("flat.csv", {"max_distance": 180}),
    "8 neighbours": ("flat.csv", {"neighbours": 8}),
    "kernel, mortality": (
        "flat.csv",
        {"kernel": "exponential", "scale": 50, "transit_mortality": 0.002},
    ),
    "degrees, cut-off": ("degrees.csv", {"max_distance": 180}),
    "UTF-16, 1,5;2,5": ("european.csv", {"max_distance": 180}),
}


def write_tables(folder: Path, patches: int) -> None:
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 100 * np.sqrt(patches), (patches, 2))
    areas = rng.lognormal(0, 1, patches)

    def table(axes: str, positions: np.ndarray) -> str:
        rows = zip(positions.tolist(), areas.tolist(), strict=True)
        lines = (f"P{i},{x:.7f},{y:.7f},{area:.5f}\n" for i, ((x, y), area) in enumerate(rows))
        return f"id,{axes},area\n{''.join(lines)}"

    flat = table("x,y", places)
    (folder / "flat.csv").write_text(flat)
    (folder / "degrees.csv").write_text(table("lon,lat", places / METRES_A_DEGREE))
    (folder / "european.csv").write_text(flat.replace(",", ";").replace(".", ","), "utf-16")


def measure(path: Path, keys: dict) -> tuple[int, float, float, float]:
    """Links, wall seconds, CPU seconds and peak megabytes."""
    import scipy.spatial  # noqa: F401

    spec = LandscapeSpec(kind="file", path=path, **keys)
    wall, cpu = time.perf_counter(), time.process_time()
    links = spec.build().prey_links.count // 2
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return links, wall, cpu, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("patches", nargs="*", type=int, default=[10_000, 100_000])
    print(f"{'case':<20}{'patches':>10}{'links':>12}{'wall s':>9}{'CPU s':>9}{'peak MB':>9}")
    for patches in parser.parse_args().patches:
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
        ):
            pool.submit(write_tables, Path(folder), patches).result()
            for case, (name, keys) in CASES.items():
                links, wall, cpu, peak = pool.submit(measure, Path(folder, name), keys).result()
                print(f"{case:<20}{patches:>10,}{links:>12,}{wall:>9.2f}{cpu:>9.2f}{peak:>9.0f}")


if __name__ == "__main__":
    main()
