"""The `correlations` section of a config."""

from typing import ClassVar

from egm_cli.commands.solve.section import Label, WhichStates
from egm_cli.config import fields
from egm_cli.config.schema import Section


class CorrelationsSection(Section):
    name: ClassVar = "correlations"
    nested: ClassVar = {"states": Label}

    site: fields.Site = 1
    states: WhichStates = "ground"
