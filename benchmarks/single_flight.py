"""The fast single-flight solver against the paper's MILP in PuLP with HiGHS, on the flights that MPDT plans.

python benchmarks/single_flight.py SITE [--days 2]
"""

import time

import numpy as np
from days import days_across_last_year, problem_on, scratch_copy, site_parser

from heliroute.routing.route import solve_route
from heliroute.routing.route_milp import solve_route_milp
from heliroute.routing.sequential import Discounting, most_promising, mpdt_draft
from heliroute.routing.start import first_draft


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("--days", type=int, default=2)
    arguments, rows = parser.parse_args(), []
    print("flight, fast ms, MILP s, shortfall %, bound above optimum %")
    with scratch_copy(arguments.site) as site:
        for number, day in enumerate(days_across_last_year(site, arguments.days + 1)[1:]):
            problem = problem_on(site, day, ("paper", "tuned")[number % 2])
            draft, forecast = mpdt_draft(first_draft(problem)), Discounting(problem, most_promising)
            for sortie in draft.roster.sorties:
                departure = draft.placed[sortie.flight_id].flight.departure
                leg = draft.leg(sortie, departure, forecast.gain(sortie, departure))
                forecast.discount(draft, sortie)
                start = time.perf_counter()
                fast = solve_route(leg)
                middle = time.perf_counter()
                optimum = solve_route_milp(leg, relative_gap=1e-4).value  # HiGHS's own default
                seconds = 1000 * (middle - start), time.perf_counter() - middle
                rows.append((*seconds, 100 - 100 * fast.value / optimum, 100 * fast.bound / optimum - 100))
                print(day, sortie.flight_id, *(f"{value:.3f}" for value in rows[-1]), flush=True)
    fast_ms, milp_seconds, shortfall, slack = np.array(rows).T
    ratios = 1000 * milp_seconds / fast_ms
    print(f"\n{len(rows)} flights: {fast_ms.mean():.1f} ms against {milp_seconds.mean():.1f} s")
    print(f"{1000 * milp_seconds.sum() / fast_ms.sum():.0f} times faster in all, {ratios.min():.0f} at least")
    print(f"shortfall {shortfall.mean():.4f}% on average, {shortfall.max():.4f}% at worst")
    print(f"bound {slack.mean():.4f}% above the optimum on average, {slack.min():.4f}% at least")


if __name__ == "__main__":
    main()
