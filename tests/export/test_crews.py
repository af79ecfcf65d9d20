from dataclasses import replace

from heliroute.duty import Period
from heliroute.export import crews
from heliroute.export.crews import crew_shifts
from heliroute.plan import Plan, Standby
from tests.export.views import flexible_view, make_view


def outline(crew):
    stays = [(stay.start, stay.end) for stay in crew.standby]
    return crew.helicopter, crew.shift, [flight.flight_id for flight in crew.flights], stays


def test_each_helicopter_in_a_shift_has_a_sheet_even_if_it_never_flies():
    assert list(map(outline, crew_shifts(flexible_view()))) == [
        ("H1", "day", ["H1-1", "H1-2"], [(240, 250), (254, 280), (284, 300)]),
        ("H2", "day", [], [(240, 300)]),
    ]


def test_a_night_shift_has_a_sheet_for_its_morning_and_one_for_its_evening(monkeypatch):
    night = {"name": "night", "start": "22:00", "end": "06:00", "helicopters": ["H1"]}
    view = make_view(settings={"shifts": [night]}, standby=(Standby("H1", "Home", 0, 670, 52, 5),))
    (shift,) = view.settings.shifts
    monkeypatch.setattr(crews, "shifts_on", lambda *_: [(shift, Period(0, 180)), (shift, Period(660, 720))])
    flight = replace(view.plan.flights[0], shift="night", departure=670)
    morning, evening = crew_shifts(replace(view, plan=Plan((flight,))))
    assert (outline(morning)[2:], outline(evening)[2:]) == (([], [(0, 180)]), (["H1-1"], [(660, 670)]))
    assert "began at 22:00" in morning.note and "until 06:00" in evening.note


def test_a_flight_keeps_a_sheet_when_its_shift_is_gone():
    assert [outline(crew)[:3] for crew in crew_shifts(make_view(settings={"shifts": []}))] == [
        ("H1", "day", ["H1-1"]),
        ("H2", "day", ["H2-1"]),
    ]
