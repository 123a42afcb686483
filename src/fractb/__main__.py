"""`python -m fractb`."""

from fractb.cli.app import main

if __name__ == "__main__":
    main()
