"""The `scan` section of a config."""

import re
from typing import Annotated, ClassVar

from pydantic import PlainValidator

from egm_cli.config import fields
from egm_cli.config.numbers import quoted
from egm_cli.config.schema import Section

PAPER_SIZES = (12, 20, 40, 80, 100, 200, 300)


def _sizes(value: object) -> list[int]:
    if isinstance(value, str):
        if re.search(r"\d,000(?!\d)", value):
            raise ValueError(f"commas separate the sizes in {quoted(value)}; write a thousand as 1000 or 1e3")
        value = value.strip("[] ").split(",")
    return sorted(set(fields.each(fields.read_size, "[12, 24, 48]")(value)))


class ScanSection(Section):
    name: ClassVar = "scan"
    supersedes: ClassVar = {"nmax": "sizes"}

    nmax: fields.Size = 300
    sizes: Annotated[list[int], PlainValidator(_sizes)] | None = None
    top: Annotated[int, PlainValidator(fields.between(0, 10**6))] = 0

    def all_sizes(self) -> list[int]:
        """Those listed, or else the paper's, then doubling, and last nmax."""
        if self.sizes:
            return self.sizes
        sizes = list(PAPER_SIZES)
        while sizes[-1] < self.nmax:
            sizes.append(2 * sizes[-1])
        return [size for size in sizes if size < self.nmax] + [self.nmax]

    def unread(self) -> dict[str, str]:
        """The keys that these sizes leave without effect, each with the reason."""
        reasons = {"acsm.n": "give the sizes with --sizes"}
        if self.sizes:
            reasons["scan.nmax"] = "scan.sizes lists the sizes"
        return reasons
