"""What `verify` checks of transitions. The formula is not proved, so all checks but the last do without it."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from egm_cli.arrays import Array, evenly
from egm_cli.commands.correlations.run import CorrelationsRun, CorrelationsSection
from egm_cli.commands.diagonalize.subject import OfModel, OfSample
from egm_cli.commands.solve.label_texts import short_label, stored_labels
from egm_cli.commands.solve.section import Label
from egm_cli.commands.transitions.run import AXES, TransitionsRun, sum_rule_fault
from egm_cli.commands.transitions.section import ALL
from egm_cli.config.schema import Config
from egm_cli.engine.checks import ENERGY_TOLERANCE, SPECTRUM_UP_TO, Check, differs, model_check, sample_check
from egm_cli.engine.run import Progress
from egm_cli.errors import InputError
from egm_cli.lines.record import missing_share
from egm_cli.results.record import Result


def check(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    raise NotImplementedError
