"""All that the shared machinery needs to know of a command that stores results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from egm_cli.config.schema import Config
from egm_cli.engine.checks import Check
from egm_cli.engine.run import Progress, Run
from egm_cli.errors import InputError
from egm_cli.report.figures import Picture
from egm_cli.report.table import TableStyle
from egm_cli.results.record import Result


@dataclass(frozen=True)
class Command:
    run: type[Run]
    checks: Callable[[Result, Config, Progress], Iterator[Check]]
    """For `verify`. They see nothing but what the file holds."""
    pictures: Mapping[str, Callable[..., None]]
    """By their `--kind`. Each takes the axes and a result."""
    usual_pictures: Callable[[Result], list[str]]
    """Those that say most of a result, the best first."""
    table: Callable[[Result], TableStyle] = lambda result: TableStyle()
    overview: Callable[[Sequence[Result], str | None, bool], Picture | None] = lambda results, kind, of_folder: None
    """One picture of many results, such as those of a sweep. None if they are better drawn one by one."""
    overview_of: str | None = None
    """The command whose results that picture is of, if it is another."""
    caveats: Callable[[Result], tuple[str, ...]] = lambda result: ()
    """Warnings on a stored result, of what the release that wrote it got wrong."""
    broadened: tuple[str, ...] = ()
    """The pictures that also take a `broadening`."""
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

    def picture(self, result: Result, kind: str, broadening: float | None = None) -> Picture:
        if broadening is not None and kind not in self.broadened:
            raise InputError(f"a broadening is for spectral lines, and the picture {kind!r} has none")
        options = {} if broadening is None else {"broadening": broadening}
        return Picture(kind, lambda axes: self.pictures[kind](axes, result, **options))
