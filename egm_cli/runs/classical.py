"""`classical`: the classical ground-state energy at each size, and its limit."""

from egm_cli.acsm.classical import classical_energy, classical_limit
from egm_cli.config.schema import Config, config_text
from egm_cli.config.systems import build_system, system_section
from egm_cli.results.record import MISSING_INTEGER, Result, columns_of
from egm_cli.runs.base import Progress, Run, system_identity, system_title
from egm_cli.runs.scan import scan_sizes, unread_nmax

CONFIGURATION = "bath along +x, central spin along -x"


class ClassicalRun(Run):
    command = "classical"
    unit = "sizes"
    reads = ("acsm", "scan.nmax", "scan.sizes")

    def __init__(self, config: Config) -> None:
        self.system, self.sizes = build_system(config), scan_sizes(config)
        self.config = config_text(**system_section(config), scan={"sizes": self.sizes})
        self.unread = {"acsm.n": "give the sizes with --sizes"} | unread_nmax(config)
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
