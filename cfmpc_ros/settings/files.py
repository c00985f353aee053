"""Reads the files that users write."""

import json
import re
from contextlib import suppress
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode
from ruamel.yaml.tokens import ScalarToken

from cfmpc_ros.core.errors import InputError, printable, suggest

MAX_YAML_BYTES = 1_000_000
MAX_YAML_VALUES = 200_000  # with aliases expanded
MAX_YAML_DEPTH = 20
_KEY_TAGS = [f"tag:yaml.org,2002:{kind}" for kind in ("str", "merge", "value")]
# Text that is copied from a page has no-break spaces where YAML needs plain ones.
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,-]))[ \xa0]+", re.MULTILINE)
_INDENT = re.compile(r"^[ \xa0]+", re.MULTILINE)
# The cure for a slip, by the character at which the parser stopped.
_CURES = {"\t": "Indent with spaces, not tabs.", "`": "Remove the ``` lines round the YAML."}


def find_file(name_or_path: str, built_in: Path, kind: str) -> Path:
    """Returns the YAML file of that name in the folder `built_in`, or else the path as given."""
    shipped = {path.stem: path for path in built_in.glob("*.yaml")}
    if name_or_path in shipped:
        return shipped[name_or_path]
    if Path(name_or_path).is_file():
        return Path(name_or_path)
    raise InputError(
        f"{name_or_path}: no such file, and no built-in {kind} of that name. "
        + suggest(name_or_path, shipped)
    )


def read_text(path: Path, max_bytes: int) -> str:
    """Returns the text of a Unicode file, however an editor has saved it."""
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except ValueError:
        raise InputError(f"{str(path)!r}: no file can have this name. Check the path.") from None
    if len(content) > max_bytes:
        raise InputError(f"{path}: larger than {max_bytes:,} bytes. Is it the right file?")
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line}: not UTF-8 text. Save the file as UTF-8.") from None


def read_yaml(path: Path) -> dict[str, Any]:
    """Returns the mapping at the top of a YAML file."""
    data = deepcopy(_parse_once(read_text(path, MAX_YAML_BYTES), str(path)))
    if data is None:
        return {}
    if not isinstance(data, dict):
        raise InputError(f"{path}: line 1: the file must consist of `key: value` lines.")
    return data


def parse_yaml(text: str, source: str) -> Any:
    """Parses YAML 1.2, in which `1e-3` is a number and a repeated key is an error."""
    spaced = _PASTED_SPACES.sub(_plain_spaces, text)
    yaml = YAML(typ="safe", pure=True)
    try:
        root = yaml.compose(text if spaced == text else _with_own_values(spaced, text))
        _check_nodes(root, source)  # before merges copy what the aliases stand for
        return None if root is None else yaml.constructor.construct_document(root)
    except InputError:
        raise
    except MarkedYAMLError as error:
        raise InputError(f"{source}: {_explain(error, text)}") from None
    except RecursionError:
        raise _too_much(source) from None
    except (YAMLError, ValueError, TypeError) as error:
        raise InputError(f"{source}: {printable(str(error), 200)}. Mend the YAML.") from None


_parse_once = lru_cache(8)(parse_yaml)  # it is slow, and each run of a sweep reads the robot's file


def _plain_spaces(match: re.Match[str]) -> str:
    return " " * len(match[0])


def _with_own_values(spaced: str, text: str) -> str:
    """Returns `spaced`, with the no-break spaces of `text` put back within keys and values."""
    characters = list(spaced)
    with suppress(YAMLError):  # which the parser will meet too
        for token in YAML(typ="safe", pure=True).scan(spaced):
            if isinstance(token, ScalarToken):
                span = slice(token.start_mark.index, token.end_mark.index)
                is_quoted = token.style in ("'", '"')
                characters[span] = (
                    text[span] if is_quoted else _INDENT.sub(_plain_spaces, text[span])
                )
    return "".join(characters)


def _explain(error: MarkedYAMLError, text: str) -> str:
    mark, begun = error.problem_mark or error.context_mark, ""
    if error.context and error.context_mark and error.context_mark.line != mark.line:
        begun = f" ({error.context} from line {error.context_mark.line + 1})"
    cure = _CURES.get(text[mark.index : mark.index + 1], "Mend the YAML there.")
    cure = "Remove one of the two." if isinstance(error, DuplicateKeyError) else cure
    return f"line {mark.line + 1}: {printable(str(error.problem), 200)}{begun}. {cure}"


def _too_much(source: str) -> InputError:
    return InputError(
        f"{source}: nested over {MAX_YAML_DEPTH} deep, or more than {MAX_YAML_VALUES:,} values. "
        "Flatten it, and look for an alias that repeats itself."
    )


def _check_nodes(root: Node | None, source: str) -> None:
    """Refuses a document that is too large or too deep, or has a key that is not text."""
    pending, count = [(root, 0)], 0
    while pending:
        node, depth = pending.pop()
        count += 1
        if depth > MAX_YAML_DEPTH or count > MAX_YAML_VALUES:
            raise _too_much(source)
        if isinstance(node, MappingNode):
            if key := next((key for key, _ in node.value if key.tag not in _KEY_TAGS), None):
                line = key.start_mark.line + 1
                raise InputError(f"{source}: line {line}: a key is not text. Put it in quotes.")
            pending.extend((part, depth + 1) for entry in node.value for part in entry)
        elif isinstance(node, SequenceNode):
            pending.extend((child, depth + 1) for child in node.value)
