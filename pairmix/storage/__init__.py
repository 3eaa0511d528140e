"""Result files: safe to write, versioned, and read back unchanged."""

from pairmix.storage.files import read_csv, to_json, write_csv
from pairmix.storage.folder import Staging, package_versions, result_folder
from pairmix.storage.results import Results, load_results

__all__ = [
    "Results",
    "Staging",
    "load_results",
    "package_versions",
    "read_csv",
    "result_folder",
    "to_json",
    "write_csv",
]
