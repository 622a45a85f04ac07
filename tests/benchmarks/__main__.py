"""Run the benchmark and print its tables as Markdown."""

import os

# One thread each. This must precede the first import of NumPy.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[variable] = "1"

import argparse  # noqa: E402

from tests.benchmarks import (  # noqa: E402
    accuracy,
    certificates,
    comparison,
    coverage,
    each,
    extensions,
    features,
    inference,
    inspection,
    jobs,
    many,
    misses,
    options,
    overhead,
    pictures,
    proofs,
    reading,
    robust,
    scale,
    scans,
    tables,
    wide,
    writing,
)

SECTIONS = {
    "models": proofs.models,
    "peers": jobs.races,
    "reach": proofs.reach,
    "wide-models": proofs.wide_models,
    "release": proofs.beside_release,
    "ltsreg": proofs.beside_lts_reg,
    "cores": proofs.cores,
    "scale": scale.growth,
    "limits": scale.limits,
    "start-up": scale.start_up,
    "small": overhead.small_calls,
    "commands": overhead.commands,
    "compiling": overhead.compiling,
    "misses": misses.misses,
    "tables": tables.tables,
    "lmrob": robust.beside_lmrob,
    "errors": inference.standard_errors,
    "intervals": coverage.intervals,
    "cones": coverage.cones,
    "options": options.constrained,
    "losses": options.plugin_losses,
    "option-peers": options.beside_peers,
    "features": features.features,
    "wide": wide.wide_data,
    "several": many.several,
    "scans": scans.scans,
    "each": each.each,
    "compare": comparison.spirits,
    "certificates": certificates.certificates,
    "reading": reading.reading,
    "writing": writing.writing,
    "after": pictures.after_the_fit,
    "inspection": inspection.inspection,
    "extensions": extensions.extensions,
    "accuracy": accuracy.accuracy,
}

parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
parser.add_argument("sections", nargs="*", help=f"some of {', '.join(SECTIONS)}; all by default")
parser.add_argument("--only", default="", help="a regular expression for the rows to run")
asked = parser.parse_args()
if unknown := set(asked.sections) - set(SECTIONS):
    parser.error(f"unknown section {min(unknown)}; choose from {', '.join(SECTIONS)}")
for section in asked.sections or SECTIONS:
    print(f"\n### {section}\n", flush=True)
    SECTIONS[section](asked.only)
