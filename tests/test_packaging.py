import os
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.support import DAY, write_site

ROOT = Path(__file__).parent.parent


def test_the_wheel_has_its_data_and_reads_a_file_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
        wheel.extractall(tmp_path / "installed")
    sources = (path for path in (ROOT / "heliroute").rglob("*.*") if "__pycache__" not in path.parts)
    assert {path.relative_to(ROOT).as_posix() for path in sources} <= names
    assert {f"heliroute/_sql/{path.name}" for path in (ROOT / "sql").iterdir()} <= names
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {
        "heliroute",
        "assets",
        "pipelines",
    }

    site, environment = (
        write_site(tmp_path / "site"),
        os.environ | {"PYTHONPATH": str(tmp_path / "installed")},
    )
    code = "import sys, heliroute.statements as s, pipelines.cli as c; print(s.SQL_FOLDER); c.main()"
    command = [sys.executable, "-c", code, "inspect", "raw/incidents/all.csv"]
    lines = subprocess.run(
        command, cwd=site, env=environment, check=True, capture_output=True, text=True
    ).stdout
    assert lines.startswith(str(tmp_path / "installed"))
    assert lines.count(str(DAY)) == 6
