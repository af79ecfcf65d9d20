"""The plan as GeoJSON (RFC 7946), for GIS software and scripts."""

import json
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import shapely

from heliroute.export import text
from heliroute.export.colours import helicopter_colours
from heliroute.export.orders import describe_legs, orders_of
from heliroute.export.shapes import patrol_area, polygons, route_positions, tip_position, transit_positions
from heliroute.legs.standby import landing_sites_of
from heliroute.plan import WEATHER
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY
from heliroute.view import DayView

_Json = dict[str, Any]


def render_geojson(view: DayView) -> bytes:
    """Features of the kinds route, leg, standby, waypoint, base, landing_site, intelligence, no_fly_zone
    and weather.
    """
    notice = view.settings.notice
    collection = {
        "type": "FeatureCollection",
        VERSION_KEY: FORMAT_VERSION,
        "name": text.printable(text.title(view)),
        "description": text.printable("\n".join(text.summary(view))),
        "notice": notice and text.printable(notice),
        "revision": view.revision,
        "features": [*_routes(view), *_legs(view), *_standby(view), *_waypoints(view), *_surroundings(view)],
    }
    return (json.dumps(collection, ensure_ascii=False, allow_nan=False) + "\n").encode()


def _routes(view: DayView) -> Iterator[_Json]:
    colours = helicopter_colours(view.settings)
    for flight in view.plan.flights:
        yield _feature(
            "route",
            _line(route_positions(view, flight)),
            name=flight.flight_id,
            flight_id=flight.flight_id,
            helicopter=flight.helicopter,
            shift=flight.shift,
            departs_at=view.clock.moment(flight.departure).isoformat(),
            lands_at=view.clock.moment(flight.landing).isoformat(),
            from_base=flight.from_base,
            to_base=flight.to_base,
            stroke=colours[flight.helicopter],
            fuel_at_landing_minutes=view.fuel_at_landing.get(flight.flight_id),
            description="\n".join(describe_legs(view, flight)),
        )


def _legs(view: DayView) -> Iterator[_Json]:
    colours, lattice = helicopter_colours(view.settings), view.grid.lattice
    for flight in view.plan.flights:
        for order in orders_of(view)[flight.flight_id]:
            leg = order.leg
            if leg.kind == "transit":
                geometry = _line(transit_positions(lattice, leg))
            elif leg.kind == "patrol":
                geometry = patrol_area(lattice, leg).__geo_interface__
            else:
                geometry = _point(order.position)
            yield _feature(
                "leg",
                geometry,
                name=f"{flight.flight_id} leg {order.number}",
                flight_id=flight.flight_id,
                helicopter=flight.helicopter,
                leg=order.number,
                leg_kind=leg.kind,
                starts_at=view.clock.moment(leg.start).isoformat(),
                ends_at=view.clock.moment(leg.end).isoformat(),
                place=order.place,
                radius_nm=leg.radius_nm,
                track_degrees=order.track,
                distance_nm=round(order.distance_nm, 2),
                flown=leg.flown,
                description=order.sentence(view.clock),
                stroke=colours[flight.helicopter],
            )


def _standby(view: DayView) -> Iterator[_Json]:
    for stay in view.standby:
        yield _feature(
            "standby",
            _point((stay.longitude, stay.latitude)),
            name=f"{stay.helicopter} at {stay.site}",
            helicopter=stay.helicopter,
            site=stay.site,
            starts_at=view.clock.moment(stay.start).isoformat(),
            ends_at=view.clock.moment(stay.end).isoformat(),
        )


def _waypoints(view: DayView) -> Iterator[_Json]:
    for flight in view.plan.flights:
        positions = route_positions(view, flight)
        for interval, (cell, position) in enumerate(
            zip(flight.cells, positions, strict=True), flight.departure
        ):
            yield _feature(
                "waypoint",
                _point(position),
                flight_id=flight.flight_id,
                helicopter=flight.helicopter,
                at=view.clock.moment(interval).isoformat(),
                x=int(view.grid.x[cell]),
                y=int(view.grid.y[cell]),
                resumed=interval in flight.resumed,
            )


def _surroundings(view: DayView) -> Iterator[_Json]:
    for base in view.settings.bases:
        yield _feature("base", _point((base.longitude, base.latitude)), name=base.name)
    for site in landing_sites_of(view):
        point = _point((site.longitude, site.latitude))
        yield _feature(
            "landing_site", point, name=site.name, fuel=site.fuel, description=text.describe_site(site)
        )
    for outcome in view.plan.tips:
        if outcome.tip.cell >= 0:
            yield _feature(
                text.tip_kind(outcome),
                _point(tip_position(view.grid, outcome.tip)),
                name=outcome.tip.place,
                flight_id=outcome.flight_id,
                description=text.describe_tip(view.clock, outcome),
            )
    for zone in view.zones:
        if zone.periods or zone.doubts:
            area = shapely.MultiPolygon(polygons(zone.geometry)).__geo_interface__
            kind = WEATHER if zone.cause == WEATHER else "no_fly_zone"
            yield _feature(kind, area, name=zone.name, description=text.zone_hours(view.clock, zone))


def _feature(kind: str, geometry: _Json, **properties: Any) -> _Json:
    cleaned = {k: text.printable(v) if isinstance(v, str) else v for k, v in properties.items()}
    return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **cleaned}}


def _point(position: tuple[float, float]) -> _Json:
    return {"type": "Point", "coordinates": position}


def _line(positions: list[tuple[float, float]]) -> _Json:
    """A line, cut wherever it crosses the 180th meridian (RFC 7946, section 3.1.9)."""
    parts = [[positions[0]]]
    for (east, north), (next_east, next_north) in pairwise(positions):
        if abs(next_east - east) > 180:
            edge = math.copysign(180, east)
            share = (edge - east) / (next_east + 2 * edge - east or 1)
            crossing = round(north + share * (next_north - north), 6)
            parts[-1].append((edge, crossing))
            parts.append([(-edge, crossing)])
        parts[-1].append((next_east, next_north))
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}
