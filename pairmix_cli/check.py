"""`pairmix check`: is the scenario sound, and what will it cost?"""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

from pairmix_cli import console
from pairmix_cli import options as opt

_MOST_ROWS = 60


@console.friendly
def check(
    name: opt.ScenarioName,
    settings: opt.Settings = None,
    replicates: opt.Replicates = None,
    as_json: opt.AsJson = False,
    quiet: opt.Quiet = False,
) -> None:
    """Validate a scenario, show its schedule, and estimate its activity, events, time and memory from a small pilot."""
    scenario = opt.load_scenario(name, settings, replicates)

    import abm
    from deterministic.equations.layout import is_concurrent
    from deterministic.twin import require_twin
    from pairmix import InputError
    from pairmix.scenario.slips import likely_slips

    if keys := {"uncertain", "targets"} & scenario.to_dict().keys():
        from compare.calibration.calibration import data_of
        from compare.calibration.priors import read_priors

        if "targets" in keys:
            data_of(scenario)
        else:
            read_priors(scenario, scenario._keys["uncertain"])
    estimate, no_twin = abm.estimate(scenario), None
    try:
        require_twin(scenario)
    except InputError as error:
        no_twin = str(error)
    runs = scenario.run.replicates * scenario.point_count * (1 + len(scenario.arms))
    summary = {
        "title": scenario.title,
        "time_unit": scenario.time_unit,
        "people": int(scenario.model.groups.size.sum()),
        "replicates": scenario.run.replicates,
        "sweep_points": scenario.point_count,
        "arms": list(scenario.arms),
        "schedule": scenario.schedule().to_dict("records"),
        "events": estimate.events * runs,
        "core_seconds": estimate.seconds * runs,
        "pilot_share": estimate.pilot_share,
        "memory_per_worker": estimate.memory,
        "memory_for_results": estimate.results_memory,
        "no_twin": no_twin,
        "approximate": no_twin is None and any(map(is_concurrent, scenario.epochs)),
        "twin_on_grid": no_twin is None and scenario.model.age is not None,
        "notes": list(likely_slips(scenario)),
        "activity": estimate.activity.to_dict("records"),
    }
    console.show(summary, _lines(summary), as_json=as_json, quiet=quiet)


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    from abm.cost import rough_time

    points = f" at each of {summary['sweep_points']:,} points" if summary["sweep_points"] > 1 else ""
    points += f", in the baseline and in each of {', '.join(summary['arms'])}" if summary["arms"] else ""
    yield f"{summary['title'] or 'The scenario'}: valid."
    yield from (f"Note: {note}" for note in summary["notes"])
    yield from _schedule(summary["schedule"])
    yield from (
        "",
        f"New partners a {summary['time_unit']} of being available (single, unless `while_paired` is above 0)",
    )
    yield from console.table(["layer", "group", "wanted", "realised"], (row.values() for row in summary["activity"]))
    yield ""
    yield f"People      {summary['people']:,}"
    yield f"Replicates  {summary['replicates']:,}{points}"
    yield f"Events      about {float(format(summary['events'], '.2g')):,.0f}"
    yield f"Time        about {rough_time(summary['core_seconds'])} of one core, then the equations and figures"
    if summary["pilot_share"] < 1:
        share = f"{100 * summary['pilot_share']:.2g}%"
        yield f"Pilot       stopped on its budget after {share} of the run, so events and time are extrapolated"
    worker, results = _size(summary["memory_per_worker"]), _size(summary["memory_for_results"])
    yield f"Memory      about {worker} a worker, and {results} of results"
    exists = "approximate, and its size shows only as it is solved" if summary["approximate"] else "can be solved"
    yield f"Twin        {summary['no_twin'] or exists}"
    if summary["twin_on_grid"]:
        yield "            With ages it can take minutes. `pairmix run --sources abm` leaves the equations out."


def _schedule(rows: list[dict[str, Any]]) -> Iterator[str]:
    """Each arm's first and last rows, if it has very many."""
    for arm, group in groupby(rows, itemgetter("arm")):
        own = [[f"{row['time']:.10g}", row["key"], row["value"]] for row in group]
        if (more := len(own) - _MOST_ROWS) > 0:
            own[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["...", f"{more:,} more, which --json gives", ""]]
        yield from ("", "Schedule" if arm.startswith("(") else f"Schedule of the arm '{arm}', where it differs")
        yield from console.table(["time", "key", "value"], own)


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 1):.0f} MB"
