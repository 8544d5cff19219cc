"""`python -m branchnet` is the branchnet command."""

from branchnet.cli import main

if __name__ == "__main__":
    main()
