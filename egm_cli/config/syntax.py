"""From YAML or TOML text to a tree of dicts, lists and strings.

Every scalar stays the text that the user wrote, so that `numbers.py` alone decides what it means: 012 is
twelve, 0.2 is exactly 1/5, and `no` is no boolean.
"""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, ValuesView
from typing import Any

from egm_cli.errors import InputError
from egm_cli.sample.nuclei import NucleiTable

DEEPEST = 32
MOST_VALUES = 2_000_000  # with every alias counted as what it stands for

Tree = Any


class Lines(list[Tree]):
    """A list that is written with one item on each line. Its strings are already valid scalars."""


def parse_yaml(text: str, source: str) -> Tree:
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    _check_text(text, source)
    text = _without_surrogates(re.sub(r"(?m)^[ \t]+(?=#|$)", "", text))
    try:
        builder = _Builder(iter(YAML(typ="safe").parse(text)), source)
        return builder.document()
    except YAMLError as error:
        if tab := re.search(r"(?m)^ *\t", text):
            raise InputError(f"{source}, line {_line(text, tab)}: indented with a tab; YAML needs spaces") from None
        if tight := re.search(r"(?m)^ *(\w+):[^\s#]", text):
            raise InputError(f"{source}, line {_line(text, tight)}: put a space after `{tight[1]}:`") from None
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None) or "unreadable"
        cure = "write `key: value`, with a space after the colon, and close every bracket and quote"
        place = f", line {mark.line + 1}" if mark and "\n" in text else ""
        raise InputError(f"{source}{place}: not valid YAML ({problem}); {cure}") from None


def _without_surrogates(text: str) -> str:
    """JSON writes an emoji as two escapes, which YAML refuses. A lone one stands for a byte of a file name."""

    def mend(found: re.Match[str]) -> str:
        if found["pair"]:
            character = json.loads(f'"{found["pair"]}"')
            return f"\\U{ord(character):08x}"
        return "\\" + found[0] if found["lone"] else found[0]

    return re.sub(r"\\\\|(?P<pair>\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2})|(?P<lone>\\ud[89a-f][\da-f]{2})", mend, text)


class _Builder:
    """Builds the tree from the parser's events, counting as it goes, so that a limit bites before memory does."""

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.events, self.source, self.values = events, source, 0
        self.anchors: dict[str, tuple[Tree, int, int]] = {}  # the node, its size and its height

    def document(self) -> Tree:
        trees = []
        for event in self.events:
            if _kind(event) == "DocumentStart":
                trees.append(self.node(next(self.events), 0)[0])
                if len(trees) > 1 and trees[-1] is not None:
                    raise self.refuse(event, "a second document; a config is one")
        return trees[0] if trees else None

    def node(self, event: Any, depth: int) -> tuple[Tree, int]:
        """The node that starts at `event`, and its height."""
        before, kind = self.values, _kind(event)
        if kind == "Alias" and event.anchor not in self.anchors:
            raise self.refuse(event, f"*{event.anchor} refers to no finished &{event.anchor} above it")
        tree, size, height = self.anchors[event.anchor] if kind == "Alias" else (None, 1, 0)
        self.values += size
        if depth + height > DEEPEST:
            raise self.refuse(event, f"nested deeper than the limit of {DEEPEST} levels")
        if self.values > MOST_VALUES:
            raise self.refuse(event, f"expands, aliases included, past the limit of {MOST_VALUES:,} values")
        if kind == "Alias":
            return tree, height
        if event.tag and event.tag.rpartition(":")[2] not in ("str", "int", "float", "seq", "map"):
            raise self.refuse(event, "a config takes no !tags; write the plain value")
        if kind == "Scalar":
            tree = None if not event.style and event.value.lower() in ("", "~", "null") else event.value
        else:
            tree, height = self.collection(kind == "MappingStart", depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = tree, self.values - before, height
        return tree, height

    def collection(self, is_mapping: bool, depth: int) -> tuple[Tree, int]:
        items, mapping, tallest = [], {}, 0
        while not _kind(event := next(self.events)).endswith("End"):
            item, height = self.node(event, depth)
            if not is_mapping:
                items.append(item)
            elif not isinstance(item, str):
                raise self.refuse(event, "a key must be a word")
            elif item in mapping:
                raise self.refuse(event, f"the key `{item}` is repeated; keep one")
            else:
                mapping[item], height = self.node(next(self.events), depth)
            tallest = max(tallest, height)
        return mapping if is_mapping else items, tallest + 1

    def refuse(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self.source}, line {event.start_mark.line + 1}: {problem}")


def _kind(event: Any) -> str:
    return type(event).__name__.removesuffix("Event")


def parse_toml(text: str, source: str) -> Tree:
    _check_text(text, source)
    too_deep = InputError(f"{source}: nested deeper than the limit of {DEEPEST} levels")
    if re.search(rf"(?m)^[^#\n]*?(?:\.[\w \t\"'-]++){{{DEEPEST}}}", text):
        raise too_deep
    try:
        return as_text(tomllib.loads(text, parse_float=str))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
        cure = 'TOML needs quotes round words and round such numbers as "1/2", ".5", "1d-3" and "0.5K"'
        if re.search("overwrite|twice|[Dd]uplicate", str(error)):
            cure = "a key is repeated; keep one"
        elif re.match(r" *\w+ *:", line):
            cure = "that is YAML; TOML has `[section]` and `key = value`"
        elif re.search(r"= *[+-]?\d+,\d", line):
            cure = "write a decimal point, not a comma"
        raise InputError(f"{source}: not valid TOML: {error}, in `{line.strip()[:60]}`; {cure}") from None


def as_text(value: object, depth: int = 0) -> Tree:
    """A tree of Python values, with every scalar as text."""
    if depth > DEEPEST:
        raise RecursionError
    if isinstance(value, NucleiTable):  # it has been read already, and may be long
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_text(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range | Iterator | ValuesView):
        return [as_text(item, depth + 1) for item in value]
    return None if value is None else str(value)


def _check_text(text: str, source: str) -> None:
    """What can be told before parsing: too many values, and decimal commas, which would parse as more items."""
    if text.count(",") + text.count("\n") > MOST_VALUES:
        raise InputError(f"{source}: more than the limit of {MOST_VALUES:,} values or lines")
    if fence := re.search(r"(?m)^```", text):
        raise InputError(
            f"{source}, line {_line(text, fence)}: a Markdown fence was copied along; delete the ``` lines"
        )
    code = re.sub(r'"(?:[^"\\\n]|\\.)*+"|#.*', "", text)  # a comma within quotes separates nothing
    for found in re.finditer(r"\[[^\[\]{}]*+\]|\{[^\[\]{}]*+\}", code):
        pair = re.search(r"(?<![\w./])\d+,\d+(?![\w./:]| *[:=])", found[0])
        if pair and re.search(r"[,;]\s|^\{", found[0]):
            line = _line(code, found) + found[0].count("\n", 0, pair.start())
            place = f", line {line}" if "\n" in text else ""
            raise InputError(
                f"{source}{place}: `{pair[0][:40]}` looks like a decimal comma; write a decimal point, "
                "or put a space after every comma of the list"
            )


def _line(text: str, found: re.Match[str]) -> int:
    return text.count("\n", 0, found.start()) + 1


def dump_yaml(tree: dict[str, dict[str, Tree]]) -> str:
    """Sections in block style and their values in flow style. Strings must already be valid scalars."""
    lines = []
    for section, keys in tree.items():
        lines.append(f"{section}:")
        for key, value in keys.items():
            if isinstance(value, Lines) and value:
                lines += [f"  {key}:", *(f"    - {flow(item)}" for item in value)]
            else:
                lines.append(f"  {key}: {flow(value)}")
    return "\n".join(lines) + "\n"


def flow(value: Tree) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {flow(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(flow, value)) + "]" if isinstance(value, list) else str(value)
