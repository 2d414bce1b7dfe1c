"""Any values against any others, with one curve for each value of further coordinates."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from egm_cli.arrays import Array, groups
from egm_cli.report.pictures.style import COLOURS, GREY, MARKERS, labelled, legend, tidy_log_ticks
from egm_cli.report.values import natural_order, shortened, value_text, varying_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS, _MARKERS = (*COLOURS, "black"), (*MARKERS, "X")  # one for each size of the paper's scan
_DASHES = ("-", "--", ":", "-.", (0, (6, 1.5)))
_MOST_MARKERS = 40  # on one curve
_MOST_VECTOR_POINTS = 5000  # more markers are drawn as an image, also in a PDF
_LEGEND_WIDTH = 56  # characters, with five for each symbol


class Coordinate(NamedTuple):
    """A config key or a column. Its distinct values are numbered in rising order."""

    name: str
    codes: Array  # for each point, the number of its value
    numbers: Array | None  # of each value, if they have a place on an axis
    texts: Sequence[str] = ()  # of each value, unless they are plain numbers
    unit: str | None = None
    form: str = ""  # of values that hold their number, as "[0, 0, x]"

    @staticmethod
    def of(name: str, column: Array, unit: str | None = None) -> "Coordinate":
        if column.dtype.kind in "if":
            numbers, codes = np.unique(column.astype(float), return_inverse=True)
            return Coordinate(name, codes, numbers, unit=unit)
        # The rows of one result share their objects, so each is put into words once.
        keys = np.fromiter(map(id, column), np.uint64) if column.dtype == object else np.array(column.tolist())
        _, firsts, codes = np.unique(keys, return_index=True, return_inverse=True)
        written = [value_text(column[row]).replace('"', "") or "none" for row in firsts]
        code_of = {text: n for n, text in enumerate(sorted(set(written), key=natural_order))}
        form, values = varying_number(texts := list(code_of)) or ("", None)
        codes = np.array([code_of[text] for text in written])[codes]
        return Coordinate(name, codes, None if values is None else np.array(values), shortened(texts), unit, form)

    @property
    def size(self) -> int:
        """The number of its values."""
        return len(self.texts if self.numbers is None else self.numbers)

    @property
    def label(self) -> str:
        name = f"x in {self.name} = {self.form}" if self.form else self.name
        return labelled(name, self.unit)

    def describe(self, point: int) -> str:
        code, unit = self.codes[point], f" {self.unit}" * bool(self.unit)
        if self.texts or self.numbers is None:
            return f"{self.name} = {self.texts[code]}{unit}"
        if np.isnan(self.numbers[code]):
            return f"{self.name} = none"
        text, beside = f"{self.numbers[code]:.12g}", self.numbers[max(code - 1, 0) : code + 2]
        if [f"{number:.12g}" for number in beside].count(text) > 1:
            text = value_text(float(self.numbers[code]))
        return f"{self.name} = {text}{unit}"

    def places(self, points: Array) -> Array:
        """On an axis. Words stand at 0, 1, 2, …"""
        return self.codes[points].astype(float) if self.numbers is None else self.numbers[self.codes[points]]

    def take(self, points: Array) -> "Coordinate":
        return self._replace(codes=self.codes[points])


def _numbered(count: int, coordinates: Sequence[Coordinate]) -> Array:
    """For each of so many points, the number of its combination of values."""
    codes = np.zeros(count, int)
    for coordinate in coordinates:
        codes = np.unique(codes * coordinate.size + coordinate.codes, return_inverse=True)[1]
    return codes


def combinations(*coordinates: Coordinate) -> int:
    """How many distinct ones the points have."""
    return int(_numbered(1, coordinates).max(initial=0)) + 1


def is_function_of(y: Array, *coordinates: Coordinate) -> bool:
    """Whether y has one value for each of their combinations."""
    return combinations(*coordinates) == combinations(*coordinates, Coordinate.of("", y))


class Roles(NamedTuple):
    """What tells the values of each coordinate apart."""

    coloured: list[Coordinate]
    marked: list[Coordinate]
    unnamed: list[Coordinate]


class Curves(NamedTuple):
    x: Coordinate
    y: Array
    label: str  # of y
    error: Array | None
    by: Sequence[Coordinate]  # there is a curve for each of their combinations
    ranks: Sequence[Coordinate] = ()  # and of these, which are not worth a colour scale
    is_scatter: bool = False  # whether neighbours along x have nothing to do with each other
    strength: Array | None = None  # to which the area of a point is in proportion, unless points are joined

    def roles(self) -> Roles:
        """A few curves each get a colour and a marker. Of more, one coordinate gets the colours, and others markers."""
        every = [*self.by, *self.ranks]
        if combinations(*every) <= len(_COLOURS) and max(map(len, self._names(every))) <= _LEGEND_WIDTH:
            return Roles(every, [], [])
        showable = [one for one in self.by if one.numbers is not None or combinations(one) <= len(_COLOURS)]
        coloured = sorted(showable, key=combinations)[-1:]
        marked: list[Coordinate] = []
        for one in every:
            if one.name not in (other.name for other in coloured) and combinations(*marked, one) <= len(_DASHES):
                marked.append(one)
        named = [one.name for one in (*coloured, *marked)]
        return Roles(coloured, marked, [one for one in every if one.name not in named])

    def _grouped(self, coordinates: Sequence[Coordinate]) -> list[Array]:
        return list(groups(np.zeros(self.y.size), *(one.codes for one in reversed(coordinates))))

    def _names(self, coordinates: Sequence[Coordinate]) -> list[str]:
        names = (", ".join(one.describe(points[0]) for one in coordinates) for points in self._grouped(coordinates))
        return list(map(_plain, names))

    def draw(self, axes: "Axes") -> None:
        x, (coloured, marked, unnamed) = self.x, self.roles()
        mark, has_scale = _numbered(self.y.size, marked), combinations(*coloured) > len(_COLOURS)
        is_joined = not self.is_scatter and x.numbers is not None and is_function_of(self.y, x, *self.by, *self.ranks)
        shades, colours = _colour_scale(axes, coloured[0]) if has_scale else (_numbered(mark.size, coloured), _COLOURS)
        names = [] if has_scale else self._names(coloured)
        for members in groups(shades):
            n = shades[members[0]]
            name = None if has_scale else names[n]
            for own in (members[points] for points in groups(mark[members])):
                style = _style(mark[own[0]]) if marked else _style(0) | {"marker": _MARKERS[0 if has_scale else n]}
                style |= {"color": colours[n], "label": None if marked else name or None}
                apart = (one.codes[own] for one in (*coloured, *unnamed))
                curves = [own[points] for points in groups(mark[own], *apart)]
                self._draw_alike(axes, curves, style, is_joined)
            if marked and coloured and not has_scale:
                axes.plot([], [], color=colours[n], linewidth=2.5, label=name)
        for n, name in enumerate(self._names(marked) if marked else ()):
            axes.plot([], [], color=GREY, markersize=3.5, label=name, **_style(n))
        if x.numbers is None:
            axes.set_xticks(range(x.size), map(_plain, x.texts), rotation=90 * (sum(map(len, x.texts)) > 30))
        else:
            axes.locator_params("x", nbins=5)
        axes.set(xlabel=_plain(x.label), ylabel=self.label)
        if names := axes.get_legend_handles_labels()[1]:
            columns = (_LEGEND_WIDTH - 10 * has_scale) // (max(map(len, names)) + 5)
            legend(axes, int(np.clip(columns, 1, 4)), fontsize="small", labelspacing=0.2)

    def _draw_alike(self, axes: "Axes", curves: list[Array], style: dict[str, Any], is_joined: bool) -> None:
        """As one line with gaps."""
        curves = [points[np.argsort(self.x.places(points), kind="stable")] for points in curves]
        gaps, points = np.cumsum(list(map(len, curves)))[:-1], np.concatenate(curves)
        x, y = (np.insert(values, gaps, np.nan) for values in (self.x.places(points), self.y[points]))
        is_dense, is_large = max(map(len, curves)) > _MOST_MARKERS, points.size > _MOST_VECTOR_POINTS
        style = style | {"markersize": 2 if is_dense or len(curves) > 1 else 3.5}
        if not is_joined:
            style |= {"linestyle": "none", "rasterized": is_large}
        elif is_dense and min(map(len, curves)) > 1:
            style |= {"marker": "none"}
        if self.strength is None or is_joined:
            axes.plot(x, y, **style, linewidth=1.1 if len(curves) == 1 else 0.6)
        else:
            areas = 20 * np.insert(self.strength[points], gaps, 0) / self.strength.max()
            axes.scatter(x, y, areas, marker=style["marker"], color=style["color"], linewidths=0, rasterized=is_large)
            axes.plot([], [], **style)[0].set(markerfacecolor=style["color"], markersize=3.5)
        if self.error is not None:
            error, colour = np.insert(self.error[points], gaps, np.nan), style["color"]
            if is_joined and is_dense:
                axes.fill_between(x, y - error, y + error, color=colour, alpha=0.25, linewidth=0, rasterized=is_large)
            else:
                axes.vlines(x, y - error, y + error, color=colour, linewidth=0.6, rasterized=is_large)


def _style(mark: int) -> dict[str, Any]:
    return {"marker": _MARKERS[mark], "linestyle": _DASHES[mark], "markerfacecolor": "none"}


def _plain(text: str) -> str:
    """Matplotlib would take what stands between two $ for a formula."""
    return text.replace("$", r"\$")


def _colour_scale(axes: "Axes", coordinate: Coordinate) -> tuple[Array, Any]:
    """Draws it beside the axes. Returns the number of each point's colour, and its up to 256 colours."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LogNorm, Normalize

    assert coordinate.numbers is not None
    low, high = np.nanmin(coordinate.numbers), np.nanmax(coordinate.numbers)
    scale = ScalarMappable((LogNorm if 0 < 20 * low < high else Normalize)(low, high), "viridis")
    bar = axes.figure.colorbar(scale, ax=axes, label=_plain(coordinate.label))
    tidy_log_ticks(bar.ax.yaxis)
    of_values = np.where(np.isnan(coordinate.numbers)[:, None], [0, 0, 0, 1], scale.to_rgba(coordinate.numbers))
    colours, shades = np.unique(of_values, return_inverse=True, axis=0)
    return shades.ravel()[coordinate.codes], colours
