"""`classical`: the classical ground-state energy at each size, and its limit."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from egm_cli.acsm.classical import classical_energy, classical_limit
from egm_cli.commands import stored_config
from egm_cli.commands.scan.pictures import draw_couplings
from egm_cli.commands.scan.section import ScanSection
from egm_cli.config.schema import Config, config_text
from egm_cli.config.systems import build_system, system_section, system_without_field
from egm_cli.engine.checks import Check, differs
from egm_cli.engine.command import Command, Layout
from egm_cli.engine.identity import system_identity, system_title
from egm_cli.engine.run import Progress, Run
from egm_cli.report.pictures.energies import Curve, draw_curves
from egm_cli.report.table import TableStyle
from egm_cli.results.record import MISSING_INTEGER, Result, columns_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


CONFIGURATION = "bath along +x, central spin along -x"


class ClassicalRun(Run):
    command = "classical"
    unit = "sizes"
    reads = ("acsm", "scan.nmax", "scan.sizes")

    def __init__(self, config: Config) -> None:
        section = config.section(ScanSection)
        self.system = system_without_field(config, self.command)
        self.sizes = section.all_sizes()
        self.config = config_text(**system_section(config), scan={"sizes": self.sizes})
        self.unread = section.unread()
        self.title = system_title(self.system)
        self.key = self.identify(system_identity(self.system), self.sizes)

    def compute(self, previous: Result | None, progress: Progress) -> Result:
        energies = {}
        for n in self.sizes:
            energies[n] = classical_energy(self.system, n) / n
            progress(len(energies), len(self.sizes))
        energies[MISSING_INTEGER] = classical_limit(self.system)
        rows = [{"n": n, "energy_per_spin": value, "configuration": CONFIGURATION} for n, value in energies.items()]
        note = "The last row is the limit of infinite N. Reversing all spins gives the same energy."
        return self.result(columns_of(rows), notes=(note,))


def check(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    again = ClassicalRun(config).compute(None, progress)
    wrong = [key for key in ("n", "energy_per_spin") if differs(result[key], again[key])]
    yield Check("energies", f"{len(result)} rows, again", [f"the column {key} is wrong" for key in wrong])


def draw_energy(axes: "Axes", result: Result) -> None:
    curve = Curve(result["n"][:-1], result["energy_per_spin"][:-1], None)  # the last row is the limit
    draw_curves(axes, {"classical": curve}, classical_limit(build_system(stored_config(result))))


COMMAND = Command(
    run=ClassicalRun,
    checks=check,
    pictures={"energy": draw_energy, "couplings": draw_couplings},
    usual_pictures=lambda result: ["energy", "couplings"],
    layouts={"rows": Layout("energy_per_spin", ("n",), choose_rows=("scan.sizes",))},
    table=lambda result: TableStyle(missing={"n": "limit"}),
)
