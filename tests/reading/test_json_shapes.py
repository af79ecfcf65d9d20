"""The same three records in the shapes that servers and libraries give them."""

import pytest

from heliroute.errors import InputError
from tests.reading.test_files import zipped
from tests.reading.test_formats import table_in

DATES = ["2024-01-05", "2024-01-06", "2024-01-07"]
RECORDS = [{"date": date, "lat": 52.1, "lon": 5.2} for date in DATES]
ROWS = [list(record.values()) for record in RECORDS]
FEATURES = [{"attributes": {"date": date}, "geometry": {"x": 1e5, "y": 4e5}} for date in DATES]


def page(features, wkid=28992, **more):
    return {"spatialReference": {"wkid": wkid}, "features": features, **more}


@pytest.mark.parametrize(
    "content",
    [
        dict(zip("abc", RECORDS, strict=True)),
        {"calls": dict(zip("abc", RECORDS, strict=True)), "links": [{"rel": "self"}]},
        {key: {row: record[key] for row, record in enumerate(RECORDS)} for key in RECORDS[0]},
        {key: [record[key] for record in RECORDS] for key in RECORDS[0]},
        {"columns": list(RECORDS[0]), "index": [0, 1, 2], "data": ROWS},
        {"meta": {"view": {"columns": [{"name": key} for key in RECORDS[0]]}}, "data": ROWS},
        {"fields": [{"id": key, "type": "text"} for key in RECORDS[0]], "records": ROWS},
        {"lat": 52, "lon": 5, "radius": 50, "results": RECORDS},
        {"open": RECORDS[:1], "closed": RECORDS[1:], "stations": [{"lat": 52, "lon": 5}]},
        [page(FEATURES[:2]), page(FEATURES[2:]), page([])],
        {"layers": [{"featureSet": page(FEATURES)}]},
        [record | {"features": [{"name": "bend"}]} for record in RECORDS],
    ],
)
def test_no_record_is_lost(tmp_path, content):
    assert table_in(tmp_path, content).sample["date"].to_list() == DATES


def test_pages_keep_their_system_and_only_the_last_can_be_cut_off(tmp_path):
    more = page(FEATURES, exceededTransferLimit=True)
    table = table_in(tmp_path, [more, page(FEATURES)])
    assert (table.crs, table.cut_off) == ("EPSG:28992", None)
    assert table_in(tmp_path, [more, more]).cut_off
    with pytest.raises(InputError, match="several coordinate systems"):
        table_in(tmp_path, [more, page(FEATURES, 3857)])


@pytest.mark.parametrize(
    ("record", "column"),
    [
        ({"attributes": {}, "geometry": {"points": [[5.2, 52.1]]}}, "geometry"),
        ({"attributes": {}, "geometry": {"paths": [[[5.2, 52.1], [5.3, 52.1]]]}}, "geometry"),
        ({"attributes": {}, "location": {"lat": 52.1, "lon": 5.2}}, "location"),
    ],
)
def test_a_place_beside_the_attributes_is_read(tmp_path, record, column):
    assert table_in(tmp_path, [record]).sample[column].to_list() == ["POINT (5.2 52.1)"]


def test_a_kmz_may_have_any_icons_and_bold_headings(tmp_path):
    kml = "<kml><Placemark><description><![CDATA[<tr><td><b>date</b></td><td>2024-01-05</td></tr>]]>"
    members = {"doc.kml": kml + "</description></Placemark></kml>", "files/a.bmp": b"BM\0\0\1" * 9}
    assert table_in(tmp_path, zipped(members)).sample["date"].to_list() == DATES[:1]
