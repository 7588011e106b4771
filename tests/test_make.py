"""make mends its environment. A stand-in for Python makes one whose pip only keeps a log."""

import os
import shutil
import subprocess

import pytest
from helpers import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")
PYTHON = """#!/bin/sh
[ "$1" = -m ] || exit 0
echo venv >> log
mkdir -p "$3/bin"
cat > "$3/bin/pip" <<END
#!/bin/sh
if [ \\$1 = --version ]; then echo "pip from $(pwd -P)/$3/lib"; else echo "pip \\$5" >> log; fi
END
for tool in rnlib jupyter; do echo '#!/bin/sh' > "$3/bin/$tool"; done
chmod +x "$3"/bin/*
"""


@pytest.fixture
def clone(tmp_path):
    folder = tmp_path / "my clone"
    folder.mkdir()
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    (folder / "python").write_text(PYTHON)
    (folder / "python").chmod(0o755)
    return folder


def make(folder, *arguments):
    """Run make, and return what it set up."""
    (folder / "log").write_text("")
    command = ["make", "PYTHON=./python", "VENV=.venv", *arguments]
    alone = os.environ | {"MAKEFLAGS": ""}  # whatever flags `make test` itself was given
    subprocess.run(command, cwd=folder, env=alone, check=True, capture_output=True)
    return (folder / "log").read_text().splitlines()


def test_each_target_installs_what_it_needs_once(clone):
    assert make(clone) == ["venv", "pip ."]
    assert make(clone) == []
    assert make(clone, "lab") == ["pip .[lab]"]


def test_a_half_made_or_moved_environment_is_made_anew(clone):
    make(clone)
    (clone / ".venv" / "bin" / "pip").unlink()
    assert make(clone) == ["venv", "pip ."]
    moved = clone.rename(clone.with_name("moved"))
    assert make(moved) == ["venv", "pip ."]
    assert make(moved) == []


def test_another_folder_is_never_cleared(clone):
    (clone / "mine").mkdir()
    (clone / "mine" / "notes.txt").write_text("keep")
    with pytest.raises(subprocess.CalledProcessError):
        make(clone, "VENV=mine")
    assert (clone / "mine" / "notes.txt").read_text() == "keep"
