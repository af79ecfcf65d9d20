"""The files that are drawn from a day's view, by name. Their names can differ from one plan to the next."""

from heliroute.export.briefing import render_briefing
from heliroute.export.fpl import render_flight_plans
from heliroute.export.geojson import render_geojson
from heliroute.export.gpx import render_gpx
from heliroute.export.kml import render_kml
from heliroute.export.orders import render_legs_table
from heliroute.export.picture import render_picture
from heliroute.view import DayView

LEGS_FILE = "legs.parquet"


def gis_files(view: DayView) -> dict[str, bytes]:
    """The files for GIS software, cockpit units and scripts."""
    return {
        "flights.kml": render_kml(view),
        "flights.gpx": render_gpx(view),
        "flights.geojson": render_geojson(view),
        LEGS_FILE: render_legs_table(view),
        **render_flight_plans(view),
    }


def page_files(view: DayView) -> dict[str, bytes]:
    """The files for people to read."""
    return {"briefing.html": render_briefing(view), "picture.png": render_picture(view)}
