"""Parameters as users write them, read into the types of a notebook's defaults.

Values stay text until the default says what they should be. So ``1e-3`` is a number and ``no``
can be the name of a column, whatever YAML would make of them.
"""

from __future__ import annotations

import codecs
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

_BOOLEANS = {"true": True, "yes": True, "false": False, "no": False}
_NUMBER = re.compile(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MARKS = (
    ("utf-32", (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
    ("utf-16", (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
)


@dataclass(frozen=True)
class Typed:
    """The values of one name on the command line, one for each ``-p``."""

    texts: tuple[str, ...]


class _TextLoader(yaml.BaseLoader):
    """Leaves every scalar as text, and refuses a name that is given twice."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = []
        for key, _ in node.value:
            if key.value in seen:
                problem = f"{key.value} is given twice; for several values write a [list]"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.append(key.value)
        return super().construct_mapping(node, deep)


def read_file(path: Path) -> dict[str, Any]:
    """The mapping in a YAML or JSON file, with every scalar as text."""
    data = path.read_bytes()
    encoding = next((name for name, marks in _MARKS if data.startswith(marks)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{path}, line {line}: this is not UTF-8; save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise ValueError(f"{path} is not UTF-8 text; save the file as UTF-8")
    try:
        json.loads(text)
        text = text.replace("\t", " ")  # JSON may be indented with tabs, and YAML may not
    except ValueError:
        text = re.sub(
            r"[\t\xa0][ \t\xa0]*(?=#|:|\r?$)|(?<=:)[\t\xa0]+", " ", text, flags=re.MULTILINE
        )
    try:
        content = yaml.load(text, _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        reason = ", ".join(filter(None, [error.context, error.problem]))
        found = "".join(text.splitlines()[line - 1 : line])[:60]
        raise ValueError(f"{path}, line {line}: {reason}, in {found!r}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"{path}: {str(error).splitlines()[0]}") from None
    if not isinstance(content, dict):
        got = "nothing" if content is None else repr(content)[:60]
        raise ValueError(f"{path} must hold lines of the form 'name: value', got {got}")
    return content


def values_of(name: str, given: Any, default: Any) -> list[Any]:
    """The values that ``given`` stands for, each of the type of ``default``.

    A list that is one level deeper than the default holds several values. So does a repeated
    ``-p``. ``given`` is a `Typed`, or what `read_file` found under the name.
    """
    if isinstance(given, Typed):
        items = [_parse(name, text, default) for text in given.texts]
    else:
        items = [given]
    values = []
    for item in items:
        is_sweep = default is not None and _depth(item) == _depth(default) + 1
        if is_sweep and not item:
            raise ValueError(f"{name} must have at least one value, got []")
        for one in item if is_sweep else [item]:
            try:
                value = _convert(_wrapped(one, _depth(default)), [default])
            except ValueError:
                raise ValueError(f"{name} must be {_describe(default)}, got {_echo(one)}") from None
            if name == "seed" and isinstance(value, int) and value < 0:
                raise ValueError(f"seed must be an integer of at least 0, got {value}")
            if value not in values:
                values.append(value)
    return values


def _parse(name: str, text: str, default: Any) -> Any:
    """Read brackets and commas, unless the parameter is itself text."""
    if isinstance(default, str):
        return text
    text = text.strip()
    if not text.startswith(("[", "{")):
        if default is None or "," not in text:
            return text
        wants_floats = _kind(default if isinstance(default, list) else [default]) is float
        if re.search(r",0\d+(,|$)", text) or (wants_floats and re.fullmatch(r"-?\d+,\d+", text)):
            raise ValueError(
                f"{name} is unclear, got {text!r}: write one number with a decimal point and no "
                f"comma, or several as [{text.replace(',', ', ')}]"
            )
        text = f"[{text}]"
    try:
        return yaml.load(text, _TextLoader)
    except yaml.YAMLError:
        raise ValueError(f"{name} must be {_describe(default)}, got {text!r}") from None


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def _wrapped(item: Any, depth: int) -> Any:
    """A single value where a list is wanted is a list of one."""
    return item if item in ("", []) or _depth(item) >= depth else _wrapped([item], depth)


def _kind(examples: list[Any]) -> type | None:
    """The one type of the examples, or None if they have none or several."""
    kinds = {type(example) for example in examples}
    if kinds == {int, float}:
        return float
    return kinds.pop() if len(kinds) == 1 and examples[0] is not None else None


def _convert(item: Any, examples: list[Any]) -> Any:
    kind = _kind(examples)
    if kind is list:
        inner = [element for example in examples for element in example]
        if not isinstance(item, list) or (not item and all(examples)):
            raise ValueError
        return [_convert(one, inner) for one in item]
    if isinstance(item, dict) and kind in (dict, None):
        inner = [value for example in examples if kind for value in example.values()]
        return {key: _convert(value, inner) for key, value in item.items()}
    if isinstance(item, list) and kind is None:
        return [_convert(one, []) for one in item]
    if not isinstance(item, str):
        raise ValueError
    if kind is str:
        return item
    word = item.strip().lower().replace("\N{MINUS SIGN}", "-")
    if kind in (int, float, None) and _NUMBER.fullmatch(word) and math.isfinite(float(word)):
        if kind is not float and word.lstrip("+-").replace("_", "").isdigit():
            return int(word)
        if kind is not int:
            return float(word)
        if float(word).is_integer() and ("e" in word or word.endswith(".0")):  # but not 1.000
            return int(float(word))
    if kind in (bool, None) and word in _BOOLEANS:
        return _BOOLEANS[word]
    if kind is None:
        return None if word in ("", "~", "null", "none") else item
    raise ValueError


def _describe(default: Any) -> str:
    words = {bool: "true or false", int: "an integer", float: "a number", str: "text"}
    kind = words.get(type(default), "a list" if isinstance(default, list) else "a value")
    return f"{kind} like its default {json.dumps(default, ensure_ascii=False)}"


def _echo(item: Any) -> str:
    return f"[{', '.join(map(_echo, item))}]" if isinstance(item, list) else repr(item)
