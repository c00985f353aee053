"""`runs.jsonl`: a line for each run that has ended, so that a sweep can go on where it stopped."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.sweeps.cases import Case, Result

LEDGER = "runs.jsonl"


class _Line(BaseModel):
    version: Literal[1]
    key: str
    result: Result


class Ledger:
    """It only ever adds to the file. A line that an interruption has cut short is passed over."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / LEDGER
        self.results: dict[str, Result] = {}  # by `Case.key`
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not self._path.exists() and any(folder.iterdir()):
                raise InputError(f"{folder}: it holds files, but no sweep. Choose another --out.")
            with self._path.open("a+b") as file:
                file.seek(0)
                text = file.read()
                file.write(b"\n" * bool(text and not text.endswith(b"\n")))
        except OSError as error:
            raise InputError(
                f"{folder}: cannot write there ({error.strerror}). Choose another --out."
            ) from None
        for raw in text.splitlines():
            with suppress(ValidationError):
                line = _Line.model_validate_json(raw)
                if not line.result.crashed:  # the cause may have been the machine's
                    self.results[line.key] = line.result

    def add(self, key: str, case: Case, result: Result) -> None:
        self.results[key] = result
        about = {"subject": case.subject, "preset": case.preset, "varied": dict(case.varied)}
        line = {"version": 1, "key": key, **about, "seed": case.seed, "result": result.model_dump()}
        with self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(line, default=str) + "\n")
