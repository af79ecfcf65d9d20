import base64

import numpy as np
import pytest

from heliroute.clock import DayClock
from heliroute.export.heat import land_outline
from heliroute.export.page_data import page_data, reach_minutes
from heliroute.export.text import offsets, time_label
from heliroute.settings.fleet import Coverage
from tests.export.views import AUTUMN, SPRING, cells, grid_at, make_view
from tests.support import DAY, hexagon_grid, make_settings


@pytest.mark.parametrize(
    ("minutes", "success", "expected"),
    [([10, 15], [1, 0], [10, 15]), ([12], [1], [12]), ([2, 6, 9, 14, 30], [0.9, 0.9, 0.4, 0, 0], [6, 14])],
)
def test_reach_follows_the_coverage_curve(minutes, success, expected):
    assert reach_minutes(Coverage(minutes=minutes, success=success)) == expected


def test_a_helicopter_stands_by_where_it_last_landed_unless_out_of_order():
    outage = {"start": "2025-06-11T09:30", "end": "2025-06-11T09:40"}
    fleet = [
        {"name": n, "base": "Home", "endurance_minutes": 120, "out_of_order": [outage]} for n in ("H1", "H2")
    ]
    standby = page_data(make_view(settings={"helicopters": fleet}))["helicopters"][1]["standby"]
    assert [tuple(stretch.values()) for stretch in standby] == [(240, 270, 0), (273, 285, 1), (290, 300, 1)]


def test_packed_rates_are_close_and_keep_their_legend_class():
    intensity = (10 ** np.random.default_rng(1).uniform(-6, -2, (48, 127))).astype(np.float32)
    forecast = page_data(make_view(intensity=intensity.repeat(15, axis=0)))["forecast"]
    levels = np.frombuffer(base64.b64decode(forecast["levels"]), np.uint8).reshape(48, 127)
    hourly = 30 * intensity.astype(float)
    assert np.array(forecast["rates"])[levels] == pytest.approx(hourly, rel=0.11)
    assert forecast["breaks"] == ["0.005", "0.01", "0.02", "0.05", "0.1", "0.2"]
    expected = sum(hourly >= float(limit) for limit in forecast["breaks"])
    assert (np.array(forecast["classes"])[levels] == expected).all()


def test_the_graticule_names_its_hemispheres():
    labels = {line["label"] for line in page_data(make_view(grid=grid_at(-17, 179.9)))["graticule"]}
    assert {"17°S", "179.8°E", "180°", "179.8°W"} <= labels


def labels(settings, day, intervals):
    return [time_label(DayClock.of(settings, day), interval) for interval in intervals]


def test_time_labels_are_never_ambiguous():
    usual, late = make_settings(), make_settings(day_starts_at="07:00")
    assert labels(usual, AUTUMN, [59, 60, 90, 120, 750]) == [
        "01:58",
        "02:00 CEST",
        "02:00 CET",
        "03:00",
        "24:00",
    ]
    assert labels(usual, SPRING, [59, 60, 690]) == ["01:58", "03:00", "24:00"]
    assert labels(late, DAY, [0, 510, 511, 720]) == ["07:00", "24:00", "00:02 +1d", "07:00 +1d"]
    assert offsets(DayClock.of(usual, AUTUMN)) == "UTC+02:00, then UTC+01:00"


def test_land_has_its_gaps_closed_and_scattered_cells_are_no_coast():
    grid = hexagon_grid(6)
    west = grid.x <= 0
    with_gap = west.copy()
    with_gap[cells(grid, [(-3, -1)])] = False
    assert (land_outline(grid, with_gap) == west).all()
    assert land_outline(grid, (grid.x % 3 == 0) & (grid.y % 3 == 0)).all()
