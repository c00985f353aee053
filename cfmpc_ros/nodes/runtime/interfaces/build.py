"""Builds a package of message types with ROS's own generators, but with no CMake or colcon.

`support.py` runs this module as a program, with the folder to write the package into and its
recipe. It needs a C++ compiler, and works with a ROS install and with the ROS wheels.
"""

import json
import os
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path

import numpy as np

from cfmpc_ros.robot.description.packages import listed_paths

_CORE, _PYTHON, _DISPATCH = "rosidl_generator_c", "rosidl_generator_py", "rosidl_typesupport_c"
_FAST_DDS, _INTROSPECTION = "rosidl_typesupport_fastrtps_c", "rosidl_typesupport_introspection_c"
_HASHES = "rosidl_generator_type_description"


def prefixes() -> list[Path]:
    """Returns where ROS has its headers, libraries and templates. The wheels use Python's own."""
    return [*listed_paths("AMENT_PREFIX_PATH"), Path(sys.prefix)]


def share(package: str) -> Path:
    for prefix in prefixes():
        if (folder := prefix / "share" / package).is_dir():
            return folder
    raise FileNotFoundError(f"there is no {package}")


class _Build:
    def __init__(
        self, folder: Path, package: str, definitions: Mapping[str, str], needs: Sequence[str]
    ) -> None:
        self._package, self._definitions, self._dependencies = package, definitions, needs
        self._target, self._work = folder / package, folder / "sources"

    def run(self) -> None:
        package, target = self._package, self._target
        self._generate()
        (self._work / _PYTHON / package).rename(target)
        (target / "__init__.py").touch()
        # The dispatcher opens these two by name, and finds them loaded, as the module needs them.
        libraries = [f"{package}__{_INTROSPECTION}", f"{package}__{_FAST_DDS}"]
        self._link(f"lib{libraries[0]}.so", self._sources(_CORE, _INTROSPECTION), [_INTROSPECTION])
        needs = [libraries[0], _FAST_DDS, "fastcdr"]
        self._link(f"lib{libraries[1]}.so", self._sources(_FAST_DDS), needs)
        module = [*self._sources(_DISPATCH), *target.rglob("*.c")]
        self._link(f"{package}_s__{_DISPATCH}.so", module, [*libraries, _DISPATCH])

    def _sources(self, *generators: str) -> list[Path]:
        return [file for name in generators for file in (self._work / name).rglob("*.c*")]

    def _joined(self, name: str, sources: list[Path]) -> list[Path]:
        """Includes the sources in one file for each language, as their headers take the time."""
        apart = [file for file in sources if file.stem.endswith("__description")]  # names clash
        texts: dict[Path, str] = {}
        for file in sorted(set(sources) - set(apart)):
            joined = self._work / f"{name}{file.suffix}"
            texts[joined] = texts.get(joined, "") + f'#include "{file}"\n'
        for joined, text in texts.items():
            joined.write_text(text, encoding="utf-8")
        return [*apart, *texts]

    def _generate(self) -> None:
        work, convert = self._work, import_module("rosidl_adapter.msg").convert_msg_to_idl
        (work / "msg").mkdir(parents=True)
        for name, text in self._definitions.items():
            (work / "msg" / f"{name}.msg").write_text(text, encoding="ascii")
            convert(work, self._package, Path(f"msg/{name}.msg"), work / "msg")
        self._run(_HASHES, "generate_type_hash")
        self._run(_CORE, "generate_c")
        self._run(_INTROSPECTION, "generate_c")
        self._run(_FAST_DDS, "generate_typesupport_fastrtps_c")
        self._run(_DISPATCH, "generate_c", [_FAST_DDS, _INTROSPECTION])
        self._run(_PYTHON, "generate_py", [_DISPATCH])

    def _run(self, generator: str, function: str, *options: object) -> None:
        """Runs one generator, with the file of arguments that CMake would write."""
        work, package, names = self._work, self._package, list(self._definitions)
        output, templates = work / generator / package, share(generator) / "resource"
        hashes = work / _HASHES / package / "msg"
        arguments = {
            "package_name": package,
            "output_dir": str(output),
            "template_dir": str(templates),
            "idl_tuples": [f"{work}:msg/{name}.idl" for name in names],
            "include_paths": [f"{name}:{share(name)}" for name in self._dependencies],
            "type_description_tuples": [f"msg/{name}.idl:{hashes / name}.json" for name in names],
            "target_dependencies": [],
        }
        file = work / f"{generator}.json"
        file.write_text(json.dumps(arguments), encoding="utf-8")
        generate: Callable[..., object] = getattr(import_module(generator), function)
        generate(str(file), *options)
        for template in templates.glob("*.h.in"):
            import_module("rosidl_cli.command.helpers").generate_visibility_control_file(
                package_name=package,
                template_path=template,
                output_path=output / "msg" / template.stem,
            )

    def _link(self, name: str, sources: list[Path], libraries: list[str]) -> None:
        includes = [prefix / "include" for prefix in prefixes()]
        headers = [
            *filter(Path.is_dir, self._work.iterdir()),
            *includes,
            *(path for top in includes for path in top.glob("*") if (path / path.name).is_dir()),
            sysconfig.get_path("include"),
            np.get_include(),
        ]
        parts = (_CORE, _PYTHON, _FAST_DDS, _INTROSPECTION)
        others = [f"{package}__{part}" for package in self._dependencies for part in parts]
        command = [
            *(os.environ.get("CC") or "cc", "-shared", "-fPIC", "-w", "-o", self._target / name),
            *self._joined(name, sources),
            *(f"-I{path}" for path in headers),
            *(f"-L{path}" for path in (self._target, *(prefix / "lib" for prefix in prefixes()))),
            *("-Wl,--no-as-needed", f"-Wl,-soname,{name}", "-Wl,-rpath,$ORIGIN"),
            *(f"-l{library}" for library in (*libraries, *others, "rosidl_runtime_c", "stdc++")),
        ]
        subprocess.run(list(map(str, command)), check=True)


if __name__ == "__main__":
    _Build(Path(sys.argv[1]).resolve(), *json.loads(sys.argv[2])).run()
