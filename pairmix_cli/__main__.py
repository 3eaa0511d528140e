"""`python -m pairmix_cli` is the same as `pairmix`."""

import sys
from pathlib import Path

from pairmix_cli import main

if __name__ == "__main__":
    # `-m` looks first in the working folder, where a user's own abm.py or compare.py would be taken for ours.
    if not sys.flags.safe_path and Path(sys.path[0]) != Path(__file__).parent.parent:
        del sys.path[0]
    main()
