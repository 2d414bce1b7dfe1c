"""A sample in words, with the figures by which its owner would notice a wrong unit."""

import math
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from egm_cli.sample.isotopes import REVISED
from egm_cli.sample.sample import Sample
from egm_cli.sample.units import FIELD, TIME

_MEGAHERTZ = 1e3 / math.tau  # in 1 rad/ns
_FEWEST_FOR_A_DECAY = 8  # effective nuclei. Fewer make beats that come back


def describe(sample: Sample) -> list[str]:
    lines = [f"The sample: a central spin {Fraction(sample.spin)} and {_nuclei(sample)}.", _zeeman(sample)]
    lines += [_splitting(sample)] if sample.zero_field.any() else []
    lines += [_nuclear_field(sample)] if sample.nuclei.A.any() else []
    kinds, gamma = sample.nuclei.kinds, sample.nuclei.gamma
    return lines + [one.note for name, one in REVISED.items() if name in kinds and np.isnan(gamma[kinds[name]]).any()]


def _nuclei(sample: Sample) -> str:
    nuclei, counts = sample.nuclei, Counter[str]()
    for isotope, entries in nuclei.kinds.items():
        for spin in np.unique(nuclei.spin[entries]):
            counts[isotope or f"spin {Fraction(spin)}"] = round(nuclei.sizes[entries] @ (nuclei.spin[entries] == spin))
    if not counts:
        return "no nuclei"
    kinds = ", ".join(f"{count:,} × {kind}" for kind, count in counts.items())
    total = "1 nucleus" if sample.nucleus_count == 1 else f"{sample.nucleus_count:,} nuclei"
    return f"{total} ({kinds}), with {sample.describe_dimension()} states"


def _zeeman(sample: Sample) -> str:
    if not sample.field.any():
        return "There is no field."
    field = f"In the field ({_listed(sample.field, 6)})" + f" {FIELD}" * sample.has_units
    larmor = _frequencies(sample, math.hypot(*sample.central_zeeman))
    text = f"{field}, the Larmor frequency of the central spin is {larmor}"
    if not (of_nuclei := np.linalg.norm(sample.nuclear_zeeman, axis=1)).any():
        return f"{text}."
    return f"{text}; that of a nucleus is up to {_frequencies(sample, of_nuclei.max())}."


def _splitting(sample: Sample) -> str:
    """D and E in the usual convention, whatever the axes in which they were given."""
    values, axes = np.linalg.eigh(sample.zero_field - np.trace(sample.zero_field) / 3 * np.eye(3))
    order = np.argsort(np.abs(values), kind="stable")
    (y, x, z), axis = values[order], axes[:, order[2]]
    axis = axis * np.sign(axis[np.abs(axis).argmax()])
    D, E = (_frequencies(sample, round(one / (z or 1), 12) * z) for one in (3 * z / 2, (y - x) / 2))
    return f"The zero-field splitting has D = {D} along ({_listed(axis.round(4))}), and |E| = {E.replace('-', '')}."


def _nuclear_field(sample: Sample) -> str:
    """T₂* is the time in which the precession about a strong field decays to 1/e, among many nuclei."""
    spread, b = sample.nuclear_field(np.eye(3)), sample.central_zeeman
    if b.any():
        directions, which = b[None] / math.hypot(*b), "along the axis of precession"
    else:
        directions, which = np.eye(3), "averaged over the axes"
    sigmas = sample.nuclear_field(directions)
    text = f"The nuclear field has a spread σ of {_frequencies(sample, *spread)} along x, y, z."
    if not (rate := math.hypot(*sigmas) / math.sqrt(sigmas.size) * sample.scales.rate) or sample.zero_field.any():
        return text
    time = f"{math.sqrt(2) / rate:.4g}" + f" {TIME} (with 2π times σ in MHz)" * sample.has_units
    if round(sample.effective_count(directions[sigmas.argmax()]), 6) >= _FEWEST_FOR_A_DECAY:
        return f"{text} With σ {which}, T2* = √2/σ is {time}."
    return f"{text} A few nuclei make most of it, and cause beats. With σ {which}, their time scale √2/σ is {time}."


def _frequencies(sample: Sample, *energies: float) -> str:
    """In MHz, and in the sample's unit if that is another."""
    if not sample.has_units:
        return _listed(energies)
    in_megahertz = f"{_listed(energy * sample.scales.rate * _MEGAHERTZ for energy in energies)} MHz"
    return in_megahertz if sample.unit == "MHz" else f"{in_megahertz} ({_listed(energies)} {sample.unit})"


def _listed(numbers: Iterable[float], digits: int = 4) -> str:
    return ", ".join(f"{float(f'{number:.{digits}g}'):z.9g}" for number in numbers)
