"""How a system shows in a result: in the digest of its run, the name of its file, and its arrays."""

from dataclasses import astuple
from typing import Any

import numpy as np

from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.gaudin.elliptic import modulus_text
from egm_cli.gaudin.model import Model
from egm_cli.gaudin.pairing import PairingModel
from egm_cli.sample.sample import Sample
from egm_cli.sample.units import FIELD, GYROMAGNETIC


def system_identity(system: System) -> list[Any]:
    return list(astuple(system))


def system_title(system: System) -> str:
    parts = [f"k{modulus_text(system.k)}", f"a{system.a:g}", f"b{system.b:g}"]
    if max(system.central_spin, system.bath_spin) > 0.5:
        parts.append(f"s{system.central_spin:g}-{system.bath_spin:g}")
    if system.density is not None:
        parts.append("density")
    return "_".join(parts)


def model_identity(model: Model, system: System | None) -> list[Any]:
    if isinstance(model, PairingModel):
        return [model.z.tolist(), model.spins.tolist(), model.unpaired.tolist(), model.g, model.quanta.start]
    field = [list(model.field)] * model.has_field
    if system:
        return [system_identity(system), model.z.size, *field]
    return [model.k, model.spins.tolist(), model.z.tolist(), model.weights.tolist(), *field]


def model_title(model: Model, system: System | None) -> str:
    if isinstance(model, PairingModel):
        return f"pairing_n{model.z.size}_g{model.g:.10g}_pairs{model.quanta.start}"
    title = system_title(system) if system else f"k{modulus_text(model.k)}"
    return f"{title}_n{model.z.size}{field_title(np.array(model.field))}"


def model_arrays(model: Model) -> dict[str, Array]:
    field = {"model/field": np.array(model.field)} if model.has_field else {}
    return {"model/spins": model.spins, "model/z": model.z, "model/weights": model.weights} | field


def field_title(field: Array) -> str:
    return "_field" + ",".join(f"{component:g}" for component in field) if field.any() else ""


def sample_identity(sample: Sample) -> list[Any]:
    splitting = [sample.zero_field.tolist()] if sample.zero_field.any() else []  # so that other keys stay as they were
    return [sample.unit, sample.spin, sample.g.tolist(), sample.field.tolist(), sample.nuclei.digest, *splitting]


def sample_title(sample: Sample) -> str:
    return f"sample_n{sample.nucleus_count}{field_title(sample.field)}"


def sample_arrays(sample: Sample) -> dict[str, Array]:
    arrays = sample.nuclei.columns | {"g": sample.g, "field": sample.field}
    arrays |= {"zero_field": sample.zero_field} if sample.zero_field.any() else {}
    return {f"sample/{key}": array for key, array in arrays.items()}


def sample_units(sample: Sample) -> dict[str, str]:
    energies = dict.fromkeys(
        ["sample/A", "sample/Q", *["sample/zero_field"] * bool(sample.zero_field.any())], sample.unit
    )
    return energies | {"sample/gamma": GYROMAGNETIC, "sample/field": FIELD}
