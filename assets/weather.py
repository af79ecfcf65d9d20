"""The weather feed. A fault in its files gives a warning and unknown weather, and stops no run."""

import time

import dagster as dg

from assets.reporting import (
    Results,
    check_table,
    contract_spec,
    schema_metadata,
    step_result,
    stop_on_errors,
    verdict,
    warn,
)
from assets.resources import SiteResource
from heliroute.store.atomic import lock
from heliroute.weather.contracts import RejectedWeatherTable, WeatherTable
from heliroute.work.weather import (
    REJECTED_WEATHER_FILE,
    WEATHER_FILE,
    publish_weather,
    stale_weather,
    weather_files,
    weather_home,
    weather_signature,
    weather_step,
)


@dg.asset(group_name="situation", kinds={"file"})
def raw_weather(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """The optional files that weather.files matches, and the table of stations."""
    with site.opened() as opened:
        files, version = weather_files(opened), weather_signature(opened) or "none"
    yield dg.MaterializeResult(data_version=dg.DataVersion(version), metadata={"files": len(files)})


@dg.asset(
    deps=[raw_weather],
    group_name="situation",
    kinds={"polars"},
    metadata=schema_metadata(WeatherTable),
    check_specs=[
        contract_spec("weather"),
        dg.AssetCheckSpec(
            "reports_are_readable",
            asset="weather",
            description="Every file can be read, and at most 2% of the reports are rejected.",
        ),
        dg.AssetCheckSpec(
            "weather_is_fresh", asset="weather", description="Each station that reports has done so lately."
        ),
    ],
)
def weather(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """Observed and forecast weather at each station, judged by the site's minima."""
    with site.opened() as opened, lock(weather_home(opened)):
        step = weather_step(opened)
        check, about = check_table("weather", WeatherTable, step.folder / WEATHER_FILE)
        if check.passed:
            check, _ = check_table("weather", RejectedWeatherTable, step.folder / REJECTED_WEATHER_FILE)
        yield from stop_on_errors([check])
        publish_weather(opened, step)
        problems = step.facts["problems"]
        yield step_result("weather", step, about | step.facts["counts"] | warn(context, problems))
        yield check
        yield verdict("weather", "reports_are_readable", problems)
        yield verdict("weather", "weather_is_fresh", [stale_weather(opened, time.time())])
