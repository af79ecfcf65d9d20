"""What each ingested table promises. Checks on the incident tables hold for any slice of rows."""

import pandera.polars as pa
import polars as pl
from pandera.engines.polars_engine import DateTime

from heliroute.settings.kinds import MAX_KINDS

REASONS = (
    "broken row",
    "no location",
    "unknown zipcode",
    "outside the region",
    "unreadable date",
    "unreadable time",
    "future date",
    "non-numeric weight",
    "negative weight",
    "oversized weight",
    "duplicate id",
    "duplicate row",
    "default point",
)
_FILE = "The file, relative to the site, with its sheet or zip member."
_ROW = "The line or sheet row; in Parquet and JSON, the record."
_ANY_ZONE = {"time_zone_agnostic": True}


class _Table(pa.DataFrameModel):
    class Config:
        strict = True


class _FromFile(_Table):
    source_file: str = pa.Field(description=_FILE)
    source_row: int = pa.Field(ge=1, description=_ROW)


class ZipcodeTable(_Table):
    """One position for each zipcode."""

    zipcode: str = pa.Field(unique=True, str_matches=r"^\S+$", description="In capitals, without spaces.")
    latitude: float = pa.Field(ge=-90, le=90, description="WGS84 degrees north.")
    longitude: float = pa.Field(ge=-180, le=180, description="WGS84 degrees east.")
    place: str = pa.Field(nullable=True, description="The town, if the file names it.")


class StagedTable(_Table):
    """Every row read, typed but not yet judged."""

    source_file: pl.Categorical = pa.Field(description=_FILE)
    source_row: int = pa.Field(ge=1, description=_ROW)
    time_known: bool = pa.Field(description="Whether the row has a time of day.")
    time_unreadable: bool = pa.Field(description="Whether its time is filled in with something else.")
    occurred_at: DateTime = pa.Field(
        nullable=True, dtype_kwargs=_ANY_ZONE, description="When it happened; null if the date is unreadable."
    )
    utc_offset: pl.Int32 = pa.Field(
        nullable=True, description="The offset that its time was read by, if any."
    )
    day_known: bool = pa.Field(description="False for a row that is dated only by its month.")
    latitude: float = pa.Field(nullable=True, ge=-180, le=180, description="Degrees, perhaps swapped.")
    longitude: float = pa.Field(nullable=True, ge=-180, le=180, description="Degrees, perhaps swapped.")
    zipcode: pl.Categorical = pa.Field(nullable=True, description="The zipcode as written.")
    weight: float = pa.Field(nullable=True, description="The priority; null if it is not a number.")
    id_key: pl.UInt64 = pa.Field(nullable=True, description="The id if it is a whole number, else its hash.")
    place: pl.Categorical = pa.Field(nullable=True, description="The town, if the file names it.")
    kind: pl.Categorical = pa.Field(nullable=True, description="The value that gives its kind, as written.")
    broken: bool = pa.Field(description="Whether the row has too many fields or an unclosed quote.")
    ragged: bool = pa.Field(description="Whether it has another number of fields than the other rows.")
    text_hash: pl.UInt64 = pa.Field(description="A hash of the row's text, for counting identical rows.")
    repeat_key: pl.UInt64 = pa.Field(nullable=True, description="Equal for rows that look like one incident.")


class IncidentTable(_FromFile):
    """The accepted incidents, in file order."""

    occurred_at: DateTime = pa.Field(
        dtype_kwargs=_ANY_ZONE,
        description="When it happened, in the site's zone; midnight if it has no time.",
    )
    latitude: float = pa.Field(ge=-90, le=90, description="WGS84 degrees north, of the row or its zipcode.")
    longitude: float = pa.Field(ge=-180, le=180, description="WGS84 degrees east, of the row or its zipcode.")
    weight: float = pa.Field(ge=0, lt=float("inf"), description="The incident's priority.")
    x: int = pa.Field(description="The hexagon's x (section 4.1).")
    y: int = pa.Field(description="The hexagon's y (section 4.1).")
    zipcode: str = pa.Field(nullable=True, description="The entry of the zipcode table that it matched.")
    time_known: bool = pa.Field(description="False for a row with a date but no time.")
    place: str = pa.Field(nullable=True, description="The town, if the file names it.")
    day_known: bool = pa.Field(description="False for a row dated only by its month; it is put on the first.")
    in_period: bool = pa.Field(
        description="False for an older offence, from before the exports' first report."
    )
    kind: str = pa.Field(nullable=True, description="Its kind of call; null if the site names no kinds.")

    @pa.dataframe_check
    @classmethod
    def all_or_none_have_one_of_a_few_kinds(cls, data: pa.PolarsData) -> pl.LazyFrame:
        kind = pl.col("kind")
        whole = kind.is_null().all() | kind.is_not_null().all()
        return data.lazyframe.select(whole & (kind.n_unique() <= MAX_KINDS))


class RejectedTable(_FromFile):
    """The rows that were read but not accepted."""

    reason: str = pa.Field(isin=REASONS, description="The first rule that the row breaks.")
    raw_values: str = pa.Field(description="The row as written; cells of other formats are joined by |.")


class IntelligenceTable(_Table):
    """One row for each tip, usable or not."""

    source: str = pa.Field(description="The file and row.")
    place: str = pa.Field(description="The place as written.")
    cell: int = pa.Field(ge=-1, description="Its cell; -1 if it is unknown or off the grid.")
    starts_at: DateTime = pa.Field(
        nullable=True, dtype_kwargs=_ANY_ZONE, description="When to be there; null if the date is unknown."
    )
    ends_at: DateTime = pa.Field(nullable=True, dtype_kwargs=_ANY_ZONE, description="Until when to stay.")
    helicopter: str = pa.Field(nullable=True, description="The helicopter asked for, if any.")
    note: str = pa.Field(description="Free text for the crew.")
    problem: str = pa.Field(nullable=True, description="Why the row can't be used.")
    latitude: float = pa.Field(nullable=True, description="Of the place itself, in WGS84 degrees.")
    longitude: float = pa.Field(nullable=True, description="Of the place itself, in WGS84 degrees.")


_STAGED = "staged_incidents"
_POSITION = [(_STAGED, "latitude"), (_STAGED, "longitude"), (_STAGED, "zipcode")]
_POSITION += [("zipcodes", "latitude"), ("zipcodes", "longitude")]

INCIDENT_LINEAGE: dict[str, list[tuple[str, str]]] = {
    **{
        name: [(_STAGED, name)]
        for name in ("occurred_at", "weight", "source_file", "source_row", "time_known", "place", "day_known")
    },
    **{
        name: [(_STAGED, name), (_STAGED, "zipcode"), ("zipcodes", name)]
        for name in ("latitude", "longitude")
    },
    **{name: [*_POSITION, ("cells", name)] for name in ("x", "y")},
    "kind": [(_STAGED, "kind")],
    "in_period": [(_STAGED, "occurred_at")],
    "zipcode": [(_STAGED, "zipcode"), ("zipcodes", "zipcode")],
}
"""The upstream tables and columns of each column of the incident table."""
