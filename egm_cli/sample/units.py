"""The units of a sample. Times are in ns, fields in mT and gyromagnetic ratios in MHz/T; energies are in its `unit`."""

import math
from functools import cache
from typing import NamedTuple

NO_UNIT = "none"  # ħ = μB = 1
TIME, FREQUENCY, FIELD, GYROMAGNETIC = "ns", "rad/ns", "mT", "MHz/T"

_ENERGIES = {  # each as a multiple of a unit of `_in_radians_per_second`
    "Hz": (1, "Hz"),
    "kHz": (1e3, "Hz"),
    "MHz": (1e6, "Hz"),
    "GHz": (1e9, "Hz"),
    "rad/s": (1, "rad/s"),
    "rad/us": (1e6, "rad/s"),
    "rad/ns": (1e9, "rad/s"),
    "neV": (1e-9, "eV"),
    "ueV": (1e-6, "eV"),
    "meV": (1e-3, "eV"),
    "cm-1": (100, "1/m"),
    "G": (1e-4, "T"),
    "mT": (1e-3, "T"),
}
ENERGY_UNITS = (*_ENERGIES, NO_UNIT)


class Scales(NamedTuple):
    """Of one unit of energy."""

    rate: float  # E/ħ of that unit, in rad/ns
    magneton: float  # μB times 1 mT, in that unit
    nuclear_zeeman: float  # h times 1 MHz/T times 1 mT, in that unit


def scales(unit: str) -> Scales:
    if unit == NO_UNIT:
        return Scales(1.0, 1.0, 1.0)
    multiple, base = _ENERGIES[unit]
    known = _in_radians_per_second()
    per_second = multiple * known[base]
    return Scales(1e-9 * per_second, 1e-3 * known["T"] / free_electron_g() / per_second, 1e3 * known["Hz"] / per_second)


def energy_of_a_kelvin(unit: str) -> float:
    """Boltzmann's constant times 1 K, in that unit."""
    from scipy.constants import Boltzmann, hbar

    return 1e-9 * Boltzmann / hbar / scales(unit).rate


@cache
def _in_radians_per_second() -> dict[str, float]:
    """A field stands for the splitting of a free electron in it."""
    from scipy.constants import c, e, hbar, value

    tesla = free_electron_g() * value("Bohr magneton") / hbar
    return {"rad/s": 1.0, "Hz": math.tau, "eV": e / hbar, "1/m": math.tau * c, "T": tesla}


def free_electron_g() -> float:
    """Positive, and to the digits that all recent editions of CODATA share. It is a default, and so part of a run."""
    from scipy.constants import value

    return round(abs(float(value("electron g factor"))), 11)


def nuclear_magneton() -> float:
    """Over h, in MHz/T."""
    from scipy.constants import value

    return float(value("nuclear magneton in MHz/T"))
