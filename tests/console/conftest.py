"""A small site, and the real server for it on a free port of loopback."""

import http.client
import json
import threading
from dataclasses import dataclass, field

import pytest

from heliroute.console.access import add_token
from heliroute.console.desk import Desk
from heliroute.console.server import Console
from heliroute.work.live_day import LiveDay
from tests.console.windows import open_window
from tests.export.chromium import browser
from tests.support import DAY, copy_site, edit_settings, publish, write_site
from tests.work.scenes import clock_at

__all__ = ["browser", "open_window"]

SECOND_BASE = '[[bases]]\nname = "North"\nlatitude = 52.3\nlongitude = 5.3\n\n[[helicopters]]'


@pytest.fixture(scope="session")
def planned_site(tmp_path_factory):
    """H1 at Home and H2 at North, from 08:00 to 20:00 with a flying budget."""
    folder = write_site(tmp_path_factory.mktemp("console") / "site", DAY.replace(day=9))
    edit_settings(folder, '"10:00"', '"20:00"')
    edit_settings(folder, 'strategy = "mpdt"', "")
    edit_settings(folder, "flights = [{ minutes = 30 }]", "flying_minutes = 90")
    edit_settings(folder, "[[helicopters]]", SECOND_BASE)
    edit_settings(folder, 'name = "H2"\nbase = "Home"', 'name = "H2"\nbase = "North"')
    with clock_at("16:00", -1):
        publish(folder, DAY)
    return folder


@pytest.fixture
def site(planned_site, tmp_path):
    return copy_site(planned_site, tmp_path / "site")


@pytest.fixture
def clock():
    with clock_at("08:00") as traveller:
        yield traveller


@dataclass
class Served:
    console: Console
    recorded: list
    new_desk: object
    may_plan: threading.Event = field(default_factory=threading.Event)

    def start(self):
        self.thread = threading.Thread(target=self.console.run)
        self.thread.start()

    def stop(self):
        self.console.stop()
        self.thread.join()

    def start_again(self):
        """On the same port, with nothing in memory."""
        self.console = Console(self.new_desk(), self.console.port)
        self.start()

    def send(self, method, path, body=None, **changed):
        """As the page would send it, but for the ``changed`` headers. None leaves one out."""
        own = f"127.0.0.1:{self.console.port}"
        headers = {"Host": own, "Origin": f"http://{own}", "Authorization": f"Bearer {self.console.token}"}
        headers = {name: value for name, value in (headers | changed).items() if value is not None}
        connection = http.client.HTTPConnection("127.0.0.1", self.console.port)
        try:
            connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body, headers)
            response = connection.getresponse()
            response.text = response.read().decode()
            return response
        finally:
            connection.close()

    def ask(self, method, path, body=None):
        response = self.send(method, f"/api{path}", body)
        assert response.status == 200, response.text
        return json.loads(response.text)

    def token(self, role, name=None, helicopter=None):
        own = "H1" if role == "crew" and not helicopter else helicopter
        return add_token(self.console.desk.site, name or role, role, own)[0]

    def api(self, method, path, body=None, token=None, status=200):
        bearer = {"Authorization": f"Bearer {token}"} if token else {}
        response = self.send(method, f"/v1{path}", body, Origin=None, **bearer)
        assert response.status == status, response.text
        return json.loads(response.text)

    def propose(self, based_on=1, **request):
        return self.ask("POST", f"/days/{DAY}/proposals", {"based_on": based_on, **request})

    def publish(self, proposal):
        return self.ask("POST", f"/proposals/{proposal['key']}/publish")

    @property
    def live(self):
        """The day as its files have it."""
        return LiveDay.open(self.console.desk.site, DAY)


@pytest.fixture
def served(site, clock):
    """It plans and records without Dagster. ``test_command.py`` runs the two together."""

    def plan(_, day):
        assert served.may_plan.wait(60)
        publish(site, day)

    def record(_, result):
        served.recorded.append(result["revision"])
        return []

    served = Served(Console(Desk(site, plan, record), 0), [], lambda: Desk(site, plan, record))
    served.start()
    yield served
    served.stop()
