"""`runs.jsonl`: a line for each run that has ended, so that a sweep can go on where it stopped."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from cfmpc_ros.core.errors import CHANGE_OUT, InputError, file_errors
from cfmpc_ros.tools.sweep.cases import Case, Result

RESULTS_LOG = "runs.jsonl"
_START = re.compile(rb'\{"version": \d+, "key": "[0-9a-f]{20}"')  # of every line


class _Line(BaseModel):
    version: Literal[1]
    key: str
    result: Result


class ResultsLog:
    """The results so far. The file only grows, and a line that was cut short is passed over."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / RESULTS_LOG
        self.results: dict[str, Result] = {}  # by `Case.key`
        with file_errors(folder, CHANGE_OUT):
            folder.mkdir(parents=True, exist_ok=True)
            text = self._path.read_bytes() if self._path.exists() else None
            if any(folder.iterdir()) if text is None else not _is_results_log(text):
                raise InputError(f"{folder}: it holds files, but no sweep. Choose another --out.")
            with self._path.open("ab") as file:
                file.write(b"\n" * bool(text and not text.endswith(b"\n")))
        for raw in (text or b"").splitlines():
            with suppress(ValidationError):
                line = _Line.model_validate_json(raw)
                if not line.result.crashed:  # the cause may have been the machine's
                    self.results[line.key] = line.result

    def add(self, key: str, case: Case, result: Result) -> None:
        self.results[key] = result
        about = {"subject": case.subject, "preset": case.preset, "varied": dict(case.varied)}
        about |= {"kind": case.kind} if case.kind else {}
        line = {"version": 1, "key": key, **about, "seed": case.seed, "result": result.model_dump()}
        with file_errors(self._path), self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(line, default=str) + "\n")


def _is_results_log(text: bytes) -> bool:
    """Tells a sweep's file from another program's. A sweep that ended no run leaves it empty."""
    return not text.strip() or any(map(_START.match, text.splitlines()))
