"""How the gain of best:tuned over mpdt:paper changes with the assumptions, over a year.

python benchmarks/assumptions.py SITE MINUTES [SCENARIO.toml...] [--last YYYY-MM-DD] [--plan-every 46]

SITE has flying_minutes in every shift, and landing sites. mpdt:paper keeps those, and best:tuned gets MINUTES
a shift. Both sides are planned and flown under each of the built-in cases, or else each SCENARIO.
"""

import datetime as dt
from pathlib import Path

from advice import PAPER
from days import days_across_last_year, scratch_copy, site_parser

from heliroute.advice.comparing import replays_of
from heliroute.settings.scenario import read_scenario
from heliroute.simulation.comparison import paired_difference


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("minutes", type=float)
    parser.add_argument("scenarios", nargs="*", type=Path)
    parser.add_argument("--last", type=dt.date.fromisoformat)
    parser.add_argument("--plan-every", type=int, default=46)
    arguments = parser.parse_args()
    with scratch_copy(arguments.site) as site:
        last = arguments.last or days_across_last_year(site, 2)[-1]
        span, settings = (last - dt.timedelta(days=364), last), site.settings
        ours = {
            "shifts": [{"name": own.name, "flying_minutes": arguments.minutes} for own in settings.shifts]
        }
        cases = {path.stem: read_scenario(path) for path in arguments.scenarios} or {
            **{
                f"take-off {minutes} minutes": {
                    "bases": [{"name": base.name, "takeoff_minutes": minutes} for base in settings.bases],
                    "landing_sites": {"takeoff_minutes": minutes},
                }
                for minutes in (8, 10)
            },
            "times vary": {"simulation": {"takeoff_spread": 1.75, "on_scene_spread": 1.9}},
        }
        print("| Case | Ours | mpdt:paper | Above it | Airborne hours a day |\n" + "|---" * 5 + "|")
        for name, case in ({"as it is": {}} | cases).items():
            sides = {"ours": case | ours, "paper": case | PAPER}
            replays = replays_of(site, sides, *span, None, arguments.plan_every)
            del replays.grounds["current"]
            days = replays.run(1).days.partition_by("scenario")
            assists = [own["expected_assists"].to_numpy() for own in days]
            gain = "{percent:+.1f}% ({percent_low:.1f} to {percent_high:.1f})".format(
                **paired_difference(*assists)
            )
            hours = " against ".join(f"{own['airborne_hours'].mean():.1f}" for own in days)
            print(
                f"| {name} | {assists[0].sum():,.0f} | {assists[1].sum():,.0f} | {gain} | {hours} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
