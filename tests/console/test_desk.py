"""The console's answers, through its server."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor

from tests.support import DAY, edit_settings, published_files
from tests.work.scenes import moment


def report(kind, subject="H1", **more):
    return {"kind": kind, "subject": subject, **more}


def test_a_proposal_stores_nothing_until_it_is_published(served, site):
    before = published_files(site)
    discarded = served.propose(report=report("grounded"))
    assert served.ask("GET", f"/proposals/{discarded['key']}")["helicopters"][0]["outages"]
    served.ask("DELETE", f"/proposals/{discarded['key']}")
    assert served.publish(discarded)["stale"]
    served.console.desk.warm_up()
    assert published_files(site) == before

    kept = served.propose(report=report("grounded"))
    assert kept["expected_cover"] < kept["previous_cover"] == served.live.stored.about["expected_cover"]
    assert served.publish(kept)["revision"] == 2
    assert served.live.stored.about["expected_cover"] == kept["expected_cover"]
    served.console.desk.close()
    assert served.recorded == [2]


def test_of_two_proposals_published_at_once_one_is_refused(served):
    proposals = [served.propose(report=report("grounded", name)) for name in ("H1", "H2")]
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(served.publish, proposals))
    assert sorted(result.get("stale", False) for result in results) == [False, True]
    assert len(served.live.stored.reports) == 1
    assert served.propose(based_on=1)["stale"]


def test_refusals_name_no_options_of_the_command_line(served):
    refused = {
        "Write HH:MM": {"at": "soon"},
        "The end, 2025-06-11 07:00, is not": {"report": report("grounded", until="2025-06-11 07:00")},
        "is not a time": {"report": report("grounded", until="later")},
        "500 minutes of fuel can't be true": {"report": report("free_at", place="1005", fuel_minutes=500)},
        "'9999' is unknown": {"report": report("sent_to", place="9999")},
        "Report it serviceable first": {"report": report("sent_to", "H2", place="1005")},
        "'noon' is not a time": {"add_tip": {"place": "1005", "start": "noon"}},
    }
    served.publish(served.propose(report=report("grounded", "H2")))
    for words, request in refused.items():
        message = served.propose(2, **request)["refused"]
        assert words in message
        assert "--" not in message


def test_changed_files_are_followed_and_broken_settings_are_explained(served, site):
    first = served.ask("GET", f"/days/{DAY}/plan")
    proposal = served.propose(report=report("grounded"))
    assert not first["outdated"]
    assert served.ask("GET", f"/days/{DAY}")["stamp"] == first["stamp"]

    (site / "raw/intelligence.csv").write_text(f"date,start,end,zipcode\n{DAY},15:00,15:10,1005\n")
    assert served.ask("GET", f"/days/{DAY}")["stamp"] != first["stamp"]
    assert served.ask("GET", f"/days/{DAY}/plan")["outdated"]
    assert served.publish(proposal)["stale"]
    served.publish(served.propose())
    plan = served.ask("GET", f"/days/{DAY}/plan")
    assert (plan["outdated"], [tip["place"] for tip in plan["tips"]]) == (False, ["1005"])

    edit_settings(site, "endurance_minutes", "endurence_minutes")
    assert "endurence_minutes" in served.ask("GET", f"/days/{DAY}")["refused"]
    edit_settings(site, "endurence_minutes", "endurance_minutes")
    assert served.ask("GET", f"/days/{DAY}/plan")["revision"] == 2


def test_the_page_opens_on_the_planning_day_under_way_or_on_a_planned_tomorrow(served, site, clock):
    def first_day(time, days):
        clock.move_to(moment(time, days).timestamp())
        return (dt.date.fromisoformat(served.ask("GET", "/first-day")["day"]) - DAY).days

    assert [first_day("03:00", days) for days in (-2, -1, 0, 1)] == [-2, 0, 0, 1]
    edit_settings(site, "first_day", 'day_starts_at = "06:00"\nfirst_day')
    assert first_day("03:00", 1) == 0
