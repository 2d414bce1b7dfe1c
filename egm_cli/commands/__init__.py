"""One module or folder for each command, with all that is its own: config section, run, checks and pictures.

A command's module is imported only when it is needed, and this one imports nothing heavy.
"""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from egm_cli.errors import InputError

if TYPE_CHECKING:
    from egm_cli.config.raw import RawConfig
    from egm_cli.config.schema import Config, Section
    from egm_cli.engine.command import Command
    from egm_cli.report.table import TableStyle
    from egm_cli.results.record import Result


class Entry(NamedTuple):
    module: str  # here, and of its entry point in `cli`
    has_section: bool = False  # of the same name, as SECTION in the module
    stores: bool = False  # results; the module then has a COMMAND


# In the order of `egm --help`.
LIST = {
    "acsm-scan": Entry("scan", has_section=True, stores=True),
    "extrapolate": Entry("extrapolate", has_section=True, stores=True),
    "classical": Entry("classical", stores=True),
    "solve": Entry("solve", has_section=True, stores=True),
    "diagonalize": Entry("diagonalize", has_section=True, stores=True),
    "correlations": Entry("correlations", has_section=True, stores=True),
    "transitions": Entry("transitions", has_section=True, stores=True),
    "dynamics": Entry("dynamics", has_section=True, stores=True),
    "sweep": Entry("sweep", has_section=True),
    "show": Entry("show"),
    "verify": Entry("verify"),
    "plot": Entry("plot"),
    "reproduce": Entry("reproduce"),
    "example": Entry("example"),
}
STORING = [name for name, entry in LIST.items() if entry.stores]


class _Sections(Mapping[str, "type[Section]"]):
    _names = tuple(entry.module for entry in LIST.values() if entry.has_section)

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(name)
        return import_module(f"{__name__}.{name}").SECTION

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


SECTIONS = _Sections()


def named(name: str) -> "Command":
    command: Command = import_module(f"{__name__}.{LIST[name].module}").COMMAND
    return command


def of_result(result: "Result") -> "Command":
    if result.command not in STORING:
        raise InputError(f"{result.path}: holds a run of `{result.command}`, which this egm lacks; upgrade egm-cli")
    return named(result.command)


def table_style(result: "Result") -> "TableStyle":
    """Also of what is printed and never stored."""
    from egm_cli.report.table import TableStyle

    if result.command in STORING:
        return named(result.command).table(result)
    return {
        "spectrum": TableStyle(weighted_by=("xx", "yy", "zz")),
        "summary": TableStyle(least_needed=("initial_label", "initial_energy", "static_within", "resolution")),
        "sweep": TableStyle(least_needed=("output",)),
        "reproduce": TableStyle(least_needed=("remark",)),
    }.get(result.command, TableStyle())


def caveats(result: "Result") -> tuple[str, ...]:
    """Warnings on a result that was read from a file."""
    from egm_cli.engine.revisions import on_former_moments

    if not result.versions or result.command not in STORING:
        return ()
    return (*named(result.command).caveats(result), *on_former_moments(result))


def raw_config(tree: dict[str, Any] | None = None) -> "RawConfig":
    """A config that knows the sections of all commands."""
    from egm_cli.config.raw import RawConfig

    return RawConfig(SECTIONS, tree or {})


def stored_config(result: "Result") -> "Config":
    from egm_cli.config.nuclei import STORED

    raw = raw_config().read_yaml(result.config, f"{result.path or 'result'}, /config")
    if isinstance(sample := raw.tree.get("sample"), dict) and sample.get("nuclei") == STORED:
        from egm_cli.config.nuclei.files import stored_table

        raw = raw.attach({"sample.nuclei": stored_table(result)})
    return raw.validate()
