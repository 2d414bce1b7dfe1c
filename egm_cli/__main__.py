"""`python -m egm_cli` is `egm`."""

from egm_cli.cli import main

if __name__ == "__main__":
    main()
