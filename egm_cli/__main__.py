"""`python -m egm_cli` is `egm`."""

import os
import sys

if __name__ == "__main__":
    if sys.path[0] == os.getcwd():  # noqa: PTH109  (pathlib itself could be shadowed)
        del sys.path[0]  # a `random.py` there is the user's own
    from egm_cli.cli import main

    main()
