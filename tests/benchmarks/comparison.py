"""The whole command `planefit compare`, on the spirits with seven folds."""

import json
import re
import subprocess
import sys
import time
from pathlib import Path

from tests.benchmarks.measure import table, verdict
from tests.instances import OUTSIDE

_TARGET = 30


def spirits(only):
    file = Path(OUTSIDE or ".") / "spirits.csv"
    row = table("Command", "Models proved on all folds", "Seconds", "Same rows", "Target")
    outputs = []
    for flags in ([], ["--n-jobs", "2"]):
        name = f"`{' '.join(['compare spirits.csv --cv 7', *flags])}`"
        if not re.search(only, name):
            continue
        if not file.exists():
            row(name, "", "", "", "not run: no spirits.csv in PLANEFIT_REFERENCE_DIR")
            continue
        command = [sys.executable, "-m", "planefit", "compare", file, "--cv", "7", "--json"]
        start = time.perf_counter()
        outputs.append(subprocess.check_output([*command, "--no-progress", *flags]))
        seconds = time.perf_counter() - start
        proved = sum(each["status"] == "optimal" for each in json.loads(outputs[-1])["rows"])
        same = "" if len(outputs) == 1 else "yes" if outputs[0] == outputs[-1] else "**no**"
        met = verdict(proved == 42 and seconds <= _TARGET)
        row(name, f"{proved} of 42", seconds, same, f"{_TARGET} s: {met}")
