"""The columns of tasks while they are worked on. Moments are epoch seconds."""

import polars as pl

STAGES = ("called_at", "alerted_at", "airborne_at", "on_scene_at", "cleared_at")
LOG = "log"
"""The ``source`` of a task from the log of facts."""
TASK = pl.Schema(
    {
        "source": pl.String(),
        "row": pl.Int64(),
        "helicopter": pl.String(),
        "base": pl.String(),
        "kind": pl.String(),
        **dict.fromkeys(STAGES, pl.Int64()),
        "cancelled": pl.Boolean(),
        "latitude": pl.Float64(),
        "longitude": pl.Float64(),
    }
)
REASONS = {
    "broken": "It has too many fields or an unclosed quote. Put quotes round a value with a comma.",
    "unknown_helicopter": "Its helicopter is not among [[helicopters]]. Use the same name in both.",
    "unreadable_time": "One of its times can't be read. Write it like 2026-03-03 14:05, or leave it empty.",
    "no_alert_time": "It does not say when the crew was told. Fill in alerted_at.",
    "unreadable_cancelled": "Its cancelled is neither yes nor no. Write one of those, or leave it empty.",
    "out_of_order": "Its times don't run from called to alerted, airborne, on scene and cleared. Mend them.",
    "too_long": "It takes over 12 hours to reach the scene. Correct its dates.",
    "future": "It lies in the future. Correct its date.",
    "repeated": "An earlier row has the same helicopter and alert time, and that one holds.",
}
"""Why a row is rejected, in the order in which that is tried."""

IN_AIR = pl.col("airborne_at") < pl.col("alerted_at") + 30
"""No engine starts in half a minute, so the helicopter was flying when it was told."""
