"""How advice names an argument: as a keyword in Python, and as a flag on the command line."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Wording:
    """What the reader types to follow a remedy. The defaults are for Python."""

    no_proof: str = "prove=False"
    time_limit: str = "time_limit"
    tol: str = "tol"
    #: A template for the backend's name.
    backend: str = 'backend="{}"'
    #: The two arguments that force a plan.
    choice: str = "formulation and backend"
    explain: str = "planefit.explain"
    #: What follows a list of rows that is cut short.
    all_rows: str = ""


#: The wording of the command.
FLAGS = Wording(
    no_proof="--no-prove",
    time_limit="--time-limit SECONDS",
    tol="--tol",
    backend="--backend {}",
    choice="--formulation and --backend",
    explain="'planefit explain'",
    all_rows=" (--json has them all)",
)
