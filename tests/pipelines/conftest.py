import json
import sys
from dataclasses import dataclass

import pytest

from pipelines.cli import main
from tests.support import write_site


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path / "a [small] 'site'")


@pytest.fixture
def heliroute(site, monkeypatch, capfd):
    """Runs the command line in this process, on the site."""

    def run(*arguments):
        monkeypatch.setenv("HELIROUTE_SITE", str(site))
        monkeypatch.setattr(sys, "argv", ["heliroute", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        return Result(exit_.value.code or 0, *capfd.readouterr())

    return run
