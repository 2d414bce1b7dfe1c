"""Results that exist: one read from its file, many as a table, and their pictures."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from egm_cli import commands
from egm_cli.api.systems import Number, warn_of
from egm_cli.arrays import Array
from egm_cli.commands.gather import Gathered
from egm_cli.commands.gather import gather as gather_results
from egm_cli.commands.plot.choice import pictures_of
from egm_cli.commands.plot.options import read_view
from egm_cli.config.text import user_path
from egm_cli.errors import InputError
from egm_cli.report.figures import import_matplotlib, new_axes
from egm_cli.results import hdf5
from egm_cli.results.record import Result, naming, with_plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FilePath = str | os.PathLike[str]
Results = Result | FilePath | Iterable[Result | FilePath]
"""A result, a file or a folder, or several of those."""

Range = Sequence[Number | None] | Array


def load(path: FilePath) -> Result:
    """Read a result file. `complete` tells whether its run has ended well."""
    return handed_over(hdf5.load(checked_path(path)))


def gather(*paths: Results, part: str = "rows") -> Result:
    """One table of the results of one command, given as files, folders or results. `pandas.DataFrame` takes it.

    Its first columns are the config keys that differ, such as "acsm.k", and its last is the `file`. `part` may also be
    "summary" or "spectrum". What is damaged, unfinished or unlike the rest is left out, with a warning.
    """
    table = gather_results(listed(paths), part)
    warn_of(table.notes)
    return with_plain_text(table)


def plot(
    result: Results,
    kind: str | None = None,
    *,
    ax: "Axes | None" = None,
    x: str | None = None,
    y: str | None = None,
    xlim: Range | None = None,
    ylim: Range | None = None,
    scale: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    unit: str | None = None,
    broadening: Number | None = None,
) -> "Axes":
    """Draw one picture, by default the one that suits the result best, onto `ax` or onto a new figure.

    The options are those of `egm plot`. `x` and `y` draw any column against a config key or another column, also of
    a folder or of many results. `broadening` draws the lines of `transitions` as Gaussians with that full width.
    """
    import_matplotlib()
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes | None):
        raise InputError(f"ax: expected one matplotlib Axes, not {type(ax).__name__}")
    notes: list[str] = []
    view = read_view(x, y, xlim, ylim, scale, unit, broadening, xlabel, ylabel)
    pictures = pictures_of(listed([result]), kind, view, notes)
    picture = next((one for one in pictures if one.has_unit), pictures[0])
    if picture.caption is not None:
        raise InputError("these results make a picture each; give one result, or draw one column of all with x and y")
    ax = new_axes() if ax is None else ax
    picture.draw(ax)
    warn_of(notes)
    return ax


def listed(given: Iterable[object]) -> list[Result | Path]:
    """A gathered table stands for the results that it was made of."""
    found: list[Result | Path] = []
    for some in given:
        for one in [some] if isinstance(some, Result | str) or not isinstance(some, Iterable) else some:
            found += (
                one.sources if isinstance(one, Gathered) else [one if isinstance(one, Result) else checked_path(one)]
            )
    return found


def handed_over(result: Result) -> Result:
    warn_of((naming(result.path, caveat) for caveat in commands.caveats(result)), stacklevel=3)
    return with_plain_text(result)


def checked_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected one result or path, not {type(given).__name__}")
    return user_path(given)
