"""Print pip's constraints for the lowest versions that pyproject.toml allows its users."""

import re
import tomllib
from itertools import chain
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [extra for name, extra in project["optional-dependencies"].items() if name not in ("dev", "test")]
for requirement in chain(project["dependencies"], *extras):
    if not (floor := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)):
        raise SystemExit(f"Give {requirement} a lowest version in pyproject.toml.")
    print(f"{floor[1]}=={floor[2]}")
