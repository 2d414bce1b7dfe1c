"""What to say of the keys of a config that a run does not read.

One file may serve several commands, so most such keys pass in silence. Those here would change the physics.
"""

from collections.abc import Collection, Iterator
from typing import Any

from egm_cli.config.schema import Config
from egm_cli.engine.run import Run
from egm_cli.results.record import WARNING

_FIELD = "field"  # in any section, a term of H
_CHOICES = ("n", "site", "state", "states", "guess", "top", "sector")  # of the size, the spin or the state


def on_unused_keys(run: Run, config: Config, named: Collection[str] = ()) -> Iterator[str]:
    """The caller reports those that are `named`, which were given for this very run."""
    given = {
        f"{name}.{key}": (value, type(section).model_fields[key].default)
        for name, section in config.sections.items()
        for key, value in section
        if key in section.model_fields_set
    }
    fields = {key: value for key, (value, _) in given.items() if key.endswith(f".{_FIELD}")}
    for key, (value, default) in given.items():
        if not (reason := run.why_unused(key)) or any(f"{one}.".startswith(f"{key}.") for one in named):
            continue
        if key in fields:
            yield from _on_field(run, config, key, fields, reason)
        elif key.partition(".")[2] in _CHOICES and value != default:
            yield f"{key} is passed over: {reason}."


def _on_field(run: Run, config: Config, key: str, fields: dict[str, Any], reason: str) -> Iterator[str]:
    used = next((one for one in fields if not run.why_unused(one)), "")
    # Replacing the field of the sample from a flag or a grid is what those are for.
    is_overridden = key in run.unread and any(f"{one}.".startswith(f"{used}.") for one in config.origins)
    if fields[key] == fields.get(used, [0, 0, 0]) or is_overridden:
        return
    outcome = f"The field is that of {used}" if used else "This run is without a field"
    cure = "; give it as sample.field, which all commands read" * (config.sample is not None and not used)
    yield f"{WARNING} {key} has no effect: {reason}. {outcome}{cure}."
