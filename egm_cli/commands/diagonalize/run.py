"""The `diagonalize` section of a config, and its run."""

from typing import Annotated, ClassVar

from pydantic import BeforeValidator, PlainValidator

from egm_cli.commands.diagonalize.subject import OfModel, OfSample
from egm_cli.config import fields
from egm_cli.config.schema import Config, Section, config_text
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


def _is_small(subject: OfModel | OfSample) -> bool:
    """The states of pairing are those of one number of pairs, cut from the whole space."""
    if not isinstance(subject, OfModel):
        return subject.has_at_most(ALL_LEVELS_UP_TO)
    return subject.has_at_most(16 * ALL_LEVELS_UP_TO) and subject.model.state_count <= ALL_LEVELS_UP_TO


class DiagonalizeRun(Run):
    command = "diagonalize"
    unit = "steps"
    reads = ("model", "acsm", "pairing", "sample", "diagonalize")

    def __init__(self, config: Config) -> None:
        section = config.section(DiagonalizeSection)
        wanted = section.sector or Sector()
        self.subject = subject = (OfSample if config.sample else OfModel)(config, wanted.l, wanted.m)
        levels = section.levels or ("all" if _is_small(subject) else DEFAULT_LEVELS)
        self.count = levels if isinstance(levels, int) else None
        self.vectors = section.vectors
        self.source = config
        options = {"levels": levels, "sector": section.sector, "vectors": "true" if self.vectors else None}
        self.config = config_text(**subject.sections, diagonalize=options)
        self.understood, self.units = subject.notes, subject.units
        self.title = f"{subject.title}_levels-{levels}" + "_vectors" * self.vectors
        self.key = self.identify(subject.identity, levels, subject.sectors, *["vectors"] * self.vectors)

    def check_memory(self) -> None:
        try:
            self.subject.check_memory(self.count, self.vectors)
        except InputError as error:
            if self.source.pairing:
                cause = "`diagonalize` starts from the states of all numbers of pairs, and has not the memory for them"
                raise self.source.refuse("pairing.levels", f"{cause}; `solve` reaches further") from None
            raise self.source.refuse("diagonalize.levels", str(error)) from None

    def is_done_in(self, previous: Result) -> bool:
        """Version 1.0.0 could get the lowest levels wrong in a small unit of energy. Those are computed again."""
        has_small_unit = isinstance(self.subject, OfModel) and self.subject.model.energy_unit < 1e-6
        return super().is_done_in(previous) and not (
            previous.versions.startswith("egm-cli 1.0.0,") and self.count and has_small_unit
        )

    def compute(self, previous: Result | None, progress: Progress) -> Result:
        levels = self.subject.levels(self.count, progress, self.vectors)
        arrays = self.subject.arrays | ({} if levels.vectors is None else {"vectors": levels.vectors})
        return self.result({"energy": levels.energy, **levels.sectors}, arrays=arrays, notes=self.understood)
