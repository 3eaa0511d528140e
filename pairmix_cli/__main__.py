"""`python -m pairmix_cli` is the same as `pairmix`."""

from pairmix_cli import main

if __name__ == "__main__":
    main()
