"""The run of `correlations`."""

from egm_cli.commands.correlations.from_roots import FromRoots
from egm_cli.commands.correlations.from_vectors import FromVectors
from egm_cli.commands.correlations.section import CorrelationsSection
from egm_cli.commands.solve.section import SolveSection
from egm_cli.config.rounding import rounding_warnings
from egm_cli.config.schema import Config, config_text
from egm_cli.config.systems import build_model, central_spin_system, key_of_sites, site_index, system_section
from egm_cli.engine.identity import model_arrays, model_identity, model_title
from egm_cli.engine.run import Progress, Run
from egm_cli.results.record import Result


class CorrelationsRun(Run):
    command = "correlations"
    reads = ("model", "acsm", "pairing", "correlations")

    def __init__(self, config: Config, label: str | None = None) -> None:
        """The text of a `label` takes the place of the config's states."""
        section = config.section(CorrelationsSection)
        if label:
            section = section.model_copy(update={"states": SolveSection.model_validate({"states": label}).states})
        self.model = model = build_model(config)
        if model.z.size < 2:
            raise config.refuse(key_of_sites(config), "a correlation needs two levels; `solve` gives the occupation")
        self.site = site_index(config, "correlations.site", section.site, model.spins)
        from_roots = model.is_integrable or isinstance(section.states, list)  # which says why a label will not do
        self.solver = (FromRoots if from_roots else FromVectors)(config, section, model, self.site)
        self.unit, system = self.solver.unit, central_spin_system(config)
        self.config = config_text(**system_section(config), correlations=section)
        states = "labels" if isinstance(section.states, list) else section.states
        self.title = f"{model_title(model, system)}_{states}_site{section.site}"
        self.key = self.identify(model_identity(model, system), config_text(correlations=section))
        self._notes = rounding_warnings(config, model, only_bonds=not from_roots)

    def check_memory(self) -> None:
        self.solver.check_memory()

    def compute(self, previous: Result | None, progress: Progress) -> Result:
        solver, columns = self.solver, self.solver.compute(previous, progress)
        notes, failures = (*self._notes, *solver.notes), tuple(solver.failures)
        return self.result(columns, arrays=model_arrays(self.model), notes=notes, failures=failures)

    def partial_result(self) -> Result | None:
        if not (under_way := self.solver.so_far()):
            return None
        columns, arrays = under_way
        return self.result(columns, arrays=model_arrays(self.model) | arrays, complete=False)
