"""Checks an installed eiffel package: a round, its version, its tags and its notices."""

import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np

import eiffel


def output(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True)


def check_round() -> None:
    updates = np.random.default_rng(0).normal(0, 0.1, (10, 20))
    updates[7] *= 50
    result = eiffel.aggregate(updates, eiffel.NormBound(1.0))
    assert list(result.rejected) == [7], result.rejected
    np.testing.assert_allclose(result.sum, np.delete(updates, 7, axis=0).sum(axis=0), atol=1e-3)


def check_package(site: Path) -> None:
    _, version, go_version = output(Path(sys.executable).with_name("eiffel"), "--version").split(maxsplit=2)
    assert version == eiffel.__version__, f"the command is {version}, and Python {eiffel.__version__}"

    wheel = metadata.distribution("eiffel-fl").read_text("WHEEL") or ""
    assert "Tag: py3-none-" in wheel and "-linux_" not in wheel, f"PyPI would refuse these tags:\n{wheel}"

    # The command's own record of its modules is independent of how the notices were gathered.
    linked = re.findall(r"^\tdep\t(\S+)\t(\S+)", output("go", "version", "-m", site / "eiffel_bin/eiffel"), re.M)
    assert linked, "the command lists no modules"
    notices = (site / "eiffel_bin/THIRD_PARTY_NOTICES").read_text(encoding="utf-8")
    for owner in (go_version.strip(), *map(" ".join, linked)):
        assert f"\n{owner}: " in notices, f"there is no notice for {owner}"


if __name__ == "__main__":
    site = Path(eiffel.__file__).parent.parent
    assert site.is_relative_to(sys.prefix), f"eiffel comes from {site}, outside this environment"
    check_round()
    check_package(site)
    print(f"eiffel {eiffel.__version__} works in {sys.prefix}")
