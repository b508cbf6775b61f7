"""`python -m narx` is the `narx` command."""

from narx.cli import main

if __name__ == "__main__":
    main()
