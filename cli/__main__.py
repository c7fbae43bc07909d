"""`python -m ivbench.cli`, for where the `ivbench` command is not on the PATH."""

from ivbench.cli.main import main

if __name__ == "__main__":
    main()
