"""Builds Python bindings for the definitions in interfaces/jazzy, which have no wheels.

Run it with the suite's own Python. Bindings are installed into that environment, and a package is
built again only when its definitions change.
"""

import hashlib
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

DEFINITIONS = Path(__file__).resolve().parent / "interfaces" / "jazzy"
PREFIX = Path(sys.prefix)
# Each package comes after those that it uses.
PACKAGES = [
    "control_msgs",
    "controller_manager_msgs",
    "object_recognition_msgs",
    "octomap_msgs",
    "moveit_msgs",
]

MANIFEST = """<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Definitions for tests</description>
  <maintainer email="tem@tem.example">tem</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""

PROJECT = """cmake_minimum_required(VERSION 3.20)
project({name})
foreach(dependency ament_cmake rosidl_default_generators {dependencies})
  find_package(${{dependency}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES {dependencies})
ament_export_dependencies(rosidl_default_runtime)
ament_package()
"""


def correct_python_paths() -> None:
    """The wheels name the Python of the machine that built them."""
    built = "/opt/python/cp311-cp311"
    for export in PREFIX.glob("share/*/cmake/*_pyExport*.cmake"):
        text = export.read_text()
        if built in text:
            text = text.replace(
                f"{built}/include/python3.11", sysconfig.get_path("include")
            )
            export.write_text(text.replace(built, str(PREFIX)))


def read_definitions(name: str) -> dict[str, str]:
    folder = DEFINITIONS / name
    files = sorted(folder.glob("*/*"))
    return {str(file.relative_to(folder)): file.read_text() for file in files}


def write_project(name: str, definitions: dict[str, str], source: Path) -> None:
    used = set(re.findall(r"^(\w+)/", "".join(definitions.values()), re.MULTILINE))
    if any(file.startswith("action/") for file in definitions):
        used.add("action_msgs")
    dependencies = " ".join(sorted(used - {name}))
    project = PROJECT.format(
        name=name, files=" ".join(definitions), dependencies=dependencies
    )
    files = {
        **definitions,
        "package.xml": MANIFEST.format(name=name),
        "CMakeLists.txt": project,
    }
    for file, text in files.items():
        (source / file).parent.mkdir(exist_ok=True)
        (source / file).write_text(text)


def cmake(*arguments: str) -> None:
    path = f"{PREFIX / 'bin'}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "AMENT_PREFIX_PATH": str(PREFIX)}
    command = [str(PREFIX / "bin" / "cmake"), *arguments]
    done = subprocess.run(
        command, env=environment, capture_output=True, text=True, check=False
    )
    if done.returncode != 0:
        sys.exit(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")


def build(name: str) -> None:
    definitions = read_definitions(name)
    digest = hashlib.sha256(repr(definitions).encode()).hexdigest()
    stamp = PREFIX / f"{name}.built"
    if stamp.exists() and stamp.read_text() == digest:
        return
    print(f"building {name}", flush=True)
    with tempfile.TemporaryDirectory() as source:
        write_project(name, definitions, Path(source))
        output = f"{source}/build"
        cmake(
            f"-S{source}",
            f"-B{output}",
            "-GNinja",
            "-DBUILD_TESTING=OFF",
            f"-DCMAKE_PREFIX_PATH={PREFIX}",
            f"-DCMAKE_INSTALL_PREFIX={PREFIX}",
            f"-DCMAKE_INSTALL_RPATH={PREFIX / 'lib'}",
            f"-DPython3_EXECUTABLE={sys.executable}",
        )
        cmake("--build", output, "--target", "install", f"-j{os.cpu_count()}")
    stamp.write_text(digest)


def main() -> None:
    if sys.version_info[:2] != (3, 11) or sys.prefix == sys.base_prefix:
        sys.exit(
            "run this through `cargo xtask interop ros2`, with Python 3.11 as python3"
        )
    correct_python_paths()
    for name in PACKAGES:
        build(name)


if __name__ == "__main__":
    main()
