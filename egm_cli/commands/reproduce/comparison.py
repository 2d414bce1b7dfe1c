"""Each number of the paper beside ours."""

from collections.abc import Iterator
from decimal import Decimal
from re import findall
from typing import NamedTuple

import numpy as np

from egm_cli.commands import stored_config
from egm_cli.commands.reproduce import paper
from egm_cli.config.numbers import read_complex
from egm_cli.config.systems import build_model, build_system
from egm_cli.exact.basis import Group
from egm_cli.gaudin.elliptic import couplings, periods
from egm_cli.results.record import Result

AGREES, ERRATUM, DISAGREES = "agrees", "paper's error", "DISAGREES"


class Entry(NamedTuple):
    where: str
    row: str
    column: str
    printed: str
    ours: str
    status: str
    remark: str = ""


def _entry(place: tuple[str, str, str], printed: str, ours: complex, digits: int = 99, factor: int = 1) -> Entry:
    """Ours, times `factor`, must round to what is printed, or to what was meant where that is a known misprint."""
    meant, remark = paper.MISPRINTS.get(printed, (printed, f"printed {factor} times too large" if factor != 1 else ""))
    parts = [Decimal(part) for part in findall(r"[\d.]+", meant)]
    units = [10.0 ** max(int(part.as_tuple().exponent), part.adjusted() + 1 - digits) for part in parts]
    difference = factor * ours - read_complex(meant)
    close = abs(difference.real) <= 0.5 * units[0] and abs(difference.imag) <= 0.5 * units[-1]
    status = DISAGREES if not close else ERRATUM if remark else AGREES
    if any(len(part.as_tuple().digits) > digits for part in parts):
        remark = f"padded with a zero, and compared to {digits} digits like the rest of its table"
    text = f"{ours.real:.9g}{ours.imag:+.9g}i" if ours.imag else f"{ours.real:.9g}"
    return Entry(*place, printed, text, status, remark)


def table_one(three_spins: Result) -> Iterator[Entry]:
    exchange = build_model(stored_config(three_spins)).exchange()
    for (i, j), row in paper.TABLE_I.items():
        for axis, printed in enumerate(row.split()):
            yield _entry(("Table I", f"sites {i}, {j}", f"H{'xyz'[axis]}"), printed, exchange[axis, i - 1, j - 1])


def tables_two_and_three(three_spins: Result) -> Iterator[Entry]:
    Kp, digits = periods(build_model(stored_config(three_spins)).k)[1], paper.SIGNIFICANT_IN_TABLES_II_III
    for l, (where, table) in enumerate((("Table II", paper.TABLE_II), ("Table III", paper.TABLE_III))):
        states = [row for row in three_spins if row["l"] == l]
        for number, (state, (energy, *roots)) in enumerate(zip(states, paper.rows(table), strict=True), 1):
            yield _entry((where, f"state {number}", "E"), energy, state["energy"], digits, factor=2)
            # Which root goes on the upper edge of the rectangle, and which on the lower, is a free choice.
            ours = np.array([root + 1j * Kp * turn for root in state["roots"] for turn in (-1, 0, 1)])
            for index, printed in enumerate(roots, 1):
                meant = read_complex(paper.MISPRINTS.get(printed, (printed,))[0])
                nearest = ours[np.abs(ours - meant).argmin()]
                yield _entry((where, f"state {number}", f"root {index}"), printed, nearest, digits)


def table_four(scan: Result, limits: Result) -> Iterator[Entry]:
    ours = {str(row["n"]): row for row in scan} | {"limit": {row["quantity"]: row["limit"] for row in limits}}
    for size, *printed in paper.rows(paper.TABLE_IV):
        for key, number in zip(paper.TABLE_IV_KEYS, printed, strict=True):
            yield _entry(("Table IV", f"N = {size}" if size.isdigit() else size, key), number, ours[size][key])


def in_the_text(three_spins: Result, scan: Result, limits: Result) -> Iterator[Entry]:
    system, model = build_system(stored_config(scan)), build_model(stored_config(three_spins))
    K, Kp = periods(system.k)
    ours = {"K": K, "2K": 2 * K, "K'/2": Kp / 2, "classical limit": limits["exact"][0]}
    yield from (_entry(("Text", item, "value"), printed, ours[item]) for item, printed in paper.IN_THE_TEXT.items())

    def erratum(item: str, printed: int, value: float, right: int, remark: str) -> Entry:
        status = ERRATUM if abs(value - right) < 1e-9 else DISAGREES
        return Entry("Text", item, "value", str(printed), f"{value:.9g}", status, remark)

    group = Group(model.spins)
    ground = np.linalg.eigh(group.hamiltonian(model.exchange()).toarray()).eigenvectors[:, 0]
    parity = ground**2 @ (-1) ** group.parity
    yield erratum(f"parity of l = {three_spins['l'][0]}", 1, parity, -1, "Section III; P = (-1)^(M+l), and M = 3")
    ratio = couplings(0.3, 1.0)[0] * np.tanh(0.6)
    yield erratum("Jx / coth 2z at k = 1", 1, ratio, 2, "Section II; the hyperbolic integrals lack a factor 2")
    n = int(scan["n"][-1])
    on_arc = int(np.sum(scan.arrays[f"roots/{n}"].real > system.b))
    yield erratum(f"roots on the arc at N = {n}", n - 1, on_arc, n // 2 - 1, "Section V; N/2 - 1, not N - 1")
