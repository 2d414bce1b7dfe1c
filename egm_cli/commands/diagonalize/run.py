"""The `diagonalize` section of a config, and its run."""

from typing import Annotated, ClassVar

from pydantic import BeforeValidator, PlainValidator

from egm_cli.config import fields
from egm_cli.config.rounding import rounding_warnings
from egm_cli.config.schema import Config, Section, config_text
from egm_cli.config.systems import build_model, central_spin_system, system_section
from egm_cli.engine.identity import model_arrays, model_identity, model_title
from egm_cli.engine.run import Progress, Run
from egm_cli.errors import InputError
from egm_cli.results.record import Result

ALL_LEVELS_UP_TO = 4096  # states
DEFAULT_LEVELS = 6


def _levels(value: object) -> int | str:
    try:
        return "all" if fields.word(value) == "all" else fields.between(1, 10**9)(value)
    except ValueError as error:
        raise ValueError(f"{error}; levels is a count or `all`") from None


class Sector(Section):
    l: fields.Parity | None = None
    m: fields.Parity | None = None


def _sector(value: object) -> object:
    """Also `0,1` and [0, 1]."""
    parts = value.split(",") if isinstance(value, str) else value
    if isinstance(parts, list) and not 1 <= len(parts) <= 2:
        raise ValueError("expected L,M with L and M each 0 or 1")
    return dict(zip("lm", parts, strict=False)) if isinstance(parts, list) else parts


class DiagonalizeSection(Section):
    name: ClassVar = "diagonalize"
    nested: ClassVar = {"sector": Sector}

    levels: Annotated[int | str, PlainValidator(_levels)] | None = None  # all where that is small, else 6
    sector: Annotated[Sector | None, BeforeValidator(_sector)] = None
    vectors: fields.Switch = False


class DiagonalizeRun(Run):
    command = "diagonalize"
    unit = "steps"
    reads = ("model", "acsm", "diagonalize")

    def __init__(self, config: Config) -> None:
        section = config.section(DiagonalizeSection)
        system = central_spin_system(config)
        self.model = build_model(config)
        wanted = section.sector or Sector()
        if self.model.half_integer and wanted.m is not None:
            raise config.refuse(
                "diagonalize.sector", "half-integer total spin has no m; give l alone, as in --sector 0"
            )
        self.sectors = [(l, m) for l, m in self.model.sectors if wanted.l in (l, None) and wanted.m in (m, None)]
        levels = section.levels or ("all" if self.model.has_at_most(ALL_LEVELS_UP_TO) else DEFAULT_LEVELS)
        self.count = levels if isinstance(levels, int) else None
        self.vectors = section.vectors
        self.source = config
        options = {"levels": levels, "sector": section.sector, "vectors": "true" if self.vectors else None}
        self.config = config_text(**system_section(config), diagonalize=options)
        self.notes = rounding_warnings(config, self.model, only_bonds=True)
        self.title = f"{model_title(self.model, system)}_levels-{levels}"
        identity = [model_identity(self.model, system), levels, self.sectors]
        if self.vectors:
            self.title += "_vectors"
            identity.append("vectors")
        self.key = self.identify(*identity)

    def check_memory(self) -> None:
        from egm_cli.exact.levels import check_memory

        try:
            check_memory(self.model, self.count, self.sectors, self.vectors)
        except InputError as error:
            raise self.source.refuse("diagonalize.levels", str(error)) from None

    def is_done_in(self, previous: Result) -> bool:
        """Version 1.0.0 could get the lowest levels wrong in a small unit of energy. Those are computed again."""
        suspect = previous.versions.startswith("egm-cli 1.0.0,") and self.count and self.model.energy_unit < 1e-6
        return previous.complete and not suspect

    def compute(self, previous: Result | None, progress: Progress) -> Result:
        from egm_cli.exact.levels import lowest_levels

        levels = lowest_levels(self.model, self.count, self.sectors, progress, self.vectors)
        arrays = model_arrays(self.model)
        if levels.vectors is not None:
            arrays["vectors"] = levels.vectors
        return self.result({"energy": levels.energy, "l": levels.l, "m": levels.m}, arrays=arrays, notes=self.notes)
