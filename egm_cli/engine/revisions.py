"""Stored results that were computed with a nuclear moment which has since been corrected."""

import numpy as np

from egm_cli.results.hdf5 import load
from egm_cli.results.record import WARNING, Result
from egm_cli.sample.isotopes import REVISED


def on_former_moments(result: Result) -> tuple[str, ...]:
    """The notes of a result list its isotopes, and state each corrected moment that it was computed with."""
    notes = "\n".join(result.notes)
    names = [name for name, revision in REVISED.items() if f"× {name}" in notes and revision.note not in notes]
    if not names or result.path is None:
        return ()
    arrays = (result if "sample/gamma" in result.arrays else load(result.path, "sample/", False)).arrays
    tabulated = arrays["sample/isotope"][np.isnan(arrays["sample/gamma"])].tolist()
    return tuple(
        f"{WARNING} this was computed with a moment of {REVISED[name].former} nuclear magnetons for {name}, so its "
        f"nuclear Zeeman energy is wrong. {REVISED[name].note} The same command computes it again."
        for name in names
        if name in tabulated and arrays["sample/field"].any()
    )
