"""Offers and reports on a site with two kinds of call. H1 and H2 stand by at Home, and H3 at North."""

import pytest

from tests.live.nights import live, report, state, write_night_site
from tests.support import DAY, copy_site, edit_settings, publish
from tests.work.scenes import clock_at

KINDS = """\
kinds = [
  { name = "urgent", values = ["Overval"], weight = 4 },
  { name = "routine", coverage = { minutes = [20, 40], success = [1, 0] }, on_scene_minutes = 40 },
]
bases = ["""
NEAR_HOME, NEAR_NORTH = "52.05,5.0", "52.33,5.2"


def write_kinds_site(folder):
    """Urgent incidents lie round Home, and routine ones elsewhere."""
    write_night_site(folder)
    edit_settings(folder, "bases = [", KINDS)
    edit_settings(folder, '"paper"', '"tuned"')
    for _ in range(2):
        edit_settings(folder, "flying_minutes = 66", "flying_minutes = 0")
    path = folder / "raw/incidents/all.csv"
    heading, *rows = path.read_text().splitlines()
    lines = [f"{row},{'Overval' if row.endswith('1005') else 'Inbraak'}\n" for row in rows]
    path.write_text(f"{heading},soort\n" + "".join(lines))
    with clock_at("16:00", -1):
        publish(folder, DAY)
    return folder


@pytest.fixture(scope="module")
def kinds_site(tmp_path_factory):
    return write_kinds_site(tmp_path_factory.mktemp("kinds") / "site")


@pytest.fixture
def site(kinds_site, tmp_path, wait_until):
    wait_until("09:00")
    return copy_site(kinds_site, tmp_path / "site")


def advice(site, place, kind, at=None):
    return [(o.helicopter, o.advice or o.hindrance, o.why) for o in live(site).who_can_go(place, at, kind)]


def test_an_urgent_call_is_offered_a_helicopter_that_is_on_a_routine_one(site, wait_until):
    report(site, "09:00", "grounded", "H2")
    report(site, "09:00", "sent_to", "H1", NEAR_HOME, call="R1", call_kind="Routine")
    wait_until("09:20")
    assert advice(site, "51.9,4.9", "urgent")[0] == (
        "H1",
        "divert",
        "leaves routine call R1, which then waits",
    )
    assert ("H1", "on an assist", "") in advice(site, "51.9,4.9", "routine")

    result = report(site, "09:20", "sent_to", "H1", "51.9,4.9", call="U1", call_kind="overval")
    assert "Call R1 at 52.05,5.0 loses H1, and stays open." in result["warnings"]
    assert ("H1", "on an assist", "") in advice(site, NEAR_HOME, "urgent")

    # The call has waited 20 minutes, which count against H3's own.
    day = live(site)
    offer = day.offers((52.05, 5.0), day.moment("--at", None), call="R1")[0]
    assert (offer.helicopter, offer.success) == ("H3", pytest.approx((40 - 20 - offer.minutes) / 20))


def test_a_routine_call_spares_the_helicopter_that_covers_the_urgent_ones(site):
    report(site, "09:00", "grounded", "H2")
    assert advice(site, "52.1,5.2", "routine")[:2] == [
        ("H3", "send", "costs least urgent cover"),
        ("H1", "send", "costs more urgent cover"),
    ]
    assert advice(site, NEAR_HOME, "urgent")[0] == ("H1", "send", "the quickest")
    edit_settings(site, "weight = 4", "weight = 4000")
    assert ("H1", "hold back", "needed for more urgent cover") in advice(site, "51.7,5.5", "routine")
    edit_settings(site, "kinds = [", 'simulation.dispatch = "first_come"\nkinds = [')
    assert advice(site, "52.1,5.2", "routine")[0] == ("H1", None, "")


@pytest.mark.parametrize(
    ("typed", "stored", "stay", "warning"),
    [
        ("OVERVAL", "urgent", 20, None),
        ("routine", "routine", 40, None),
        ("Lekkage", "Lekkage", 40, "No kind lists 'Lekkage', so this call counts as routine."),
        (None, None, 20, "This call has no kind, so it counts as urgent."),
    ],
)
def test_the_kind_decides_the_stay_and_no_word_is_refused(site, typed, stored, stay, warning):
    result = report(site, "09:00", "sent_to", "H3", NEAR_NORTH, call_kind=typed)
    day = live(site)
    (call,) = day.calls(day.moment("--at", "09:10"))
    assert (call.call.kind, 2 * (call.assist.scene.last - call.assist.scene.first)) == (stored, stay)
    assert [w.partition(" The kinds")[0] for w in result["warnings"] if "kind" in w] == [warning] * bool(
        warning
    )


def test_kinds_that_are_set_during_a_day_share_its_forecast(night_site, tmp_path, wait_until):
    site = copy_site(night_site, tmp_path / "site")
    wait_until("09:00")
    edit_settings(site, "bases = [", KINDS)
    assert report(site, "09:00", "sent_to", "H3", NEAR_NORTH, call_kind="routine")["published"]
    assert state(site, "H3", "09:40").activity == "on an assist"
    assert live(site).forecast.sum(axis=0) == pytest.approx(live(site).stored.cube[0])
    assert "divert" in [offer.advice for offer in live(site).who_can_go(NEAR_NORTH, "09:30", "urgent")]
