"""`diagonalize`: the spectrum, or its lowest levels, without the Bethe equations."""

import math

from egm_cli.config.rounding import rounding_warnings
from egm_cli.config.schema import Config, Sector, config_text
from egm_cli.config.systems import build_model, build_system, system_section
from egm_cli.errors import InputError
from egm_cli.results.record import Result
from egm_cli.runs.base import Progress, Run, model_arrays, model_identity, model_title

ALL_LEVELS_UP_TO = 4096  # states
DEFAULT_LEVELS = 6


class DiagonalizeRun(Run):
    command = "diagonalize"
    unit = "steps"
    reads = ("model", "acsm", "diagonalize")

    def __init__(self, config: Config) -> None:
        self.model, system = build_model(config), None if config.model else build_system(config)
        wanted = config.diagonalize.sector or Sector()
        if self.model.half_integer and wanted.m is not None:
            raise config.refuse(
                "diagonalize.sector", "half-integer total spin has no m; give l alone, as in --sector 0"
            )
        self.sectors = [(l, m) for l, m in self.model.sectors if wanted.l in (l, None) and wanted.m in (m, None)]
        small = self.model.log10_dimension < math.log10(ALL_LEVELS_UP_TO + 0.5)
        levels = config.diagonalize.levels or ("all" if small else DEFAULT_LEVELS)
        self.count = levels if isinstance(levels, int) else None
        self.source = config
        self.config = config_text(
            **system_section(config), diagonalize={"levels": levels, "sector": config.diagonalize.sector}
        )
        self.notes = rounding_warnings(config, self.model)
        self.title = f"{model_title(self.model, system)}_levels-{levels}"
        self.key = self.identify(model_identity(self.model, system), levels, self.sectors)

    def check_memory(self) -> None:
        from egm_cli.exact.levels import check_memory

        try:
            check_memory(self.model, self.count, self.sectors)
        except InputError as error:
            raise self.source.refuse("diagonalize.levels", str(error)) from None

    def is_done_in(self, previous: Result) -> bool:
        """Version 1.0.0 could get the lowest levels wrong in a small unit of energy. Those are computed again."""
        suspect = previous.versions.startswith("egm-cli 1.0.0,") and self.count and self.model.energy_unit < 1e-6
        return previous.complete and not suspect

    def compute(self, previous: Result | None, progress: Progress) -> Result:
        from egm_cli.exact.levels import lowest_levels

        levels = lowest_levels(self.model, self.count, self.sectors, progress)
        return self.result(levels._asdict(), arrays=model_arrays(self.model), notes=self.notes)
