import pytest

from tests.live.nights import NEXT, write_night_site
from tests.support import DAY, copy_site, publish
from tests.work.scenes import clock_at, moment


@pytest.fixture(scope="session")
def night_site(tmp_path_factory):
    """Both days were planned on the afternoon before the first."""
    folder = write_night_site(tmp_path_factory.mktemp("nights") / "site")
    with clock_at("16:00", -1):
        publish(folder, DAY, NEXT)
    return folder


@pytest.fixture
def wait_until():
    """Moves the real clock, which starts at 06:00 on the first day."""
    with clock_at("06:00") as traveller:
        yield lambda time, days=0: traveller.move_to(moment(time, days).timestamp())


@pytest.fixture
def site(night_site, tmp_path, wait_until):
    return copy_site(night_site, tmp_path / "site")
