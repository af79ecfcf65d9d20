from dataclasses import replace

from heliroute.export.crews import after_a_call, crew_shifts
from heliroute.plan import Plan, Return, Standby
from tests.export.views import flexible_view, make_view


def outline(crew):
    stays = [(stay.start, stay.end) for stay in crew.standby]
    return crew.helicopter, crew.shift, [flight.flight_id for flight in crew.flights], stays


def test_each_helicopter_in_a_shift_has_a_sheet_even_if_it_never_flies():
    assert list(map(outline, crew_shifts(flexible_view()))) == [
        ("H1", "day", ["H1-1", "H1-2"], [(240, 250), (254, 280), (284, 300)]),
        ("H2", "day", [], [(240, 300)]),
    ]


def test_a_night_shift_has_a_sheet_for_its_morning_and_one_for_its_evening():
    night = {"name": "night", "start": "22:00", "end": "06:00", "helicopters": ["H1"]}
    view = make_view(settings={"shifts": [night]}, standby=(Standby("H1", "Home", 0, 670, 52, 5),))
    flight = replace(view.plan.flights[0], shift="night", departure=670)
    morning, evening = crew_shifts(replace(view, plan=Plan((flight,))))
    assert (outline(morning)[2:], outline(evening)[2:]) == (([], [(0, 180)]), (["H1-1"], [(660, 670)]))
    assert "began at 22:00" in morning.note and "until 06:00" in evening.note


def test_a_sheet_says_where_to_go_after_a_call():
    view = flexible_view()
    returns = (Return("H1", 230, 254, "Field"), Return("H1", 300, 320, "Home"))
    view = replace(view, plan=replace(view.plan, returns=returns))
    first, second = (after_a_call(view, crew) for crew in crew_shifts(view))
    assert first.endswith("go straight to the site: 08:00–08:28 to Field.")
    assert second == ""


def test_a_flight_keeps_a_sheet_when_its_shift_is_gone():
    assert [outline(crew)[:3] for crew in crew_shifts(make_view(settings={"shifts": []}))] == [
        ("H1", "day", ["H1-1"]),
        ("H2", "day", ["H2-1"]),
    ]
