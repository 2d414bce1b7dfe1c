"""A config in the making: the file, then each override, and at last the check against the schema."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from egm_cli.config.nuclei import STORED
from egm_cli.config.schema import FILE_KEYS, SET_AS_A_WHOLE, SYSTEMS, Config, Sections, system_among
from egm_cli.config.syntax import Tree, as_text, parse_toml, parse_yaml
from egm_cli.config.text import read_text, tidy, user_path
from egm_cli.config.validation import check_sections
from egm_cli.errors import InputError


@dataclass(frozen=True)
class RawConfig:
    """`sections` are those that commands add to the system's.

    `origins` maps keys to the file or flag that set them; the key "" stands for all others.
    """

    sections: Sections
    tree: dict[str, Tree] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)

    def read_file(self, path: Path) -> "RawConfig":
        text, suffix = read_text(path), path.suffix.lower()
        looks_like_toml = suffix not in (".yaml", ".yml") and re.search(r"(?m)^ *[\w.]+ *=", text)
        parse = parse_toml if suffix == ".toml" or looks_like_toml else parse_yaml
        read = self._read_tree(parse(text, str(path)), str(path))
        return replace(read, tree=_with_files_found(read.tree, "", path.parent))

    def read_yaml(self, text: str, source: str) -> "RawConfig":
        return self._read_tree(parse_yaml(text, source), source)

    def _read_tree(self, tree: Tree, source: str) -> "RawConfig":
        if not tree:
            raise InputError(f"{source}: the config is empty; `egm example` lists some to start from")
        if not isinstance(tree, dict):
            raise InputError(f"{source}: a config has sections such as `model:` or `acsm:`; see `egm example`")
        return RawConfig(self.sections, self._normalised(tree, [], source), {"": source})

    def set(self, key: str, value: object, origin: str) -> "RawConfig":
        """A copy in which `key`, such as "acsm.k", has `value`."""
        names = [_name(part) for part in key.split(".")]
        if len(names) > 2 and self._is_dotted(names[:2]):
            names[2:] = [".".join(names[2:])]
        tree = dict(self.tree)
        node = tree
        for depth, name in enumerate(names[:-1], 1):
            if (
                node.get(name)
                and not isinstance(node[name], dict)
                and (cure := SET_AS_A_WHOLE.get(".".join(names[:depth])))
            ):
                raise InputError(f"{origin}: {key}: {cure}")
            node[name] = dict(node[name]) if isinstance(node.get(name), dict) else {}
            node = node[name]
        if len(names) == 2 and names[0] in self.sections:
            node.pop(self.sections[names[0]].supersedes.get(names[1], ""), None)
        node[names[-1]] = self._normalised(as_text(value), names, origin)
        return RawConfig(self.sections, tree, self.origins | {".".join(names): origin})

    def in_field(self, field: object, origin: str) -> "RawConfig":
        """A copy whose system has that field, unless it is None."""
        if field is not None and "pairing" in self.tree:
            raise InputError(f"{origin}: `pairing` takes no field, since g takes its place")
        return self if field is None else self.set(f"{system_among(self.tree)}.field", field, origin)

    def assign(self, assignment: str) -> "RawConfig":
        """Apply one `--set section.key=value`."""
        key, equals, text = tidy(assignment).partition("=")
        if not equals or not 1 <= key.count(".") <= 4:
            raise InputError(f"--set {assignment[:60]}: expected section.key=value, such as acsm.k=0.7")
        return self.set(key, parse_yaml(text, f"--set {key}"), "--set")

    def overridden(self) -> list[str]:
        """The keys given by `--set`."""
        return [key for key, origin in self.origins.items() if origin == "--set"]

    def validate(self) -> Config:
        config = Config(check_sections(self.tree, self.sections, self.origins), self.origins)
        if len(given := [name for name in SYSTEMS if name in config.sections]) > 1:
            problem = f"both `{given[0]}` and `{given[1]}` are given; a config has one system, so keep one"
            raise config.refuse(given[0], problem)
        return config

    def attach(self, attachments: Mapping[str, object]) -> "RawConfig":
        """With values that the text of a run's config leaves out, by their keys."""
        raw = self
        for key, value in attachments.items():
            raw = replace(raw.set(key, value, ""), origins=self.origins)
        return raw

    def _is_dotted(self, path: list[str]) -> bool:
        return len(path) == 2 and path[0] in self.sections and path[1] in self.sections[path[0]].dotted

    def _normalised(self, tree: Tree, path: list[str], source: str) -> Tree:
        """Keys in lower case, and dotted keys, which TOML nests, in one piece."""
        if isinstance(tree, list):
            return [item if isinstance(item, str) else self._normalised(item, path, source) for item in tree]
        if not isinstance(tree, dict):
            return tree
        clean: dict[str, Tree] = {}
        for key, value in _flattened(tree) if self._is_dotted(path) else tree.items():
            name = ".".join(map(_name, key.split(".")))
            if name in clean:
                full = ".".join([*path, name])
                raise InputError(f"{source}: {full}: the key is repeated (letter case does not count); keep one")
            clean[name] = self._normalised(value, [*path, name], source)
        return clean


def _with_files_found(tree: Tree, key: str, folder: Path) -> Tree:
    """The names of files, which are relative to `folder`, from the working directory. A grid has lists of them."""
    if isinstance(tree, dict):
        return {name: _with_files_found(item, f"{key}.{name}", folder) for name, item in tree.items()}
    if not key.endswith(FILE_KEYS):
        return tree
    if isinstance(tree, list):
        return [_with_files_found(item, key, folder) if isinstance(item, str) else item for item in tree]
    return str(folder / user_path(tree)) if isinstance(tree, str) and tree != STORED else tree


def _name(key: str) -> str:
    """Letter case, hyphens and the British -ise do not count. A capital K stays, to be refused with its own advice."""
    key = key.strip()
    if not re.search(r"[^\W\d_]", key):  # a site, in which 1_2 would be twelve
        return key
    return key if key == "K" else re.sub("alise$", "alize", key.lower().replace("-", "_"))


def _flattened(tree: dict[str, Tree]) -> list[tuple[str, Tree]]:
    pairs = []
    for key, value in tree.items():
        inner = _flattened(value) if isinstance(value, dict) else []
        pairs += [(f"{key}.{name}", item) for name, item in inner] or [(key, value)]
    return pairs
