"""A config in the making: the file, then each override, and at last the check against the schema."""

import difflib
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from egm_cli.config import schema
from egm_cli.config.syntax import Tree, as_text, parse_toml, parse_yaml
from egm_cli.config.text import read_text, tidy
from egm_cli.errors import InputError

_SECTIONS: dict[str, type[schema.Section]] = {
    "": schema.Config,
    "model": schema.ModelSection,
    "acsm": schema.AcsmSection,
    "solve": schema.SolveSection,
    "solve.states": schema.Label,
    "solve.guess": schema.Guess,
    "diagonalize": schema.DiagonalizeSection,
    "diagonalize.sector": schema.Sector,
    "scan": schema.ScanSection,
    "extrapolate": schema.ExtrapolateSection,
    "sweep": schema.SweepSection,
}
# Setting the first of these in a later layer takes back the second, which would otherwise win.
_SUPERSEDES = {"scan.nmax": "sizes", "solve.states": "guess"}
_MISTAKEN = {
    "K": "capital K is the quarter period, which follows from the modulus; the modulus is the small `k`",
    "m": "egm takes the modulus `k`, not the parameter m = k^2; write `k:` with the square root of m",
}


@dataclass(frozen=True)
class RawConfig:
    """`origins` maps keys to the file or flag that set them; the key "" stands for all others."""

    tree: dict[str, Tree] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def from_file(path: Path) -> "RawConfig":
        text, suffix = read_text(path), path.suffix.lower()
        is_toml = suffix == ".toml" or (suffix not in (".yaml", ".yml") and re.search(r"(?m)^ *[\w.]+ *=", text))
        return RawConfig.from_tree((parse_toml if is_toml else parse_yaml)(text, str(path)), str(path))

    @staticmethod
    def from_tree(tree: Tree, source: str) -> "RawConfig":
        if not tree:
            raise InputError(f"{source}: the config is empty; `egm example` lists some to start from")
        if not isinstance(tree, dict):
            raise InputError(f"{source}: a config has sections such as `model:` or `acsm:`; see `egm example`")
        return RawConfig(_normalised(tree, "", source), {"": source})

    def set(self, key: str, value: object, origin: str) -> "RawConfig":
        """A copy in which `key`, such as "acsm.k", has `value`."""
        names = [_name(part) for part in key.split(".", 2)]
        if names[:2] == ["sweep", "grid"] and len(names) == 3:
            names[2] = ".".join(map(_name, key.split(".")[2:]))
        else:
            names = [_name(part) for part in key.split(".")]
        key, tree = ".".join(names), dict(self.tree)
        node = tree
        for name in names[:-1]:
            node[name] = dict(node[name]) if isinstance(node.get(name), dict) else {}
            node = node[name]
        node.pop(_SUPERSEDES.get(key, ""), None)
        node[names[-1]] = _normalised(as_text(value), key, origin)
        return RawConfig(tree, self.origins | {key: origin})

    def assign(self, assignment: str) -> "RawConfig":
        """Apply one `--set section.key=value`."""
        key, equals, text = tidy(assignment).partition("=")
        if not equals or not 1 <= key.count(".") <= 4:
            raise InputError(f"--set {assignment[:60]}: expected section.key=value, such as acsm.k=0.7")
        return self.set(key, parse_yaml(text, f"--set {key}"), "--set")

    def overridden(self) -> list[str]:
        """The keys given by `--set`."""
        return [key for key, origin in self.origins.items() if origin == "--set"]

    def validate(self) -> schema.Config:
        tree: Tree = {name: {} if section is None else section for name, section in self.tree.items()}
        try:
            config = schema.Config.model_validate(tree)
        except ValidationError as error:
            # A misspelt key also shows as a missing one; the misspelling is the cause.
            first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
            key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in first["loc"])
            raise schema.refusal(self.origins, key, _explain(first)) from None
        config._origins = self.origins
        if config.model and config.acsm:
            raise config.refuse("model", "both `model` and `acsm` are given; a config has one system, so keep one")
        return config


def _name(key: str) -> str:
    key = key.strip()
    return key if key == "K" else key.lower().replace("-", "_").replace("diagonalise", "diagonalize")


def _normalised(tree: Tree, path: str, source: str) -> Tree:
    """Keys in lower case, and the keys of a sweep's grid, which TOML nests, in one piece."""
    if isinstance(tree, list):
        return [item if isinstance(item, str) else _normalised(item, path, source) for item in tree]
    if not isinstance(tree, dict):
        return tree
    clean: dict[str, Tree] = {}
    for key, value in _flattened(tree) if path == "sweep.grid" else tree.items():
        name = ".".join(map(_name, key.split(".")))
        full = f"{path}.{name}".lstrip(".")
        if name in clean:
            raise InputError(f"{source}: {full}: the key is repeated (letter case does not count); keep one")
        clean[name] = _normalised(value, full, source)
    return clean


def _flattened(tree: dict[str, Tree]) -> list[tuple[str, Tree]]:
    pairs = []
    for key, value in tree.items():
        inner = _flattened(value) if isinstance(value, dict) else []
        pairs += [(f"{key}.{name}", item) for name, item in inner] or [(key, value)]
    return pairs


def _explain(error: Any) -> str:
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "missing":
        return "this key is missing; add it"
    *sections, name = (part for part in error["loc"] if isinstance(part, str))
    if error["type"] != "extra_forbidden":
        entries = "`key: value` entries"
        if kind := _SECTIONS.get(".".join([*sections, name])):
            entries += f", with the keys {', '.join(kind.model_fields)}"
        return "expected " + {"list_type": "a list", "string_type": "text"}.get(error["type"], entries)
    section = ".".join(sections)
    known = list(_SECTIONS[section].model_fields)
    if name in _MISTAKEN and "k" in known:
        return _MISTAKEN[name]
    if homes := [other for other, kind in _SECTIONS.items() if other and name in kind.model_fields]:
        return f"unknown key here; it belongs under {' or '.join(f'`{home}`' for home in homes)}"
    nearest = difflib.get_close_matches(name, known, n=1, cutoff=0.4)
    return "unknown key; " + (f"did you mean `{nearest[0]}`?" if nearest else f"the keys are {', '.join(known)}")
