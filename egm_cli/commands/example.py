"""`example`: the configs and scripts that ship with the package."""

import difflib
import re
from pathlib import Path

from egm_cli.errors import InputError

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the folder inside the package; a checkout has it at the top.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"

_ENDINGS = (".yaml", ".toml", ".sh", ".py", ".csv")


def examples() -> dict[str, str]:
    """File names, each with the first comment of its file."""
    paths = sorted(path for path in FOLDER.iterdir() if path.suffix in _ENDINGS)
    comments = ((path.name, path.read_text(encoding="utf-8").splitlines()) for path in paths)
    return {name: next(line[2:] for line in lines if line.startswith("# ")) for name, lines in comments}


def example_path(name: str) -> Path:
    """By file name, or without the ending for the YAML form, a script or a table."""
    known = examples()
    for ending in ("", *_ENDINGS):
        if name.lower() + ending in known:
            return FOLDER / (name.lower() + ending)
    nearest = difflib.get_close_matches(name, known, n=1, cutoff=0.4)
    hint = f"did you mean {nearest[0]}? " if nearest else ""
    raise InputError(f"there is no example {name!r}; {hint}`egm example` lists them")


def tables_of(path: Path) -> list[str]:
    """The examples that this one reads."""
    named = re.findall(r"[\w-]+\.csv", path.read_text(encoding="utf-8"))
    return [name for name in examples() if name in named and name != path.name]
