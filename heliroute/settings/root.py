"""The whole of ``heliroute.toml``, and the rules that span its sections."""

import datetime as dt
import shlex
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from heliroute.settings.base import ClockTime, Name, Section, added
from heliroute.settings.data import Incidents, Intelligence, LandingSites, Region, Zipcodes
from heliroute.settings.fleet import Base, Coverage, Helicopter, Routing, Shift
from heliroute.settings.forecast import Costs, Dispatch, Forecast, Rules, Simulation
from heliroute.settings.kinds import ALL, MAX_KINDS, CallKind, Kind, value_key
from heliroute.settings.layers import MapLayer
from heliroute.settings.room import ConsoleSettings, Tracking
from heliroute.settings.sky import Airspace, WeatherSettings
from heliroute.settings.tasks import Tasks
from heliroute.timezones import zone


class Exports(Section):
    kml_forecast: bool = False
    """Adds the forecast to the KML."""
    layers: tuple[MapLayer, ...] = added(())
    """The unit's own GeoJSON files for the maps."""


class Schedule(Section):
    plan_at: ClockTime = dt.time(16)
    """When the coming days are planned."""
    days_ahead: int = Field(1, ge=1, le=60)
    """How many they are."""
    catch_up_days: int = Field(31, ge=0, le=366)
    """How far back missed days are filled in and evaluated."""
    settle_seconds: float = Field(60, ge=0)
    """How long changed files must rest before the sensor reads them."""


class Monitoring(Section):
    stale_after_days: float = Field(3, gt=0)
    """Warns when the latest incident is older."""
    volume_jump: float = Field(2, gt=1)
    """Warns when the last week's incidents differ by this factor from the eight weeks before."""
    reject_jump: float = Field(0.05, gt=0, le=1)
    """Warns when the share rejected of new rows is this much above that of old ones."""
    alert_command: tuple[str, ...] = Field((), exclude=True)
    """Gets failures on standard input. It may hold a secret, so it is never stored with a plan."""

    @field_validator("alert_command", mode="before")
    @classmethod
    def _words(cls, value: Any) -> Any:
        return shlex.split(value) if isinstance(value, str) else value


class Retention(Section):
    days: int | None = Field(None, ge=1, le=36_500)
    """How long superseded revisions, steps and Dagster's runs are kept. By default, for ever."""


class Dagster(Section):
    prefix: str | None = Field(None, pattern=r"^[A-Za-z][A-Za-z0-9_]*$")
    """Goes before all of the site's names in Dagster, so that sites can share an instance."""


class Settings(Section):
    name: Name | None = None
    """A title on every briefing and export."""
    notice: Name | None = None
    """A line on every briefing and export, such as a classification."""
    timezone: str
    """An IANA zone. All times are on its clock."""
    first_day: dt.date
    """The first day that can be planned. Older incidents still count."""
    day_starts_at: ClockTime = dt.time(0)
    """When a planning day begins. Every helicopter is planned to be at home then."""
    region: Region = Region()
    """The area and the size of its hexagons."""
    incidents: Incidents = Incidents()
    """The incident files, and how to read them."""
    zipcodes: Zipcodes = Zipcodes()
    """The zipcode file, and how to read it."""
    intelligence: Intelligence = Intelligence()
    """The file of tips."""
    landing_sites: LandingSites = added(LandingSites())
    """The file of places to stand by at."""
    weather: WeatherSettings = added(WeatherSettings())
    """The weather feed, and the minima for flying."""
    airspace: Airspace = added(Airspace())
    """Which zones of ``routing.no_fly_zones`` close hexagons."""
    tasks: Tasks = added(Tasks())
    """The unit's own log of what its crews did."""
    forecast: Forecast = Forecast()
    """The forecast's model."""
    coverage: Coverage = Coverage()
    """Success by response time: the paper's g(w, a)."""
    kinds: tuple[Kind, ...] = added(())
    """The kinds of call, most urgent first. With none, all calls are alike."""
    routing: Routing = Routing()
    """The planner and its limits."""
    simulation: Simulation = Simulation()
    """How incidents are replayed."""
    costs: Costs = added(Costs())
    """What flying costs."""
    exports: Exports = Exports()
    """What the exports and maps show besides the plan."""
    schedule: Schedule = Schedule()
    """When the pipeline runs by itself."""
    monitoring: Monitoring = Monitoring()
    """When and how people are warned."""
    retention: Retention = added(Retention())
    """What is removed in time."""
    console: ConsoleSettings = added(ConsoleSettings())
    """How the console is reached from other machines."""
    tracking: Tracking = added(Tracking())
    """Where the helicopters' true positions come from, and how they are judged."""
    dagster: Dagster = added(Dagster())
    """The site's names in Dagster."""
    bases: tuple[Base, ...] = Field(min_length=1)
    """The helicopters' homes. They always have fuel."""
    helicopters: tuple[Helicopter, ...] = Field(min_length=1)
    """The fleet. Of two that nothing else tells apart, the one listed first is sent."""
    shifts: tuple[Shift, ...] = ()
    """When each helicopter has a crew, and what it may fly."""

    @property
    def rules(self) -> Rules:
        """The rules by which incidents are replayed."""
        budgeted = any(shift.flying_minutes is not None for shift in self.shifts)
        return self.simulation.rules or ("operational" if budgeted else "paper")

    @property
    def kind_names(self) -> tuple[str, ...]:
        """Most urgent first. There is always one."""
        return tuple(kind.name for kind in self.kinds) or (ALL,)

    @property
    def call_kinds(self) -> tuple[CallKind, ...]:
        """The same kinds with all their values."""
        return tuple(
            CallKind(
                kind.name,
                kind.weight,
                kind.coverage or self.coverage,
                self.simulation.on_scene_minutes if kind.on_scene_minutes is None else kind.on_scene_minutes,
                kind.alert_minutes,
                kind.cancelled_share,
                kind.on_scene_spread or self.simulation.on_scene_spread,
            )
            for kind in self.kinds or (Kind(name=ALL),)
        )

    @property
    def times_vary(self) -> bool:
        """Whether replays draw take-off times or times on scene."""
        return max(self.simulation.takeoff_spread, *(kind.on_scene_spread for kind in self.call_kinds)) > 1

    def kind_number(self, text: str | None) -> int | None:
        """The kind that has this name, or that lists this value."""
        key = value_key(text or "")
        named = (number for number, name in enumerate(self.kind_names) if value_key(name) == key)
        listing = (number for number, kind in enumerate(self.kinds) if key in map(value_key, kind.values))
        return next(named, next(listing, None))

    def kind_of_call(self, text: str | None) -> int:
        """As for incidents, the last kind takes an unknown word. A call without any counts as most urgent."""
        number = self.kind_number(text) if text else 0
        return len(self.kind_names) - 1 if number is None else number

    @property
    def dispatch(self) -> Dispatch:
        """The rule by which calls get helicopters. With one kind, both rules are the same."""
        return (self.simulation.dispatch or "priority") if len(self.kinds) > 1 else "first_come"

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            zone(name)
        except (KeyError, ValueError, OSError):
            raise ValueError('use an IANA time zone, such as "Europe/Amsterdam"') from None
        return name

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if self.zipcodes.file is None and self.region.bounds is None:
            raise ValueError("the region is not defined; set zipcodes.file, region.bounds or both")
        bases = [base.name for base in self.bases]
        helicopters = [helicopter.name for helicopter in self.helicopters]
        _unique("bases", bases)
        _unique("helicopters", helicopters)
        _unique("helicopters[].transponder", [h.transponder for h in self.helicopters if h.transponder])
        for i, helicopter in enumerate(self.helicopters):
            _known(f"helicopters[{i}].base", helicopter.base, bases)
        for i, shift in enumerate(self.shifts):
            _unique(f"shifts[{i}].helicopters", shift.helicopters)
            for name in shift.helicopters:
                _known(f"shifts[{i}].helicopters", name, helicopters)
            for j, flight in enumerate(shift.flights):
                _known(f"shifts[{i}].flights[{j}].from", flight.from_base, bases)
                _known(f"shifts[{i}].flights[{j}].to", flight.to_base, bases)
        return self

    @model_validator(mode="after")
    def _kinds_agree(self) -> Self:
        if len(self.kinds) > MAX_KINDS:
            raise ValueError(f"there are {len(self.kinds)} kinds, and at most {MAX_KINDS} may be; merge some")
        _unique("kinds", [kind.name.casefold() for kind in self.kinds])
        for late in (own for own in self.call_kinds if own.alert_minutes and own.reach_minutes <= 0):
            raise ValueError(
                f"kind {late.name!r} can never succeed: its alert_minutes use up its whole coverage. Lower "
                "them, or give it a longer coverage"
            )
        owners: dict[str, str] = {}
        for kind in self.kinds:
            for value in kind.values:
                if (owner := owners.setdefault(value_key(value), kind.name)) != kind.name:
                    raise ValueError(f"kinds {owner!r} and {kind.name!r} both list {value!r}; keep it in one")
        return self


def _unique(key: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{key} has {name!r} {count} times; each name may appear once")


def _known(key: str, name: str | None, allowed: Sequence[str]) -> None:
    if name is not None and name not in allowed:
        raise ValueError(f"{key} = {name!r} is not defined; allowed: {', '.join(allowed)}")
