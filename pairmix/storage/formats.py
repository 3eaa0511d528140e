"""Names and versions of what pairmix stores."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pairmix.errors import InputError


@dataclass(frozen=True)
class Format:
    """A stored format, and the version that this release writes. It reads every earlier one."""

    name: str
    version: int

    def header(self) -> dict[str, Any]:
        """The keys that open a file of this format."""
        return {"format": self.name, "version": self.version}

    def require(self, header: dict[str, Any], path: Path) -> None:
        """Refuse a file of another format, or of a version that this release does not know."""
        version = header.get("version")
        if header.get("format") != self.name or not isinstance(version, int):
            raise InputError(f"{path} is not in the format '{self.name}'. Choose a folder that pairmix wrote.")
        if version > self.version:
            raise InputError(
                f"{path} is too new: it has format version {version}, and this pairmix reads "
                f"up to version {self.version}. Upgrade pairmix."
            )
        if version < 1:
            raise InputError(f"{path} is too old: no release wrote format version {version}. Run it again.")


RESULTS = Format("pairmix-results", 1)
DRAWS_CHECKPOINT = Format("pairmix-draws-checkpoint", 1)
CHECKPOINT = Format("pairmix-checkpoint", 2)
