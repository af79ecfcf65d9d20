"""Advice from before a site's last year, against mpdt:paper on the present set-up, in that year.

python benchmarks/advice.py SITE [--choose bases,shifts,hours,crews] [--plan-every 1] [--workers 1]

SITE has flying_minutes in every shift, and landing sites. The advice is capped at the hours that mpdt:paper
flies. All sides fly by the operational rules. Each day has its own plan. With --plan-every, the like days of
the advised set-up share one, which is quicker.
"""

import time

import polars as pl
from days import days_across_last_year, scratch_copy, site_parser

from heliroute.advice.advising import advise
from heliroute.advice.comparing import replays_of
from heliroute.settings.scenario import Table
from heliroute.simulation.comparison import paired_difference

PAPER = {"routing": {"strategy": "mpdt"}, "forecast": {"model": "paper"}}


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("--choose", default="bases,shifts,hours,crews")
    parser.add_argument("--plan-every", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    with scratch_copy(arguments.site) as site:
        first, last = days_across_last_year(site, 2)

        def replay(scenario: Table, plan_every: int = arguments.plan_every) -> pl.DataFrame:
            replays = replays_of(site, {"side": scenario}, first, last, None, plan_every)
            del replays.grounds["current"]
            return replays.run(arguments.workers).days

        sides = {"mpdt:paper, present set-up": (baseline := replay(PAPER, 1))}
        started = time.perf_counter(), time.process_time()
        advice = advise(
            site,
            arguments.choose,
            first,
            site.root / "advice.toml",
            workers=arguments.workers,
            airborne_hours=baseline["airborne_hours"].sum(),
        )
        wall, cpu = time.perf_counter() - started[0], time.process_time() - started[1]
        sides["mpdt:paper, advised set-up"] = replay(advice["settings_changed"] | PAPER)
        sides["best:tuned, advised set-up"] = replay(advice["settings_changed"])
    print(f"{first} to {last}. advise took {wall:.0f} s, and {cpu:.0f} s of CPU in its own process.")
    print(*(f"- {change['description']}" for change in advice["changes"]), *advice["warnings"], sep="\n")
    print(f"Its estimate against the site's own planner is {advice['estimated_percent']:+.1f}%.")
    print(f"Its test gives {advice['held_out_percent']:+.1f}%, and under stress:")
    print(*(f"- {case}: {own['advice']:+.1f}%" for case, own in advice["stress"].items()), sep="\n")
    print(
        "| Side | Assists | Above the baseline | Airborne hours a day | Planned | Crew |\n" + "|---" * 6 + "|"
    )
    for name, days in sides.items():
        gain = paired_difference(*(own["expected_assists"].to_numpy() for own in (days, baseline)))
        above = "{percent:+.1f}% ({percent_low:.1f} to {percent_high:.1f})".format(**gain)
        hours = " | ".join(f"{days[f'{key}_hours'].mean():.2f}" for key in ("airborne", "planned", "crew"))
        print(f"| {name} | {days['expected_assists'].sum():,.0f} | {above} | {hours} |")


if __name__ == "__main__":
    main()
