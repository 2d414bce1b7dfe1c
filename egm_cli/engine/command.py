"""All that the shared machinery needs to know of a command that stores results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from egm_cli.config.schema import Config
from egm_cli.engine.checks import Check
from egm_cli.engine.run import Progress, Run
from egm_cli.errors import InputError
from egm_cli.report.figures import Picture
from egm_cli.report.table import TableStyle
from egm_cli.report.view import View
from egm_cli.results.record import Result


class Layout(NamedTuple):
    """What the columns of a table mean to a picture of any of them."""

    main: str  # the column that is drawn if none is named
    told_by: tuple[str, ...]  # the columns that tell the rows of one result apart. The rows run along the last
    errors: Mapping[str, str] = {}  # the column that has the error of another
    choose_rows: tuple[str, ...] = ()  # config keys that decide which rows there are, and change no value
    usual_x: str | None = None  # what it is drawn against if nothing is named. By default, the key with most values
    also_along: tuple[str, ...] = ()  # further columns along which the rows make a curve
    strength: str | None = None  # the column that tells how much a row matters, and so how large its point is


@dataclass(frozen=True)
class Command:
    run: type[Run]
    checks: Callable[[Result, Config, Progress], Iterator[Check]]
    """For `verify`. They see nothing but what the file holds."""
    pictures: Mapping[str, Callable[..., None]]
    """By their `--kind`. Each takes the axes and a result."""
    usual_pictures: Callable[[Result], list[str]]
    """Those that say most of a result, the best first."""
    layouts: Mapping[str, Layout]
    """Of its "rows", and of its "summary" and "spectrum" if it has them."""
    table: Callable[[Result], TableStyle] = lambda result: TableStyle()
    overview: Callable[[Sequence[Result], str | None, bool, View], Picture | None] = lambda *arguments: None
    """One picture of many results, given the kind, whether they are a folder's, and the view. None if it has none."""
    sweeps_are_curves: bool = False
    """Whether a folder without an overview is drawn as its main column against a key, and not file by file."""
    overview_of: str | None = None
    """The command whose results that picture is of, if it is another."""
    caveats: Callable[[Result], tuple[str, ...]] = lambda result: ()
    """Warnings on a stored result, of what the release that wrote it got wrong."""
    viewed: Mapping[str, str] = field(default_factory=dict)
    """The pictures that also take the `View`, each with the column or array that has the unit of its x axis."""
    broadened: tuple[str, ...] = ()
    """Those of them that apply its `broadening`."""
    may_be_empty: bool = False
    """Whether a run that ended well can have no rows."""
    can_sweep: bool = True

    def kinds_to_draw(self, result: Result, kind: str | None) -> list[str]:
        if not len(result):
            raise InputError(f"{result.path or 'the result'}: holds nothing to draw")
        if kind is None:
            return self.usual_pictures(result)
        if kind not in self.pictures:
            raise InputError(
                f"a result of `{result.command}` has no picture {kind!r}; it has {', '.join(self.pictures)}"
            )
        return [kind]

    def picture(self, result: Result, kind: str, view: View) -> Picture:
        if kind not in self.viewed:
            return Picture(kind, lambda axes: self.pictures[kind](axes, result))
        converted = view.converted(result, self.viewed[kind])
        shown = result if converted is None else converted
        return Picture(
            kind, lambda axes: self.pictures[kind](axes, shown, view), shown is converted, kind in self.broadened
        )
