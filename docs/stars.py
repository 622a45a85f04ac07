"""Draw stars.svg, beside this file: python docs/stars.py."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

import planefit

HERE = Path(__file__).parent
MODELS = {
    "Least squares is led astray by four giants": ("vertical", "sos"),
    "Trimmed squares (l2, lts:k=0.75), proved optimal": ("l2", "lts:k=0.75"),
}


def draw(path: Path) -> None:
    """Write the two fits side by side."""
    stars = np.genfromtxt(HERE.parent / "tests/reference/stars.csv", delimiter=",", names=True)
    figure = Figure(figsize=(9.5, 3.9), layout="constrained")
    for ax, (title, model) in zip(figure.subplots(1, 2), MODELS.items(), strict=True):
        fit = planefit.fit(stars, *model)
        assert fit.status == "optimal"
        fit.plot(ax=ax)
        ax.set(xlabel="log temperature", ylabel="log light", ylim=(3.4, 6.45))
        ax.set_title(title, fontsize="medium")
        ax.legend(loc="lower left", fontsize="small", frameon=False)
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "planefit"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    draw(HERE / "stars.svg")
