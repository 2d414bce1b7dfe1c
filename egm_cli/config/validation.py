"""The check of a config against its sections, and what to tell the user of a key that fails it."""

import difflib
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from egm_cli.config.schema import SYSTEMS, Section, Sections, refusal
from egm_cli.config.syntax import Tree

_UNKNOWN = "extra_forbidden"  # pydantic's word
_MISTAKEN = {
    "K": "capital K is the quarter period, which follows from the modulus; the modulus is the small `k`",
    "m": "egm takes the modulus `k`, not the parameter m = k^2; write `k:` with the square root of m",
}
_FIELD = (
    "unknown key here. A field belongs to the system, as model.field, acsm.field or sample.field. `pairing` has none, "
    "since g takes its place"
)


def check_sections(tree: dict[str, Tree], sections: Sections, origins: dict[str, str]) -> dict[str, Section]:
    """Raises InputError for the likeliest cause."""
    checked, errors = {}, list[dict[str, Any]]()
    for name, keys in tree.items():
        if (kind := SYSTEMS.get(name) or sections.get(name)) is None:
            errors.append({"type": _UNKNOWN, "loc": (name,)})
            continue
        try:
            checked[name] = kind.model_validate({} if keys is None else keys)
        except ValidationError as error:
            errors += [{**one, "loc": (name, *one["loc"])} for one in error.errors()]
    if errors:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        first = min(errors, key=lambda error: error["type"] != _UNKNOWN)
        key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in first["loc"])
        raise refusal(origins, key, _explain(first, known_keys(sections)))
    return checked


def known_keys(sections: Sections) -> dict[str, list[str]]:
    """The keys of each section by its path, such as "solve.guess". The path "" has the sections themselves."""

    def walk(path: str, kind: type[Section]) -> Iterator[tuple[str, list[str]]]:
        yield path, list(kind.model_fields)
        for key, inner in kind.nested.items():
            yield from walk(f"{path}.{key}", inner)

    kinds = {**SYSTEMS, **sections}
    return {"": list(kinds)} | {path: keys for name, kind in kinds.items() for path, keys in walk(name, kind)}


def _explain(error: dict[str, Any], keys: dict[str, list[str]]) -> str:
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "missing":
        return "this key is missing; add it"
    *path, name = (part for part in error["loc"] if isinstance(part, str))
    if error["type"] != _UNKNOWN:
        entries = "`key: value` entries"
        if inner := keys.get(".".join([*path, name])):
            entries += f", with the keys {', '.join(inner)}"
        return "expected " + {"list_type": "a list", "string_type": "text"}.get(error["type"], entries)
    known = keys[".".join(path)]
    if name in _MISTAKEN and "k" in known:
        return _MISTAKEN[name]
    if name == "field":
        return _FIELD
    if twins := {f"{name}s", name.removesuffix("s")} & set(known):
        return f"unknown key; did you mean `{twins.pop()}`?"
    if homes := [f"`{home}`" for home in keys if home and name in keys[home]]:
        is_for_one_command = not any(name in keys[system] for system in SYSTEMS)
        caution = ", and acts only on the command that reads that section" * is_for_one_command
        return f"unknown key here; it belongs under {' or '.join(homes)}{caution}"
    nearest = difflib.get_close_matches(name, known, n=1, cutoff=0.4)
    return "unknown key; " + (f"did you mean `{nearest[0]}`?" if nearest else f"the keys are {', '.join(known)}")
