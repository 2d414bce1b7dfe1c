"""Numbers as people write them, taken exactly. Each reader raises ValueError with the cure."""

import re
import unicodedata
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

LONGEST = 4000  # characters in a number, and size of its exponent

_DECIMAL = r"(?:\d+(?:_\d+)*\.?(?:\d+(?:_\d+)*)?|\.\d+(?:_\d+)*)(?:[eEdD][+-]?\d+)?"
_REAL = re.compile(
    rf"(?P<sign>[+-]?) *(?P<top>{_DECIMAL})?(?P<vulgar>[¼-¾⅐-⅞])?(?: */ *(?P<bottom>{_DECIMAL}))?"
    rf"(?P<period> *\*? *K(?: */ *(?P<divisor>{_DECIMAL}))?)?",
    re.ASCII,
)
_PLAIN = re.compile(r"-?\d{1,20}(?:\.\d{1,30})?(?:e-?\d)?", re.ASCII)
_TERM_START = re.compile(r"(?<=[^eEdD(])(?=[+-])")


class Number(NamedTuple):
    """`ratio`, times the quarter period K if `of_period`."""

    ratio: Fraction
    of_period: bool = False

    def value(self, K: float) -> float:
        return float(self.ratio) * K if self.of_period else float(self.ratio)

    def __str__(self) -> str:
        return exact_text(self.ratio) + ("K" if self.of_period else "")


def exact_text(ratio: Fraction) -> str:
    """A decimal where one is exact, else a fraction, in a form that every YAML reader takes for the same."""
    if ratio.denominator == 1:
        return str(ratio.numerator)
    if pow(10, ratio.denominator.bit_length(), ratio.denominator):
        return str(ratio)
    with localcontext(prec=ratio.numerator.bit_length() + ratio.denominator.bit_length()):
        decimal = Decimal(ratio.numerator) / ratio.denominator
    if decimal.adjusted() > -10:
        return f"{decimal:f}"
    return re.sub(r"^(-?\d)e", r"\1.0e", f"{decimal:e}")


def quoted(value: object) -> str:
    """A user's value, for a message."""
    if not isinstance(value, str):
        return "a list" if isinstance(value, list) else "a mapping" if isinstance(value, dict) else "an empty value"
    return repr(value if len(value) <= 40 else value[:37] + "...")


def read_number(text: object) -> Number:
    """0.5, .5, 5e-1, 5d-1, 1/2, ½, 1_000, and multiples of the period: K, 0.5K, K/2."""
    if not isinstance(text, str):
        raise ValueError(f"expected a number, not {quoted(text)}")
    if len(text) > LONGEST:
        raise ValueError(f"{quoted(text)} is longer than the limit of {LONGEST} characters")
    found = _REAL.fullmatch(text.strip())
    if not found or not (found["top"] or found["vulgar"] or (found["period"] and not found["bottom"])):
        raise ValueError(f"{quoted(text)} is not a number{_cure(text)}")
    ratio = _decimal(found["top"]) if found["top"] else Fraction(not found["vulgar"])
    if found["vulgar"]:
        ratio += Fraction(unicodedata.numeric(found["vulgar"])).limit_denominator(10)
    for divisor in filter(None, (found["bottom"], found["divisor"])):
        if not _decimal(divisor):
            raise ValueError(f"{quoted(text)} divides by zero; give a finite number")
        ratio /= _decimal(divisor)
    if ratio > 10**100 or ratio.denominator.bit_length() > 3 * LONGEST:
        raise ValueError(f"{quoted(text)} is out of range; numbers end at 1e100")
    return Number(-ratio if found["sign"] == "-" else ratio, bool(found["period"]))


def _decimal(text: str) -> Fraction:
    mantissa, _, exponent = text.lower().replace("d", "e").partition("e")
    if exponent and abs(int(exponent)) > LONGEST:
        raise ValueError(f"the exponent of {quoted(text)} is out of range")
    return Fraction(Decimal(f"{mantissa}e{exponent or 0}"))


def _cure(text: str) -> str:
    if re.search(r"\d,\d", text):
        return "; write a decimal point, not a comma (and 1_000 or 1e3 for a thousand)"
    if re.fullmatch(r"[+-]?\.?(nan|inf|infinity|∞)", text.strip(), re.IGNORECASE):
        return "; give a finite number"
    if re.search(r"[\d.] +[+-]?\.?\d", text):
        return "; put a comma between the numbers of a list, and no space within a number"
    if re.fullmatch(r"[^a-zA-Z]*k[^a-zA-Z]*", text):
        return "; the quarter period is a capital K, and k is the modulus"
    return "; write it like 0.5, 1/2 or 5e-1"


def read_ratio(text: object) -> Fraction:
    number = read_number(text)
    if number.of_period:
        raise ValueError("only positions can be multiples of the period K")
    return number.ratio


def read_float(text: object) -> float:
    """The double nearest to `read_ratio`, but fast for the usual form."""
    return float(text) if isinstance(text, str) and _PLAIN.fullmatch(text) else float(read_ratio(text))


def read_integer(text: object) -> int:
    ratio = read_ratio(text)
    if ratio.denominator != 1:
        raise ValueError(f"{quoted(text)} is not a whole number")
    return ratio.numerator


def read_complex(value: object) -> complex:
    """0.26+0.12i with i, j or I, spaced or not; or the pair [re, im] that --json prints."""
    if isinstance(value, list) and len(value) == 2:
        return complex(*map(read_ratio, value))
    if not isinstance(value, str):
        raise ValueError(f"expected a complex number such as 0.26+0.12i, not {quoted(value)}")
    text = re.sub(r"(?<![\d.]) +| +(?![\d.])", "", value.strip().removeprefix("(").removesuffix(")"))
    parts: dict[bool, Fraction] = {}
    for term in _TERM_START.split(text):
        size, imaginary = re.subn(r"\*?(?:im|[ijIJ])$|(?<![^+-])[ijIJ]\*?(?=[\d.])", "", term, count=1)
        if bool(imaginary) in parts:
            raise ValueError(f"{quoted(value)} is not a complex number; write it like 0.26+0.12i")
        parts[bool(imaginary)] = read_ratio(size + "1" if imaginary and size in ("", "+", "-") else size)
    return complex(parts.get(False, 0), parts.get(True, 0))
