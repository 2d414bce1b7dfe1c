"""Which pictures suit a result, and figure files made of them. No display is needed."""

import io
import os
import sys
import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from egm_cli.config.raw import RawConfig
from egm_cli.errors import InputError
from egm_cli.host.files import replacing
from egm_cli.host.lock import claim
from egm_cli.report.panels import PANELS
from egm_cli.results.hdf5 import load
from egm_cli.results.record import Result, text_column, valid_text
from egm_cli.results.search import stem
from egm_cli.runs.execution import no_progress
from egm_cli.runs.extrapolate import ExtrapolateRun, merge, read_scans

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = ("png", "pdf", "svg")
PANEL_SIZE = (3.4, 2.7)  # inches: one column of a two-column journal
MOST_PANELS = 12

_STYLE: Any = {
    "font.size": 8,
    "lines.linewidth": 1.1,
    "lines.markeredgewidth": 0.7,
    "pdf.fonttype": 42,
    "svg.hashsalt": "egm",
}
_KINDS = {
    "acsm-scan": ("energy", "roots", "arc", "couplings"),
    "solve": ("roots", "levels", "couplings"),
    "diagonalize": ("levels", "couplings"),
    "classical": ("energy", "couplings"),
    "extrapolate": ("energy", "limits"),
}


def suitable_kinds(result: Result, kind: str | None = None) -> list[str]:
    """The pictures to draw: `kind` if the result has it, or else those that say most, the best first."""
    kinds = list(_KINDS.get(result.command, ())) if len(result) else []
    if not kinds:
        raise InputError(f"{result.path}: holds nothing to draw")
    if kind and kind not in kinds:
        raise InputError(f"a result of `{result.command}` has no picture {kind!r}; it has {', '.join(kinds)}")
    if kind:
        return [kind]
    if result.command == "extrapolate":
        rows = [
            (row["k"], row["a"], row["b"], row["central_spin"], row["bath_spin"], str(row["density"])) for row in result
        ]
        return ["limits" if len(set(rows)) > 1 else "energy"]
    if result.command == "acsm-scan":
        empty = {"energy": len(result) == 1, "arc": np.isnan(result["re_min"][-1])}
        return [name for name in kinds if not empty.get(name)]
    return kinds[: 1 if result.command == "diagonalize" or len(result) == 1 else 2]


def panel(result: Result, kind: str, captioned: bool = False) -> Callable[["Axes"], None]:
    """The caption is the name of the result's file, underneath."""

    def draw(axes: "Axes") -> None:
        PANELS[kind](axes, result)
        if captioned:
            name = textwrap.fill(valid_text(str(result.path)), 60)
            axes.annotate(name, (0.5, -0.3), xycoords=axes.xaxis.label, ha="center", va="top", size=6, parse_math=False)

    return draw


def import_matplotlib() -> None:
    """Its import fails if MPLBACKEND names a backend that is not installed here, as Jupyter's may."""
    backend = os.environ.pop("MPLBACKEND", None) if "matplotlib" not in sys.modules else None
    try:
        import matplotlib
    except UnicodeDecodeError:
        raise InputError("matplotlib cannot read its settings; save your matplotlibrc as UTF-8") from None
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend


def new_axes() -> "Axes":
    """On a figure of pyplot's, so that a notebook shows it."""
    import_matplotlib()
    from matplotlib import pyplot

    try:
        return pyplot.subplots(layout="constrained")[1]
    except ImportError:  # the chosen backend is not installed, or has no display
        pyplot.switch_backend("agg")
        return pyplot.subplots(layout="constrained")[1]


def save_figure(panels: Sequence[Callable[["Axes"], None]], path: Path) -> None:
    """One figure, in rows of two panels."""
    if (ending := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError(f"{path}: a figure's name ends in {', '.join('.' + name for name in FORMATS)}")
    if len(panels) > MOST_PANELS:
        raise InputError(
            f"{len(panels)} pictures are past the limit of {MOST_PANELS} a figure; name fewer files, or a --kind"
        )
    import_matplotlib()
    from matplotlib import style
    from matplotlib.figure import Figure

    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    picture = io.BytesIO()
    with style.context(["default", _STYLE]):  # a matplotlibrc may ask for what is not there, such as LaTeX
        figure = Figure(figsize=(PANEL_SIZE[0] * columns, PANEL_SIZE[1] * rows), layout="constrained")
        for index, draw in enumerate(panels):
            draw(figure.add_subplot(rows, columns, index + 1))
        figure.savefig(picture, format=ending, dpi=300)
    write_whole(path, picture.getvalue())


def figure_of_files(paths: Sequence[Path], kind: str | None, output: Path | None, ending: str | None) -> Result:
    """Draw the files in one figure, by default beside the first. The rows name its pictures."""
    if output is None or output.is_dir():
        first = paths[0] / "limits" if paths[0].is_dir() else paths[0]
        name = stem(first) + f"_and-{len(paths) - 1}-more" * (len(paths) > 1) + f"_{kind}" * bool(kind)
        output = (output or first.parent) / f"{name}.{ending or FORMATS[0]}"
    elif ending and output.suffix.lower() != f".{ending}":
        raise InputError(f"-o {output} does not end in .{ending}; drop --format, or change the name")
    notes: list[str] = []
    from_folder = any(path.is_dir() for path in paths)
    results = list(read_scans(paths, notes)) if from_folder else [load(path) for path in paths]
    scans_only = all(result.command == "acsm-scan" for result in results)
    if from_folder or (scans_only and (kind == "limits" or (not kind and _along_a_parameter(results)))):
        results = [ExtrapolateRun(RawConfig().validate(), results).compute(None, no_progress)]
    kinds = [suitable_kinds(result, kind) for result in results]
    each = None if sum(map(len, kinds)) <= MOST_PANELS else 1
    pictures = [(result, name) for result, names in zip(results, kinds, strict=True) for name in names[:each]]
    save_figure([panel(*picture, captioned=len(results) > 1) for picture in pictures], output)
    columns = {"kind": text_column(name for _, name in pictures), "output": text_column([str(output)] * len(pictures))}
    return Result("plot", "", columns, notes=tuple(notes), path=output)


def _along_a_parameter(scans: list[Result]) -> bool:
    """Whether two of the systems differ in one parameter alone, or in k and a b that may be K."""
    systems = {(one.k, one.a, one.b, one.central_spin, one.bath_spin) for one, _ in merge(scans)}
    for varying in ({0}, {1}, {2}, {3}, {4}, {0, 2}):
        rest = {tuple(value for place, value in enumerate(system) if place not in varying) for system in systems}
        if len(rest) < len(systems):
            return True
    return False


def write_whole(path: Path, content: bytes) -> None:
    """The file appears whole or not at all."""
    target = path.resolve()
    with claim(target), replacing(target) as temporary:
        temporary.write_bytes(content)
