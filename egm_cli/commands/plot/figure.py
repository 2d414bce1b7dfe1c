"""The figure of the command line: its pictures, in a file."""

import re
from collections.abc import Sequence
from pathlib import Path

from egm_cli.commands.plot.choice import pictures_of
from egm_cli.errors import InputError
from egm_cli.report.figures import FORMATS, save_figure
from egm_cli.report.view import View
from egm_cli.results.record import Result, text_column
from egm_cli.results.search import stem


def figure_of_files(
    paths: Sequence[Path], kind: str | None, view: View, output: Path | None, ending: str | None
) -> Result:
    """Draw the files in one figure, by default beside the first. The rows name its pictures."""
    if output is None or output.is_dir():
        output = _default_output(paths, kind, view, output, ending or FORMATS[0])
    elif ending and output.suffix.lower() != f".{ending}":
        raise InputError(f"-o {output} does not end in .{ending}; drop --format, or change the name")
    notes: list[str] = []
    pictures = pictures_of(paths, kind, view, notes)
    save_figure([picture.draw_with_caption for picture in pictures], output)
    columns = {
        "kind": text_column(picture.kind for picture in pictures),
        "output": text_column([str(output)] * len(pictures)),
    }
    return Result("plot", "", columns, notes=tuple(dict.fromkeys(notes)), path=output)


def _default_output(paths: Sequence[Path], kind: str | None, view: View, folder: Path | None, ending: str) -> Path:
    first = paths[0] / "limits" if paths[0].is_dir() else paths[0]
    parts = [] if paths[0].is_dir() and (view.x or view.y) else [stem(first)]
    if len(paths) > 1:
        parts.append(f"and-{len(paths) - 1}-more")
    parts += [re.sub(r"[^\w.-]", "-", part) for part in (kind, view.y, view.x and f"against_{view.x}") if part]
    return (folder or first.parent) / f"{'_'.join(parts)}.{ending}"
