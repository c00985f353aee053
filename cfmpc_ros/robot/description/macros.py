"""Expands a xacro file with the xacro library, but with its evaluator and its file access replaced.

The library hands each `${...}` to Python's `eval`. A private copy of the module is loaded for each
file, and given `Calculator` in place of that, so other users of the library are not affected.
"""

import importlib.util
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.dom import minidom

from cfmpc_ros.core.errors import InputError, printable
from cfmpc_ros.robot.description.elements import MAX_XML_BYTES, parse_xml
from cfmpc_ros.robot.description.expressions import Calculator
from cfmpc_ros.robot.description.functions import BUILT_INS, MATH
from cfmpc_ros.robot.description.packages import Packages, cure_for
from cfmpc_ros.settings.files import MAX_YAML_BYTES, read_text

_BYTES_PER_STEP = 20  # so that the calculator's budget bounds the text that is read and made too
_STEPS_PER_ELEMENT = 50  # so there can be 20,000; a large robot has 3,000
_XACRO_FUNCTIONS = (
    "abs_filename",
    "dotify",
    "arg",
    "fatal",
    "message",
    "warning",
    "error",
    "print_location",
)
_WORD = re.compile(r"[\w.-]+")


def expand_xacro(
    path: Path, arguments: Mapping[str, str], packages: Packages
) -> tuple[str, dict[str, str]]:
    """Returns the plain URDF's text, and the value of each argument and `$VARIABLE` in the file."""
    expander, values = _Expander(packages), dict(arguments)  # xacro adds the defaults to them
    try:
        document = expander.xacro.process_file(str(path.resolve()), mappings=values)
        own = {k: v for k, v in values.items() if k not in arguments or k in expander.words}
        return str(document.documentElement.toxml()), own | expander.variables
    except RecursionError:
        raise InputError("a macro or an include calls itself without end. Remove it.") from None
    except Exception as error:  # the library lets errors of any kind through
        inner = [name for name in expander.xacro.filestack[1:] if name]
        where = f"in {inner[-1]}: " if inner else ""
        raise InputError(f"xacro: {where}{printable(str(error), 500)}") from None


class _Expander:
    def __init__(self, packages: Packages) -> None:
        spec: Any = importlib.util.find_spec("xacro")
        importlib.import_module("xacro")  # the copy's relative imports go through it
        xacro: Any = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(xacro)
        self.xacro, self._packages = xacro, packages
        self.words: set[str] = set()  # of all the files that it has read
        self.variables: dict[str, str] = {}  # those of the environment that it has asked for
        own = {name: xacro._global_symbols["xacro"][name] for name in _XACRO_FUNCTIONS}
        own |= {"load_yaml": self._load_yaml, "tokenize": _tokenize}
        plain = {name: f for name, f in BUILT_INS.items() if name in xacro._global_symbols}
        symbols = {**plain, **MATH, "python": BUILT_INS, "math": MATH, "xacro": own}
        symbols |= {name: own[name] for name in ("load_yaml", "abs_filename", "dotify")}
        self._calculator = Calculator([*BUILT_INS.values(), *MATH.values(), *own.values()])
        self._library_text, self._library_call = xacro.eval_text, xacro.handle_macro_call
        self._library_yaml = xacro.load_yaml
        vars(xacro).update(
            _global_symbols=symbols,
            safe_eval=self._calculator.evaluate,
            eval=None,  # so that a release that calls it elsewhere fails, and runs nothing
            eval_extension=self._substitute,
            eval_text=self._text,
            handle_macro_call=self._call,
            parse=self._parse,
        )

    def _text(self, text: str, symbols: Any) -> Any:
        self._calculator.spend(len(text) // _BYTES_PER_STEP)
        return self._calculator.bounded(self._library_text(text, symbols))

    def _call(self, node: Any, macros: Any, symbols: Any) -> bool:
        """Charges the budget for an element. The library calls this for each that it makes."""
        self._calculator.spend(_STEPS_PER_ELEMENT)
        return bool(self._library_call(node, macros, symbols))

    def _read(self, filename: str, most_bytes: int) -> str:
        path, cure = Path(filename), cure_for(filename)
        if not path.is_file():  # an optional include looks for the OSError
            raise self.xacro.XacroException(exc=OSError(f"{filename}: no such file. {cure}"))
        text = read_text(path, most_bytes)
        self._calculator.spend(len(text) // _BYTES_PER_STEP)
        return text

    def _parse(self, _: None, filename: str) -> minidom.Document:
        try:
            text = self._read(filename, MAX_XML_BYTES)
        except self.xacro.XacroException:
            self.xacro.filestack.pop()
            raise
        self.words.update(_WORD.findall(text))
        parse_xml(text)  # for its limits and its errors
        return minidom.parseString(text.lstrip())

    def _load_yaml(self, filename: str) -> Any:
        self._read(self.xacro.abs_filename_spec(filename), MAX_YAML_BYTES)
        return self._library_yaml(filename)

    def _substitute(self, text: str) -> str:
        """Returns the value of one `$(...)`."""
        if text.startswith("$(eval "):
            given = self.xacro.substitution_args_context["arg"]
            symbols = self.xacro._global_symbols | {
                "arg": self.xacro._global_symbols["xacro"]["arg"]
            }
            values = {name: self.xacro.Table._eval_literal(v) for name, v in given.items()}
            return str(self._calculator.evaluate(text[len("$(eval ") : -1], symbols | values))
        match text[2:-1].split():
            case ["find" | "find-pkg-share", name]:
                # One that only a plugin or a visual needs may well be absent.
                return str(self._packages.find(name) or f"package://{name}")
            case ["arg", name]:
                if name in (given := self.xacro.substitution_args_context["arg"]):
                    return str(given[name])
                raise InputError(
                    f"{text} has no value. Give one with `cfmpc init --arg {name}=VALUE`, "
                    "or `xacro_arguments` in the robot's file."
                )
            case ["env", name] if name in os.environ:
                return self.variables.setdefault(f"${name}", os.environ[name])
            case ["env", name]:
                raise InputError(f"{text}: that variable is not set. Set it.")
            case ["optenv", name, *default]:
                value = self.variables[f"${name}"] = os.environ.get(name, " ".join(default))
                return value
            case ["dirname"]:
                return str(Path(self.xacro.filestack[-1]).parent)
            case ["cwd"]:
                return str(Path.cwd())
        raise InputError(f"{text} is not supported. Use find, arg, env, optenv, dirname or eval.")


def _tokenize(text: str, sep: str = ",; ", skip_empty: bool = True) -> list[str]:
    """Replaces xacro's `tokenize`, which would put `sep` into a regular expression."""
    words = text.translate(dict.fromkeys(map(ord, sep), "\0")).split("\0")
    return [word for word in words if word or not skip_empty]
