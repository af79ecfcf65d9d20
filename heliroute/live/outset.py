"""Each helicopter's day up to where planning takes over. ``account.py`` works it out."""

from dataclasses import dataclass, replace

from heliroute.facts.calls import Event
from heliroute.fleet.rules import FleetRules
from heliroute.live.account import Account
from heliroute.live.dispatch import Dispatcher
from heliroute.live.reports import Report
from heliroute.live.track import Sheet, Track
from heliroute.plan import CALL, Flight, Plan, Progress

__all__ = ["CALL", "Outset", "Reporting", "event_of", "outsets_at", "progress_at"]


@dataclass(frozen=True)
class Outset:
    """What is settled for one helicopter, and the orders that it had for the rest of the day."""

    flown: tuple[Flight, ...]
    airborne: bool
    """If so, the last of ``flown`` is cut off where planning takes over, and its ``to_base`` is not
    settled."""
    time: int
    """When planning takes over."""
    orders: tuple[Flight, ...]
    """Its later flights. The first may be the rest of the flight that is under way."""

    @classmethod
    def of(cls, account: Account) -> "Outset":
        track = account.track
        return cls(tuple(track.flights), track.airborne, track.time, account.sheet.orders_after(track))


def progress_at(rules: FleetRules, plan: Plan, at: int) -> Progress:
    """The plan's progress, with history up to an interval."""
    budgeted = {shift.name for shift in rules.settings.shifts if shift.flying_minutes is not None}
    listed = tuple((f.flight_id, f.minutes) for f in plan.flights if f.shift not in budgeted)
    return replace(plan.progress or Progress(listed=listed), since=at)


def outsets_at(rules: FleetRules, plan: Plan, at: int) -> tuple[list[Outset], Progress]:
    """The plan cut at an interval. An assist or a diversion under way is flown to its end."""
    progress, dispatcher = progress_at(rules, plan, at), Dispatcher(rules)
    own = enumerate(rules.by_helicopter(plan.flights))
    return [Outset.of(Account(dispatcher, number, flights, progress)) for number, flights in own], progress


def event_of(rules: FleetRules, report: Report, cell: int, site: str | None) -> Event | None:
    """A report that is in no log, with its place's cell, and its name if that is an airfield."""
    who = f"{report.subject} {report.at}", report.subject, report.at
    if report.kind not in ("sent_to", "free_at"):
        return Event(*who, "grounded") if report.kind == "grounded" else None
    where = site or report.place or "", (float(rules.grid.latitude[cell]), float(rules.grid.longitude[cell]))
    if report.kind == "sent_to":
        return Event(*who, "sent", *where, until=report.until, call=who[0])
    return Event(*who, "free", *where, on_airfield=bool(site), fuel_minutes=report.fuel_minutes)


@dataclass
class Reporting:
    """Applies one report to an outset, for scripts. The product uses ``Account``."""

    rules: FleetRules
    number: int
    outset: Outset
    progress: Progress
    warnings: list[str]

    def apply(self, report: Report, cell: int, site: str | None) -> None:
        """``cell`` is the report's place, and ``site`` its name if that is a base or a landing site."""
        if event := event_of(self.rules, report, cell, site):
            account = self._account()
            account.take(event)
            self._keep(account)

    def leave_zones(self) -> None:
        """A helicopter that is in closed airspace takes the shortest way out."""
        account = self._account()
        account.keep_safe()
        self._keep(account)

    @property
    def name(self) -> str:
        return self.rules.settings.helicopters[self.number].name

    @property
    def site(self) -> str:
        return self.rules.under(self.progress).site_after(self.number, self.outset.flown)

    @property
    def cell(self) -> int:
        sites, outset = self.rules.sites, self.outset
        return outset.flown[-1].cells[-1] if outset.airborne else int(sites.cell[sites.number[self.site]])

    def _account(self) -> Account:
        account, outset = Account(Dispatcher(self.rules), self.number, (), self.progress), self.outset
        account.track, account.sheet = (
            Track(list(outset.flown), outset.time, outset.airborne),
            Sheet(outset.orders),
        )
        return account

    def _keep(self, account: Account) -> None:
        self.outset, self.progress = Outset.of(account), account.progress
        self.warnings += account.warnings
