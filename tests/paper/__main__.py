"""Run the paper's experiments again, and print their tables as Markdown."""

import argparse
from itertools import chain, product

from tests.paper import experiments

STUDIES = ("stars", "synthetic", "spirits")

parser = argparse.ArgumentParser(prog="python -m tests.paper", description=__doc__)
parser.add_argument("studies", nargs="*", help=f"some of {', '.join(STUDIES)}; all by default")
parser.add_argument("--spirits", metavar="FILE", help="a CSV of income, price and consumption")
parser.add_argument("--seed", type=int, default=0, help="of the synthetic data and the folds")
parser.add_argument("--n-jobs", type=int, default=-1, help="the cores to use; all by default")
options = parser.parse_args()
if unknown := set(options.studies) - set(STUDIES):
    parser.error(f"unknown study {min(unknown)}; choose from {', '.join(STUDIES)}")
if "spirits" in options.studies and not options.spirits:
    parser.error("the spirits study needs --spirits FILE")

chosen, shared = options.studies or STUDIES, {"seed": options.seed, "n_jobs": options.n_jobs}
studies = []
if "stars" in chosen:
    studies += [experiments.stars(), experiments.approximations()]
if "synthetic" in chosen:
    studies += [experiments.synthetic(*case, **shared) for case in product((2, 4), "xy")]
if "spirits" in chosen and options.spirits:
    points = experiments.read_spirits(options.spirits)
    studies += [
        experiments.spirits_on_income(points, **shared),
        experiments.spirits(points, **shared),
    ]
for table in chain(*studies):
    print(table, flush=True)
if "spirits" in chosen and not options.spirits:
    print("The spirits study was not run: give its data with --spirits FILE.")
