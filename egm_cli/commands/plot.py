"""`plot`: stored results in one figure."""

from collections.abc import Sequence
from pathlib import Path

from egm_cli import commands
from egm_cli.config.numbers import read_float
from egm_cli.config.text import tidy
from egm_cli.errors import InputError
from egm_cli.report.figures import FORMATS, MOST_PANELS, Picture, save_figure
from egm_cli.results.hdf5 import load
from egm_cli.results.record import Result, text_column
from egm_cli.results.search import results_in, stem


def all_kinds() -> list[str]:
    return list(dict.fromkeys(kind for name in commands.STORING for kind in commands.named(name).pictures))


def read_broadening(given: object) -> float | None:
    try:
        width = None if given is None else read_float(tidy(str(given)))
    except ValueError as error:
        raise InputError(f"broadening: {error}; it is a bare number, in the unit of omega") from None
    if width is not None and not width >= 1e-100:
        raise InputError(f"broadening: must be greater than 0, not {given}; leave it out to draw sticks")
    return width


def figure_of_files(
    paths: Sequence[Path], kind: str | None, output: Path | None, ending: str | None, broadening: float | None = None
) -> Result:
    """Draw the files in one figure, by default beside the first. The rows name its pictures."""
    if output is None or output.is_dir():
        output = _default_output(paths, kind, output, ending or FORMATS[0])
    elif ending and output.suffix.lower() != f".{ending}":
        raise InputError(f"-o {output} does not end in .{ending}; drop --format, or change the name")
    notes: list[str] = []
    pictures = _pictures(paths, kind, broadening, notes)
    save_figure([picture.draw for picture in pictures], output)
    columns = {
        "kind": text_column(picture.kind for picture in pictures),
        "output": text_column([str(output)] * len(pictures)),
    }
    return Result("plot", "", columns, notes=tuple(notes), path=output)


def _default_output(paths: Sequence[Path], kind: str | None, folder: Path | None, ending: str) -> Path:
    first = paths[0] / "limits" if paths[0].is_dir() else paths[0]
    parts = [stem(first)]
    if len(paths) > 1:
        parts.append(f"and-{len(paths) - 1}-more")
    if kind:
        parts.append(kind)
    return (folder or first.parent) / f"{'_'.join(parts)}.{ending}"


def _pictures(paths: Sequence[Path], kind: str | None, broadening: float | None, notes: list[str]) -> list[Picture]:
    of_folder = any(path.is_dir() for path in paths)
    results = [one for path in paths for one in (results_in(path, notes) if path.is_dir() else [load(path, False)])]
    if not results:
        raise InputError(f"no result files in {', '.join(map(str, paths))}")
    for name in commands.STORING if broadening is None else ():
        command = commands.named(name)
        own = [result for result in results if result.command == (command.overview_of or name)]
        # In a folder, the results of other commands are passed over.
        if not own or (len(own) < len(results) and not of_folder):
            continue
        if overview := command.overview(own, kind, of_folder):
            return [overview]
    return _one_by_one(results, kind, broadening)


def _one_by_one(results: Sequence[Result], kind: str | None, broadening: float | None) -> list[Picture]:
    kinds = [commands.of_result(result).kinds_to_draw(result, kind) for result in results]
    each = None if sum(map(len, kinds)) <= MOST_PANELS else 1
    pictures = []
    for rows, names in zip(results, kinds, strict=True):
        assert rows.path is not None
        result = load(rows.path)
        for name in names[:each]:
            picture = commands.of_result(result).picture(result, name, broadening)
            pictures.append(picture.captioned(str(result.path)) if len(results) > 1 else picture)
    return pictures
