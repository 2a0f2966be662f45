"""`python -m patrecon`: the command line."""

from patrecon.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
