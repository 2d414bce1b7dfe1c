"""Times, fields, temperatures and the names of units, as people write them. Readers raise ValueError with the cure."""

import math
import re
import unicodedata
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from egm_cli.config.numbers import quoted, read_float, read_ratio
from egm_cli.config.tensors import read_tensor
from egm_cli.sample.units import ENERGY_UNITS

_THOUSAND = Fraction(1000)
TIMES = {
    "fs": _THOUSAND**-2,
    "ps": _THOUSAND**-1,
    "ns": Fraction(1),
    "us": _THOUSAND,
    "ms": _THOUSAND**2,
    "s": _THOUSAND**3,
}
FIELDS = {
    "nT": _THOUSAND**-2,
    "uT": _THOUSAND**-1,
    "mT": Fraction(1),
    "T": _THOUSAND,
    "G": Fraction(1, 10),
    "kG": Fraction(100),
}

TEMPERATURES = {"nK": _THOUSAND**-3, "uK": _THOUSAND**-2, "mK": _THOUSAND**-1, "K": Fraction(1)}

SCALED_HEADING = "`A (1e-4 cm-1)`"

_KINDS = {"a time": TIMES, "a field": FIELDS, "an energy": ENERGY_UNITS[:-1]}
_OTHER_SPELLINGS = {"gauss": "G", "tesla": "T", "millitesla": "mT"}
_OTHER_SPELLINGS |= {"hertz": "Hz", "kilohertz": "kHz", "megahertz": "MHz", "gigahertz": "GHz"}
_WAVENUMBERS = re.compile(r"1 ?/ ?cm|cm ?\^? ?[({]?-1[)}]?|wavenumbers?", re.IGNORECASE)
_DEGREES = re.compile(r" *(°|deg(rees?)?)$")
_QUANTITY = re.compile(r"(?P<number>.*[\d.¼-¾⅐-⅞]) *(?P<unit>[^\W\d_¼-¾⅐-⅞]+(?:/[^\W\d_]+)?)")


class WithUnit(Fraction):
    """A number that was written with a unit. It has been converted to ns, mT or K, in which a bare one is."""


def unit_among(text: str, units: Iterable[str]) -> str | None:
    spelling = unicodedata.normalize("NFKC", text).strip().replace("μ", "u").replace("−", "-")
    spelling = "cm-1" if _WAVENUMBERS.fullmatch(spelling) else _OTHER_SPELLINGS.get(spelling.lower(), spelling)
    unit = next((unit for unit in units if unit.lower() == spelling.lower()), None)
    # Letter case does not count, unless it makes mega of milli, or the other way round.
    return None if unit and (spelling[0] + unit[0] == "Mm" or spelling == "mHz") else unit


def names_energy_unit(text: str) -> bool:
    return unit_among(text, ENERGY_UNITS[:-1]) is not None


def read_unit(value: object) -> str:
    """Of energy."""
    if not (isinstance(value, str) and (unit := unit_among(value, ENERGY_UNITS))):
        has_factor = isinstance(value, str) and re.search(r"10|1e|0\.0", value)
        cure = f". A factor goes in the headings of a table, as in {SCALED_HEADING}" if has_factor else ""
        raise ValueError(f"{quoted(value)} is no unit that egm knows; they are {', '.join(ENERGY_UNITS)}{cure}")
    return unit


def read_bare(value: object) -> float:
    """A number of a nucleus."""
    try:
        return read_float(value)
    except ValueError:
        if (
            isinstance(value, str)
            and (found := _QUANTITY.fullmatch(value[:100]))
            and unit_among(found["unit"], ENERGY_UNITS)
        ):
            raise ValueError(
                f"{quoted(value)} is not a number alone; sample.unit is the one unit of all A, Q and D"
            ) from None
        raise


def read_zero_field(value: object) -> Any:
    """{D: 2870, E: 0}, or a tensor. In the shape in which it is given."""

    def number(item: object) -> Fraction:
        read_bare(item)  # it has the better message for a number with a unit
        return read_ratio(item)

    if isinstance(value, dict) and sorted(map(str.upper, value)) in (["D"], ["D", "E"]):
        return {key.upper(): number(item) for key, item in value.items()}
    if not isinstance(value, list):
        raise ValueError("expected D and E, as in {D: 2870, E: 0}; or a tensor, as three values or 3 × 3")
    return read_tensor(value, number)


def read_time(value: object) -> Fraction:
    """200, 2us, 2 µs."""
    return _read_quantity(value, "a time", TIMES)


def read_temperature(value: object) -> Fraction:
    """4.2, 4.2 K, 300 mK."""
    return _read_quantity(value, "a temperature", TEMPERATURES)


def _read_quantity(value: object, kind: str, units: dict[str, Fraction]) -> Fraction:
    found = _QUANTITY.fullmatch(value.strip()) if isinstance(value, str) and len(value) < 100 else None
    if not found or (found["unit"] == "K" and "K" not in units):  # then it is the period
        return read_ratio(value)
    if unit := unit_among(found["unit"], units):
        return WithUnit(read_ratio(found["number"]) * units[unit])
    other = next((name for name, known in _KINDS.items() if unit_among(found["unit"], known)), None)
    problem = f"is {other}, not {kind}" if other else "is not a number, nor one with a unit that egm knows"
    raise ValueError(f"{quoted(value)} {problem}; the units of {kind} are {', '.join(units)}")


def read_field(value: object) -> list[Fraction]:
    """[0, 0, 50 uT], 0,0,1.5T, or {size: 50 uT, theta: 30, phi: 0} with the angles in degrees."""
    if isinstance(value, dict):
        return _from_angles(value)
    parts = value.strip("[] ").split(",") if isinstance(value, str) else value
    if not isinstance(parts, list) or len(parts) != 3:
        raise ValueError("expected the three components, such as [0, 0, 4], or 0,0,4 after --field")
    return [_read_quantity(part, "a field", FIELDS) for part in parts]


def _from_angles(keys: dict[str, object]) -> list[Fraction]:
    if "size" not in keys or not keys.keys() <= {"size", "theta", "phi"}:
        raise ValueError(
            "a field by its direction has `size`, and `theta` and `phi` in degrees: {size: 50 uT, theta: 30}"
        )
    size = _read_quantity(keys["size"], "a field", FIELDS)
    degrees = (keys.get(angle, "0") for angle in ("theta", "phi"))
    theta, phi = (
        math.radians(read_ratio(_DEGREES.sub("", one) if isinstance(one, str) else one) % 360) for one in degrees
    )
    direction = math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi), math.cos(theta)
    # Rounded, so that a right angle gives an exact zero, and with it a symmetry.
    return [type(size)(size * Fraction(f"{component:.14f}")) for component in direction]


def has_unit(*values: Fraction | None) -> bool:
    return any(isinstance(value, WithUnit) for value in values)
