"""Ships the eiffel command: built, inside a wheel, and as Go source inside the sdist.

A wheel is for the Python that builds it, unless EIFFEL_TARGET names a key of PLATFORMS.
"""

import json
import os
import re
import shutil
import struct
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags

COMMANDS = ("./cmd/eiffel", "./cmd/internal/eiffel-node")
SDIST_MODULE = "go"  # the sdist's folder for the Go module

# On Linux the command is static, so any C library will do. Go needs kernel 3.2, which the
# distributions of older manylinux tags lack.
PLATFORMS = {
    "linux/amd64": "manylinux2014_x86_64.manylinux_2_17_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux2014_aarch64.manylinux_2_17_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}

SOURCE_KINDS = ("GoFiles", "SFiles", "HFiles", "EmbedFiles", "IgnoredGoFiles", "IgnoredOtherFiles")
NOTICE_NAME = re.compile(r"(LICEN[CS]E|COPYING|NOTICE|PATENTS)([-_]\w+)?(\.(txt|md))?", re.IGNORECASE)


class Go:
    """The go command, set up for one target. With none, it builds for its own machine."""

    def __init__(self, module: Path, target: str | None) -> None:
        program = shutil.which("go")
        if program is None:
            raise RuntimeError("building eiffel needs Go on the PATH; a built wheel does not")
        self._program, self._module = program, module
        system, _, architecture = (target or "").partition("/")
        self._environment = {
            **os.environ,
            "GOOS": system,
            "GOARCH": architecture,
            "GOAMD64": "v1",  # a tag promises every processor of its kind
            "GOARM64": "v8.0",
            "CGO_ENABLED": "0",
            "GOWORK": "off",
        }

    def run(self, *arguments: str) -> str:
        command = [self._program, *arguments]
        return subprocess.check_output(command, cwd=self._module, env=self._environment, encoding="utf-8").strip()

    def linked_packages(self) -> list[dict[str, Any]]:
        fields = ",".join(("Dir", "Module", *SOURCE_KINDS))
        objects = self.run("list", "-buildvcs=false", "-deps", f"-json={fields}", *COMMANDS)
        packages: list[dict[str, Any]] = json.loads("[" + objects.replace("}\n{", "},{") + "]")
        return packages


def find_module(project: Path) -> Path:
    for module in (project / SDIST_MODULE, project.parent):
        if (module / "go.mod").is_file():
            return module
    raise RuntimeError("building eiffel needs the sdist or the whole repository, not the python folder alone")


def own_target() -> str | None:
    """Asks Python and not Go, since either may run under emulation."""
    supported = set(platform_tags())
    return next((target for target, tags in PLATFORMS.items() if supported & set(tags.split("."))), None)


def oldest_macos(binary: Path) -> str:
    """Reads it from the Mach-O header, since it rises with Go's version."""
    build_version, header_size = 0x32, 32
    data, offset = binary.read_bytes(), header_size
    (commands,) = struct.unpack_from("<I", data, 16)
    for _ in range(commands):
        kind, size, _platform, version = struct.unpack_from("<4I", data, offset)
        if kind == build_version:
            return f"macosx_{version >> 16}_0"
        offset += size
    raise RuntimeError("the built command does not say which macOS it needs")


def platform_tag(target: str | None, binary: Path) -> str:
    if target is None:
        return re.sub(r"[-.]", "_", sysconfig.get_platform())
    return re.sub(r"macosx_\d+_0", lambda _: oldest_macos(binary), PLATFORMS[target])


def find_notices(go: Go) -> dict[str, dict[str, Path]]:
    """Returns, for Go and each linked module, the notices in or above its linked packages."""
    goroot, go_version = go.run("env", "GOROOT", "GOVERSION").splitlines()
    roots, folders = {go_version: Path(goroot)}, set[tuple[str, Path]]()
    for package in go.linked_packages():
        module, owner = package.get("Module"), go_version
        if module and module.get("Main"):
            continue
        if module:
            owner = f"{module['Path']} {module['Version']}"
            roots[owner] = Path(module["Dir"])
        folder = Path(package["Dir"])
        folders.update((owner, f) for f in (folder, *folder.parents) if f.is_relative_to(roots[owner]))

    notices: dict[str, dict[str, Path]] = {owner: {} for owner in roots}
    for owner, folder in folders:
        for path in folder.iterdir():
            if NOTICE_NAME.fullmatch(path.name) and path.is_file():
                notices[owner][path.relative_to(roots[owner]).as_posix()] = path
    return notices


def join_notices(notices: dict[str, dict[str, Path]]) -> bytes:
    rule = "=" * 80
    parts = [b"The eiffel command contains Go's runtime and libraries, and these modules, under these terms.\n"]
    for owner, files in sorted(notices.items()):
        for name, path in sorted(files.items()):
            parts += [f"\n{rule}\n{owner}: {name}\n{rule}\n\n".encode(), path.read_bytes()]
    return b"".join(parts)


def unlicensed(notices: dict[str, dict[str, Path]]) -> list[str]:
    """Returns the owners that have no licence at their root."""
    at_root = re.compile(r"(LICEN|COPYING)[^/]*", re.IGNORECASE)
    return [owner for owner, files in notices.items() if not any(map(at_root.fullmatch, files))]


def source_files(module: Path) -> set[Path]:
    """Returns what building the command takes of the module, relative to it."""
    files = {Path("go.mod"), Path("go.sum"), Path("LICENSE")}
    for target in PLATFORMS:
        for package in Go(module, target).linked_packages():
            if package.get("Module", {}).get("Main"):
                folder = Path(package["Dir"]).relative_to(package["Module"]["Dir"])
                files.update(folder / name for kind in SOURCE_KINDS for name in package.get(kind, ()))
    return {path for path in files if not path.name.endswith("_test.go")}


class GoBuildHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        module = find_module(Path(self.root).resolve())
        self._scratch = tempfile.TemporaryDirectory()
        if self.target_name == "sdist":
            self._add_source(module, build_data)
        else:
            self._add_command(module, build_data)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()

    def _add_source(self, module: Path, build_data: dict[str, Any]) -> None:
        for path in sorted(source_files(module)):
            build_data["force_include"][str(module / path)] = f"{SDIST_MODULE}/{path.as_posix()}"
        # A file can be included only once.
        build_data["force_include"][str(shutil.copy(module / "LICENSE", self._scratch.name))] = "LICENSE"

    def _add_command(self, module: Path, build_data: dict[str, Any]) -> None:
        chosen = os.environ.get("EIFFEL_TARGET")
        if chosen and chosen not in PLATFORMS:
            raise RuntimeError(f"EIFFEL_TARGET is {chosen!r}: choose from {', '.join(PLATFORMS)}")
        target = chosen or own_target()
        go = Go(module, target)
        binaries = [Path(self._scratch.name, Path(command).name + go.run("env", "GOEXE")) for command in COMMANDS]
        go.run("build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", self._scratch.name, *COMMANDS)

        notices = find_notices(go)
        if missing := unlicensed(notices):
            # Some systems package Go without its licence, which must not stop an install.
            problem = f"found no licence file for {', '.join(missing)}, so this wheel cannot be distributed"
            if chosen:
                raise RuntimeError(f"{problem}: build with Go as go.dev ships it")
            self.app.display_warning(problem)
        joined = Path(self._scratch.name, "THIRD_PARTY_NOTICES")
        joined.write_bytes(join_notices(notices))

        build_data.update(pure_python=False, tag=f"py3-none-{platform_tag(target, binaries[0])}")
        for path in (*binaries, joined, module / "LICENSE"):
            build_data["force_include"][str(path)] = f"eiffel_bin/{path.name}"
