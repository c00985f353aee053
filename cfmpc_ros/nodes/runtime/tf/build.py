"""Builds `tf2_msgs` for the ROS wheels, which lack it but bring the generators that make it.

`support.py` runs this module as a program, with the folder to write the package into. It needs a
C++ compiler.
"""

import json
import os
import subprocess
import sys
import sysconfig
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np

PACKAGE = "tf2_msgs"
_DEFINITION = "geometry_msgs/TransformStamped[] transforms\n"
_DEPENDENCIES = ("geometry_msgs", "std_msgs", "builtin_interfaces")
_PREFIX = Path(sys.prefix)  # where the wheels put their headers, libraries and templates
_CORE, _PYTHON, _DISPATCH = "rosidl_generator_c", "rosidl_generator_py", "rosidl_typesupport_c"
_FAST_DDS, _INTROSPECTION = "rosidl_typesupport_fastrtps_c", "rosidl_typesupport_introspection_c"
_HASHES = "rosidl_generator_type_description"


def build(folder: Path) -> None:
    package, work = folder / PACKAGE, folder / "sources"
    _generate(work)
    (work / _PYTHON / PACKAGE).rename(package)
    (package / "__init__.py").touch()

    def sources(*generators: str) -> list[Path]:
        return [file for name in generators for file in (work / name).rglob("*.c*")]

    # The dispatcher opens these two by name, and finds them loaded, as the module needs them.
    libraries = [f"{PACKAGE}__{_INTROSPECTION}", f"{PACKAGE}__{_FAST_DDS}"]
    _link(package / f"lib{libraries[0]}.so", sources(_CORE, _INTROSPECTION), [_INTROSPECTION], work)
    needs = [libraries[0], _FAST_DDS, "fastcdr"]
    _link(package / f"lib{libraries[1]}.so", sources(_FAST_DDS), needs, work)
    module = [*sources(_DISPATCH), *package.rglob("*.c")]
    _link(package / f"{PACKAGE}_s__{_DISPATCH}.so", module, [*libraries, _DISPATCH], work)


def _generate(work: Path) -> None:
    definition = Path("msg/TFMessage.msg")
    (work / "msg").mkdir(parents=True)
    (work / definition).write_text(_DEFINITION, encoding="ascii")
    import_module("rosidl_adapter.msg").convert_msg_to_idl(work, PACKAGE, definition, work / "msg")
    _run(work, _HASHES, "generate_type_hash")
    _run(work, _CORE, "generate_c")
    _run(work, _INTROSPECTION, "generate_c")
    _run(work, _FAST_DDS, "generate_typesupport_fastrtps_c")
    _run(work, _DISPATCH, "generate_c", [_FAST_DDS, _INTROSPECTION])
    _run(work, _PYTHON, "generate_py", [_DISPATCH])


def _run(work: Path, generator: str, function: str, *options: object) -> None:
    """Runs one generator, with the file of arguments that CMake would write."""
    output, templates = work / generator / PACKAGE, _PREFIX / "share" / generator / "resource"
    hashes = work / _HASHES / PACKAGE / "msg" / "TFMessage.json"
    arguments = {
        "package_name": PACKAGE,
        "output_dir": str(output),
        "template_dir": str(templates),
        "idl_tuples": [f"{work}:msg/TFMessage.idl"],
        "include_paths": [f"{name}:{_PREFIX / 'share' / name}" for name in _DEPENDENCIES],
        "type_description_tuples": [f"msg/TFMessage.idl:{hashes}"],
        "target_dependencies": [],
    }
    file = work / f"{generator}.json"
    file.write_text(json.dumps(arguments), encoding="utf-8")
    generate: Callable[..., object] = getattr(import_module(generator), function)
    generate(str(file), *options)
    for template in templates.glob("*.h.in"):
        import_module("rosidl_cli.command.helpers").generate_visibility_control_file(
            package_name=PACKAGE, template_path=template, output_path=output / "msg" / template.stem
        )


def _link(target: Path, sources: list[Path], libraries: list[str], work: Path) -> None:
    headers = [
        *work.iterdir(),
        _PREFIX / "include",
        *(path for path in (_PREFIX / "include").iterdir() if (path / path.name).is_dir()),
        sysconfig.get_path("include"),
        np.get_include(),
    ]
    parts = (_CORE, _PYTHON, _FAST_DDS, _INTROSPECTION)
    needed = [*libraries, *(f"geometry_msgs__{part}" for part in parts), "rosidl_runtime_c"]
    command = [
        *(os.environ.get("CC") or "cc", "-shared", "-fPIC", "-w", "-o", target, *sources),
        *(f"-I{path}" for path in headers),
        *(f"-L{target.parent}", f"-L{_PREFIX / 'lib'}", "-Wl,--no-as-needed"),
        *(f"-Wl,-soname,{target.name}", "-Wl,-rpath,$ORIGIN"),
        *(f"-l{name}" for name in (*needed, "stdc++")),
    ]
    subprocess.run(list(map(str, command)), check=True)


if __name__ == "__main__":
    build(Path(sys.argv[1]).resolve())
