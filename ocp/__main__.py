"""`python -m ocp` is the `ocp` command."""

from ocp.cli.main import main

if __name__ == "__main__":
    main()
