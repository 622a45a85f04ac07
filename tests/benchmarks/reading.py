"""Reading a large CSV beside pandas, and its growth from a tenth of the rows."""

import re
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import planefit
from tests.benchmarks.measure import measure, table, verdict

ROWS, COLUMNS = 3_000_000, 4
# A file's line, and what pandas must be told of it. Only the first two are held to the target.
FILES = {
    "17 digits": ("{!r},{!r},{!r},{!r}\n", {}),
    "3 decimals": ("{:.3f},{:.3f},{:.3f},{:.3f}\n", {}),
    "Windows line ends": ("{:.6f},{:.6f},{:.6f},{:.6f}\r\n", {}),
    "decimal commas": ("{:.6f};{:.6f};{:.6f};{:.6f}\n", {"sep": ";", "decimal": ","}),
    "quoted labels": ('"a",{:.6f},{:.6f},{:.6f},{:.6f}\n', {"usecols": list("wxyz")}),
    "aligned": ("{:14.6f}{:14.6f}{:14.6f}{:14.6f}\n", {"sep": r"\s+"}),
}
CLEAN = ("17 digits", "3 decimals")


def _write(path, line, options, rows):
    rng = np.random.default_rng(0)
    with path.open("w", newline="") as file:
        file.write(re.sub(r"\{.*?\}", " {}", line).replace(", ", ",").format(*"wxyz"))
        for _ in range(rows // 100_000):
            points = rng.normal(0, 100, (100_000, COLUMNS)).tolist()
            text = "".join(line.format(*point) for point in points)
            file.write(text.replace(".", options.get("decimal", ".")))


def _ours(path):
    return planefit.read_points(path, columns="w,x,y,z")


def _timed(read, path, threads):
    """Answer with the shape. A first read does the imports and fills the disk's cache."""

    def warm():
        import pandas as pd
        import pyarrow as pa

        pa.set_cpu_count(threads)
        with suppress(KeyError):  # an older pandas has one thread
            pd.set_option("mode.max_threads", threads)
        read(path)

    return measure(lambda: read(path).shape, warm, repeats=9)


def reading(only):
    import pandas as pd

    row = table(
        "File", "MB", "Threads", "s", "pandas, s", "Ratio", "Peak MB", "pandas, MB",
        "Time from a tenth", "Memory from a tenth", "Target",
    )  # fmt: skip
    for name, (line, options) in FILES.items():
        if not re.search(only, name):
            continue
        with tempfile.TemporaryDirectory() as folder:
            small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
            _write(small, line, options, ROWS // 10)
            _write(large, line, options, ROWS)
            size = large.stat().st_size / 2**20
            for threads in (1, 2):
                few, many = _timed(_ours, small, threads), _timed(_ours, large, threads)
                peer = _timed(partial(pd.read_csv, **options), large, threads)
                assert many.answer == peer.answer == (ROWS, COLUMNS)
                ratio = many.seconds / peer.seconds
                growth = many.seconds / few.seconds, many.megabytes / few.megabytes
                met = verdict(ratio <= 1.5 and max(growth) <= 12)
                row(
                    name, size, threads, many.seconds, peer.seconds, f"{ratio:.2f}×",
                    many.megabytes, peer.megabytes, *(f"{each:.1f}×" for each in growth),
                    f"1.5×: {met}" if name in CLEAN else "none",
                )  # fmt: skip
