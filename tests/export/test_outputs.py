"""What holds for every output."""

import io
import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st
from PIL import Image

from heliroute.export.briefing import render_briefing
from heliroute.export.colours import FORECAST_COLOURS, helicopter_colours
from heliroute.export.geojson import render_geojson
from heliroute.export.gpx import render_gpx
from heliroute.export.kml import render_kml
from heliroute.export.picture import _one_line, render_picture
from heliroute.maps.layers import Layer
from heliroute.plan import Plan
from heliroute.store.formats import VERSION_KEY
from tests.export.views import HOSTILE, SPRING, crowded_view, make_view
from tests.support import thorough

TEXT_RENDERERS = [render_kml, render_gpx, render_geojson, render_briefing]
RENDERERS = [*TEXT_RENDERERS, render_picture]


@pytest.mark.parametrize("render", RENDERERS)
def test_outputs_repeat_and_carry_the_version_and_the_notice(render):
    content = render(make_view())
    assert render(make_view(name="other")) != content == render(make_view())
    assert VERSION_KEY.encode() in content
    assert b"Notice" in content


@pytest.mark.parametrize("render", TEXT_RENDERERS)
def test_outputs_name_no_address_but_their_xml_namespace(render):
    assert not re.search(
        rb'(?<!xmlns=")https?://', render(make_view(settings={"exports": {"kml_forecast": True}}))
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("render", RENDERERS)
def test_an_empty_day_renders(render):
    view = make_view(
        day=SPRING,
        plan=Plan(()),
        intensity=np.zeros((690, 127), dtype=np.float32),
        cover_by_interval=np.full(690, np.nan),
        land=np.zeros(127, dtype=bool),
        places=(),
        settings={"exports": {"kml_forecast": True}, "notice": None},
    )
    assert b"2025-03-30" in render(view)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.text(max_size=12))
@example(HOSTILE)
@example("\x00\x1b\x0b\uffff\u202e\u2028😀")
def test_any_name_leaves_every_output_well_formed(name):
    view = make_view(name=f"({name})")
    names = {
        ElementTree.fromstring(render_kml(view)).findtext(".//{*}Placemark/{*}name"),
        ElementTree.fromstring(render_gpx(view)).findtext("{*}rte/{*}name"),
        json.loads(render_geojson(view))["features"][0]["properties"]["name"],
        json.loads(re.search(rb'application/json">(.*?)</script', render_briefing(view))[1])["flights"][0][
            "id"
        ],
    }
    (shown,) = names
    assert len(shown) == len(f"H1-1({name})")
    assert all(
        a == b or (b == "\ufffd" and not a.isprintable()) for a, b in zip(name, shown[5:-1], strict=True)
    )
    assert Image.open(io.BytesIO(render_picture(view))).format == "PNG"


def test_the_picture_has_north_up_and_shows_the_routes():
    intensity = make_view().intensity.copy()
    intensity[360:] = intensity[0]
    pixels = np.array(Image.open(io.BytesIO(render_picture(make_view(intensity=intensity)))).convert("RGB"))

    def centre_of(colour):
        return np.argwhere(abs(pixels - np.array(list(bytes.fromhex(colour[1:])))).max(axis=2) < 8).mean(
            axis=0
        )

    # Thirteen hexagons fill 500 pixels from north to south, around the middle at 260.
    assert centre_of(FORECAST_COLOURS[-1]) == pytest.approx((260 - 2 * 500 / 13, 260), abs=3)
    row, column = centre_of(helicopter_colours(make_view().settings)["H2"])
    assert row > 270 and column > 280


@pytest.mark.slow
@thorough
def test_the_largest_day_stays_small():
    random = np.random.default_rng(0)
    starts = random.uniform((-3, 46), (13, 58), (4000, 1, 2))
    roads = shapely.linestrings(starts + random.normal(0, 0.01, (4000, 25, 2)).cumsum(axis=1))
    shapes = (*roads, *shapely.points(starts[:, 0]))
    layer = Layer("Roads", "#000000", shapes, tuple(f"Rather long road name {i}" for i in range(len(shapes))))
    view = crowded_view(layers=(layer,), places=())
    assert len(render_briefing(view)) < 3_000_000
    assert len(render_picture(view)) < 40_000
    assert len(set(helicopter_colours(view.settings).values())) == 40


@pytest.mark.parametrize("notice", ["Police use only. " * 9, "W" * 120])
def test_a_long_notice_is_wrapped_inside_the_picture(notice):
    def ink_of(text):
        """Which pixels are dark."""
        view = make_view()
        view = replace(view, settings=view.settings.model_copy(update={"notice": text}))
        return np.array(Image.open(io.BytesIO(render_picture(view))).convert("L")) < 128

    bare, once, whole = ink_of(None), ink_of(notice[: len(notice) // 3]), ink_of(notice)
    below = slice(len(bare) - 4, None)
    assert whole[below].sum() == pytest.approx(3 * once[below].sum(), rel=0.15)
    assert not whole[below, -8:].any()


def test_the_picture_drops_accents_that_its_font_lacks():
    assert _one_line("Örebro, Linköping") == "Orebro, Linkoping"
