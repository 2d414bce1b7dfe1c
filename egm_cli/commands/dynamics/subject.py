"""What a run of `dynamics` takes from each kind of system."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.reductions.strong_nuclei import Split, first_useful, splits
from egm_cli.autocorrelation.system import from_model, from_sample
from egm_cli.autocorrelation.system.spin_system import SpinSystem
from egm_cli.commands.dynamics.notes import on_beats
from egm_cli.commands.dynamics.section import DynamicsSection
from egm_cli.config.quantities import has_unit
from egm_cli.config.rounding import rounding_warnings
from egm_cli.config.samples import WITHOUT_UNITS, GivenSample
from egm_cli.config.schema import Config, config_text
from egm_cli.config.systems import build_model, central_spin_system, site_index, system_section
from egm_cli.engine import identity
from egm_cli.sample.units import FREQUENCY, TIME

_MOST_SITES_STORED = 100_000  # a larger bath is told by the config alone

_UNITS = {
    **dict.fromkeys(("t", "curve/t", "summary/first_decay", "summary/first_decay_error"), TIME),
    **dict.fromkeys(("spectrum/omega", "summary/resolution"), FREQUENCY),
    **dict.fromkeys(("spectrum/xx", "spectrum/yy", "spectrum/zz", "spectrum/error"), TIME),
}


class Subject(NamedTuple):
    system: SpinSystem
    energy_unit: float  # of the system, in the inverse of the user's unit of time
    config: str
    title: str
    identity: list[Any]
    arrays: Callable[[], dict[str, Array]]  # that tell the system in a result
    notes: tuple[str, ...]
    key_of_size: str  # what to name if no route reaches it
    units: dict[str, str]
    attachments: dict[str, Any]
    weak_spread: float = 0.0  # of the field of the weak nuclei, if a sample has strong ones too


def subject_of(config: Config, section: DynamicsSection) -> Subject:
    subject = _of_sample(config, section) if config.sample else _of_model(config, section)
    for key, values in (("tmax", [section.tmax]), ("times", section.times or []), ("field", section.field)):
        if has_unit(*values) and not subject.units:
            raise config.refuse(f"dynamics.{key}", WITHOUT_UNITS)
    return subject


def _of_model(config: Config, section: DynamicsSection) -> Subject:
    if config.pairing:
        raise config.refuse(
            "pairing", "`dynamics` averages over all states, so it takes no fixed number of pairs; use `transitions`"
        )
    model, acsm = build_model(config), central_spin_system(config)
    site = site_index(config, "dynamics.site", section.site, model.spins)
    if reason := from_model.why_no_system(model, site):
        raise config.refuse("dynamics.site", reason)
    field = np.array(section.field, float)
    return Subject(
        *from_model.spin_system(model, site, field),
        config=config_text(**system_section(config), dynamics=section),
        title=f"{identity.model_title(model, acsm)}_site{section.site}{identity.field_title(field)}",
        identity=[identity.model_identity(model, acsm), config_text(dynamics=section)],
        arrays=lambda: identity.model_arrays(model) if model.z.size <= _MOST_SITES_STORED else {},
        notes=rounding_warnings(config, model, only_bonds=True) if config.model else (),
        key_of_size="dynamics.site",
        units={},
        attachments={},
    )


def _of_sample(config: Config, section: DynamicsSection) -> Subject:
    """A field in `dynamics` takes the place of the sample's, so that a run has one way to say it."""
    if section.site != 1:
        raise config.refuse("dynamics.site", "of a sample, only the central spin can be followed, which is site 1")
    given = GivenSample(config, section.field if "field" in section.model_fields_set else None, "dynamics.field")
    sample, options = given.sample, dict(section) | {"site": None, "field": None}
    system, unit = from_sample.spin_system(sample)
    split = _strong_among_weak(system)
    return Subject(
        system,
        unit,
        config=config_text(sample=given.section, dynamics=options),
        title=identity.sample_title(sample),
        identity=[identity.sample_identity(sample), config_text(dynamics=options)],
        arrays=lambda: identity.sample_arrays(sample),
        notes=(*given.notes, on_beats(split, unit, sample.has_units)) if split else given.notes,
        key_of_size="sample.nuclei",
        units=_UNITS | identity.sample_units(sample) if sample.has_units else {},
        attachments=given.attachments,
        weak_spread=split.weak.spread if split else 0.0,
    )


def _strong_among_weak(system: SpinSystem) -> Split | None:
    if system.is_small:
        return None
    found = splits(system)
    split = found[first_useful(found)]
    return split if split.has_core else None
