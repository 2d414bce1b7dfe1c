"""Figure files, made of pictures. No display is needed."""

import io
import math
import os
import sys
import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from egm_cli.errors import InputError
from egm_cli.host.lock import claim
from egm_cli.results.record import valid_text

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


class Picture(NamedTuple):
    kind: str
    draw: Callable[["Axes"], None]
    has_unit: bool = False  # whether its x axis is in the unit that was asked for
    is_broadened: bool = False  # whether it takes a broadening
    notes: tuple[str, ...] = ()  # on what it leaves out
    caption: str | None = None  # tells its result, where several have a picture each

    def then(self, finish: Callable[["Axes"], None]) -> "Picture":
        def draw(axes: "Axes") -> None:
            self.draw(axes)
            finish(axes)

        return self._replace(draw=draw)

    def draw_with_caption(self, axes: "Axes") -> None:
        self.draw(axes)
        if self.caption:
            text = textwrap.fill(valid_text(self.caption), 50)
            axes.annotate(text, (0.5, -0.3), xycoords=axes.xaxis.label, ha="center", va="top", size=7, parse_math=False)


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
    import_matplotlib()
    from matplotlib import style
    from matplotlib.figure import Figure

    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    picture = io.BytesIO()
    with style.context(["default", _STYLE]):  # a matplotlibrc may ask for what is not there, such as LaTeX
        figure = Figure(figsize=(PANEL_SIZE[0] * columns, PANEL_SIZE[1] * rows), layout="constrained")
        for index, draw in enumerate(panels):
            draw(figure.add_subplot(rows, columns, index + 1))
        figure.savefig(picture, format=ending, dpi=300)
    write_whole(path, picture.getvalue())


def write_whole(path: Path, content: bytes) -> None:
    """The file appears whole or not at all."""
    with claim(path.resolve()) as held, held.replacing() as draft:
        draft.write_bytes(content)
