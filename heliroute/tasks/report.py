"""The report of ``calibrate``: its opening sentences, and one HTML file that works offline."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from heliroute.simulation.charts import line_chart
from heliroute.simulation.report import templates
from heliroute.simulation.wording import short_date
from heliroute.site import Site
from heliroute.tasks import measuring
from heliroute.tasks.measuring import Measured
from heliroute.tasks.responses import CLOSE_MINUTES, Responses

_TITLES = {"real": "Real", "assumed": "Model, as assumed", "measured": "Model, as measured"}
_TRUE_MINUTES = 1
"""A model whose typical gap is smaller than this is called close."""


def headline(summary: Mapping[str, Any]) -> list[str]:
    """How far the model is from the tasks, and then what qualifies that."""
    measured, check = summary["measured"], summary["responses"]
    first, last = (short_date(dt.date.fromisoformat(summary[end])) for end in ("from", "to"))
    found, differing = sum(m["low"] is not None for m in measured), sum(m["differs"] for m in measured)
    counts = f"The {summary['tasks']:,} task{'s' * (summary['tasks'] != 1)} from {first} to {last} "
    if found:
        counts += (
            f"measure {found} of {len(measured)} settings, and contradict {differing or 'none'} of those."
        )
    else:
        counts += "are too few to measure any setting."
    if not check:
        return [
            counts,
            f"The model's response times are not tested. That takes {measuring.FEWEST_TASKS} tasks with a "
            "place, a take-off and an arrival.",
        ]
    real, assumed, fitted = (check[side] for side in _TITLES)
    verdict = "is close" if abs(assumed["gap_minutes"]) < _TRUE_MINUTES else "is too hopeful"
    verdict = "is too cautious" if assumed["gap_minutes"] <= -_TRUE_MINUTES else verdict
    return [
        f"The model {verdict}: crews typically arrive {_gap(assumed)} it says.",
        f"On {check['tasks']:,} tasks, the median response was {real['median_minutes']:.1f} minutes against "
        f"its {assumed['median_minutes']:.1f}, and it is within {CLOSE_MINUTES} minutes for "
        f"{assumed['share_close']:.0%} of them. It counts {assumed['expected_assists']:,.0f} assists where "
        f"the real times give {real['expected_assists']:,.0f}.",
        f"With the measured values, crews arrive {_gap(fitted)} it says, and it counts "
        f"{fitted['expected_assists']:,.0f}.",
        counts,
    ]


def _gap(side: Mapping[str, float]) -> str:
    gap = round(side["gap_minutes"], 1)
    return f"{abs(gap):.1f} minutes {'later' if gap > 0 else 'sooner'} than" if gap else "when"


def render_report(
    site: Site, summary: Mapping[str, Any], measured: Sequence[Measured], responses: Responses | None
) -> str:
    chart = None
    if responses:
        step = 5 * max(math.ceil(np.quantile(responses.usual("real"), 0.98) / 40), 1)
        minutes = np.linspace(0, 8 * step, 81)
        lines = {side: responses.arrived_by(side, minutes) for side in _TITLES}
        chart = line_chart(lines, [f"{minute:g}" for minute in minutes], range(0, 81, 10))
    environment = templates("heliroute.tasks", "heliroute.advice", "heliroute.simulation")
    return environment.get_template("calibration.html.j2").render(
        site=site,
        summary=summary,
        headline=headline(summary),
        measured=measured,
        titles=_TITLES,
        chart=chart,
        limits=measuring,
        close=CLOSE_MINUTES,
    )
