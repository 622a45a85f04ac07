"""Write pip constraints that pin each requirement in pyproject.toml to its lowest version."""

import re
import sys
import tomllib
from pathlib import Path


def pins(pyproject: Path) -> list[str]:
    """Return `name==version` for each `name>=version`, in the dependencies and the extras."""
    project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    found = []
    for requirement in (requirement for group in groups for requirement in group):
        if requirement.startswith(f"{project['name']}["):
            continue
        match = re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)[^;]*(;.*)?", requirement)
        if match is None:
            sys.exit(f"{requirement!r} declares no lowest version; write it as name>=version")
        found.append(f"{match[1]}=={match[2]}{match[3] or ''}")
    return found


if __name__ == "__main__":
    lines = pins(Path(__file__).parent.parent / "pyproject.toml")
    print(*lines)
    Path(sys.argv[1]).write_text("\n".join(lines) + "\n", encoding="utf-8")
