"""What all computing commands have in common."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import astuple
from typing import Any, ClassVar

import numpy as np

from egm_cli.acsm.system import System
from egm_cli.arrays import EPSILON, Array
from egm_cli.config.draft import Draft
from egm_cli.config.schema import Config
from egm_cli.config.syntax import parse_yaml
from egm_cli.model import Model
from egm_cli.results.record import WARNING, Result

Tick = Callable[[int, int], None]
"""Told how many units are done, and of how many."""


class Run(ABC):
    """Making one checks its input in full, and computes nothing."""

    command: ClassVar[str]
    unit: ClassVar[str]  # what its progress counts
    sections: ClassVar[tuple[str, ...]]  # of the config, that it reads

    config: str  # resolved, as YAML
    title: str  # tells the run in a file name
    key: str  # equal for runs that may share a file; stored in it, so what goes into it can never change

    @abstractmethod
    def __init__(self, config: Config) -> None: ...

    @abstractmethod
    def compute(self, previous: Result | None, tick: Tick) -> Result:
        """`previous` is an earlier, unfinished result of the same run."""

    def so_far(self) -> Result | None:
        """What is worth saving while `compute` is under way."""
        return None

    def is_done_in(self, previous: Result) -> bool:
        return previous.complete

    def asked_for(self, result: Result) -> Result:
        """The part of the file's rows to show."""
        return result

    def why_unused(self, key: str) -> str | None:
        """Why the config key `key` does not bear on this run, or None if it does."""
        if (section := key.partition(".")[0]) not in self.sections:
            return f"`{self.command}` does not read the section `{section}`"
        return "give the sizes with --sizes" if key == "acsm.n" and "scan" in self.sections else None

    @property
    def file_name(self) -> str:
        return f"{self.command}_{self.title}_{self.key[:10]}.h5"

    def identify(self, *parts: Any) -> str:
        """A digest of the command and of `parts`, which are made of numbers, strings and lists."""
        return hashlib.sha256(json.dumps([self.command, *parts]).encode()).hexdigest()

    def result(self, columns: dict[str, Array], **details: Any) -> Result:
        details.setdefault("complete", not details.get("failures"))
        return Result(self.command, details.pop("config", self.config), columns, run=self.key, **details)


def config_from_text(text: str, source: str) -> Config:
    return Draft.from_tree(parse_yaml(text, source), source).validate()


def stored_config(result: Result) -> Config:
    return config_from_text(result.config, f"{result.path or 'result'}, /config")


def system_identity(system: System) -> list[Any]:
    return list(astuple(system))


def system_title(system: System) -> str:
    spins = f"_s{system.central_spin:g}-{system.bath_spin:g}" * (max(system.central_spin, system.bath_spin) > 0.5)
    return f"k{system.k:.10g}_a{system.a:g}_b{system.b:g}{spins}" + "_density" * (system.density is not None)


def model_identity(model: Model, system: System | None) -> list[Any]:
    if system:
        return [system_identity(system), model.z.size]
    return [model.k, model.spins.tolist(), model.z.tolist(), model.weights.tolist()]


def model_title(model: Model, system: System | None) -> str:
    return f"{system_title(system) if system else f'k{model.k:.10g}'}_n{model.z.size}"


def rounding_warnings(config: Config, model: Model) -> tuple[str, ...]:
    """Sites are solved as doubles, and the distance between two close ones keeps fewer digits than they do."""
    first, second, distance = model.closest_sites()
    error = EPSILON * np.abs(model.z[[first, second]]).max() / distance
    if config.model is None or error < 3e-11:
        return ()
    return (
        f"{WARNING} sites {first + 1} and {second + 1} are so close that rounding them to double precision changes "
        f"their coupling by up to {error:.0e} of itself. Shift them to near 0, or use `solve --digits`.",
    )


def model_arrays(model: Model) -> dict[str, Array]:
    return {"model/spins": model.spins, "model/z": model.z, "model/weights": model.weights}
