"""Runs, solutions and fits as summaries and tables, in the form in which they are saved."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import poisson

import abm
import deterministic
from compare.studies.gaps import final_prevalence, share_of_people
from compare.studies.outbreaks import fates
from compare.studies.sources import Sources
from deterministic.theory.theorem import margins, observed_ratio, outer
from pairmix.arrays import Floats, ratio
from pairmix.errors import PairmixError, PairmixWarning
from pairmix.outcomes import classifications
from pairmix.recording import Recording
from pairmix.scenario.schedule import BASELINE
from pairmix.storage import Results, package_versions

_FIT_KEYS = ("total", "directions", "determined_directions", "determined", "deviance", "degrees_of_freedom")
_PHI_COLUMNS = ["layer", "by", "row", "column", "phi", "low", "high", "p", "formed", "centred"]


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Keep the text of pairmix's warnings for the report, and still show each once, unless the caller ignores it."""
    messages: list[str] = []
    filters = [rule for rule in warnings.filters if issubclass(PairmixWarning, rule[2])]

    def is_ignored(text: str) -> bool:
        return next((action for action, pattern, *_ in filters if not pattern or pattern.match(text)), "") == "ignore"

    with warnings.catch_warnings():
        warnings.simplefilter("always", PairmixWarning)
        show = warnings.showwarning

        def keep(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
            is_ours, is_new = category is PairmixWarning, str(message) not in messages
            messages.extend([str(message)] * (is_ours and is_new))
            if not is_ours or (is_new and not is_ignored(str(message))):
                show(message, category, *where, **more)

        warnings.showwarning = keep
        yield messages


def recorded_tables(recordings: Iterable[Recording]) -> dict[str, pd.DataFrame]:
    """What every source has, stacked, and the first source's mixing."""
    first, *_ = recordings = list(recordings)
    model = first.scenario.model
    views = {"trajectories": Recording.trajectories, "activity": _with_source(Recording.activity)}
    views |= {"ages": Recording.ages, "age_gaps": _with_source(Recording.age_gaps)} if model.age else {}
    views |= {"stages": Recording.stages} if len(model.infection.stages) > 2 else {}
    tables = {name: pd.concat(map(view, recordings), ignore_index=True) for name, view in views.items()}
    for twin in (each for each in recordings if isinstance(each, deterministic.Solution) and each.is_approximate):
        tables["partners"] = twin.partners()
    return tables | outcome_tables(recordings) | {"mixing": first.mixing(), "pairs": first.pairs()}


def outcome_tables(recordings: list[Recording]) -> dict[str, pd.DataFrame]:
    """Every source's outcomes by group, and split further in each way that the scenario has."""

    def stacked(by: str | None) -> pd.DataFrame:
        return pd.concat([recording.outcomes(by) for recording in recordings], ignore_index=True)

    model = recordings[0].scenario.model
    tables = {"outcomes": stacked(None)}
    tables |= {f"outcomes_by_{by}": stacked(by) for by in classifications(model) if by not in model.traits.names}
    if by_trait := [stacked(name).rename(columns={name: "level"}) for name in model.traits.names]:
        for name, frame in zip(model.traits.names, by_trait, strict=True):
            frame.insert(frame.columns.get_loc("level"), "trait", name)
        tables["outcomes_by_trait"] = pd.concat(by_trait, ignore_index=True)
    return tables


def _with_source(view: Any) -> Any:
    return lambda recording: view(recording).assign(source=recording.source)


def phi_table(sources: Sources) -> pd.DataFrame:
    """Every fit's phi and interval, beside the p, counts and centred phi of its pooled table."""
    tables = [
        fit.to_frame()
        .assign(layer=layer, by=by, p=np.ravel(fit.p), formed=np.ravel(fit.counts))
        .assign(centred=np.ravel(observed_ratio(fit.counts.to_numpy()) - 1))
        for (layer, by), fit in sources.fits.items()
    ]
    return pd.concat(tables, ignore_index=True)[_PHI_COLUMNS] if tables else pd.DataFrame(columns=_PHI_COLUMNS)


def fit_summaries(sources: Sources) -> list[dict[str, Any]]:
    """What each fit found. `in_ode_phi` marks the classification that the pair model used."""
    used = {(sources.runs.scenario.layers[classes.layer], classes.by) for classes in sources.classes}
    return [
        {"layer": layer, "by": by, "in_ode_phi": (layer, by) in used}
        | {"rows": len(fit.table.rows), "columns": len(fit.table.columns)}
        | {key: getattr(fit, key) for key in (*_FIT_KEYS, "p_value", "rejected", "left_out", "notes")}
        | _misplaced(fit.table.counts)
        for (layer, by), fit in sources.fits.items()
    ]


def _misplaced(counts: Floats) -> dict[str, float]:
    """The least share of the tables (T, L, N) that random mixing puts elsewhere, and its mean were mixing random."""
    expected = (counts.sum(axis=(1, 2), keepdims=True) * outer(*margins(counts))).sum(axis=0)
    u, v = margins(expected)
    # A Poisson count's mean absolute deviation, less the part of its variance that the margins take.
    noise = 2 * expected * poisson.pmf(np.floor(expected), expected) * np.sqrt(np.outer(1 - u, 1 - v).clip(0))
    moved = {"misplaced": np.abs(counts.sum(axis=0) - expected), "misplaced_by_noise": noise}
    return {name: float(ratio(cells.sum(), 2 * counts.sum())) for name, cells in moved.items()}


def source_row(recording: Recording) -> dict[str, Any]:
    """A source's final prevalence and Figure 1's r, each with its standard error among the replicates."""
    prevalence, prevalence_error = final_prevalence(recording)
    each = recording.experience_correlations() if isinstance(recording, abm.Runs) else np.zeros(0)
    return {
        "source": recording.source,
        "prevalence": prevalence,
        "prevalence_se": prevalence_error,
        "experience_correlation": recording.experience_correlation(),
        "experience_correlation_se": each.std(ddof=1) / np.sqrt(len(each)) if len(each) > 1 else None,
    }


def runs_summary(runs: abm.Runs) -> dict[str, Any]:
    """The replicates in a few figures. Extinction means that nobody is infected at the last record."""
    infected, people = (runs.counts[name][:, -1].sum(axis=(1, 2)) for name in ("infected", "people"))
    persists, unmet = infected > 0, int(runs.turnover()["unmet"].sum())
    if unmet:
        message = f"`female_choice` asked for {unmet:,} meetings from groups that had run out. They did not happen."
        warnings.warn(message, PairmixWarning, stacklevel=2)
    extinction = {
        "share": 1 - persists.mean(),
        "prevalence_of_all": float(share_of_people(infected, people)[0]),
        "prevalence_of_survivors": float(share_of_people(infected[persists], people[persists])[0])
        if persists.any()
        else None,
    }
    outbreaks = {fate: int(which.sum()) for fate, which in fates(runs.trajectories(), runs.scenario).items()}
    is_seeded = runs.counts["infected"].any() or runs.scenario.imports
    return {
        "title": runs.scenario.title,
        "seed": runs.seed,
        "replicates": runs.replicates,
        "events": int(runs.events.sum()),
        "complete": runs.is_complete,
        "unmet_meetings": unmet,
        "extinction": extinction if is_seeded else None,
        "outbreaks": outbreaks if is_seeded else None,
    }


def twin_summary(twin: deterministic.Solution | None) -> dict[str, Any]:
    """R0, the growth rate and the endemic state. One that does not exist is None, with its reason."""
    keys = ("r0", "growth_rate", "r0_formula", "population_growth")
    summary: dict[str, Any] = dict.fromkeys((*keys, "threshold_reason", "endemic", "endemic_reason", "step", "error"))
    summary["strains"] = None
    summary |= {"approximate": bool(twin and twin.is_approximate), "share_left_out": twin and twin.left_out}
    if twin is None:
        return summary
    summary |= {"step": twin.step, "error": twin.error}
    try:
        summary |= {key: getattr(twin.threshold, key) for key in keys} | {"threshold_reason": twin.threshold.reason}
        if (strains := twin.threshold.strains) is not None:
            summary["strains"] = strains.astype(object).where(strains.notna(), None).to_dict("records")
    except PairmixError as error:
        summary["threshold_reason"] = str(error)
    try:
        groups, summary["endemic_reason"] = twin.endemic.groups, twin.endemic.reason
        summary["endemic"] = None if groups is None else groups.to_dict("records")
    except PairmixError as error:
        summary["endemic_reason"] = str(error)
    return summary


def results_of(recording: abm.Runs | deterministic.Solution, warned: list[str]) -> Results:
    """One source alone, as `simulate` and `solve` save it. `warned` is the list from `kept_warnings`."""
    if isinstance(recording, abm.Runs):
        command, seed, summary = "simulate", recording.seed, runs_summary(recording)
    else:
        command, seed, summary = "solve", None, {"title": recording.scenario.title} | twin_summary(recording)
    summary |= {"sources": [source_row(recording)], "warnings": warned}
    tables = recorded_tables([recording])
    if isinstance(recording, abm.Runs) and recording.scenario.has_infection:
        tables["outbreaks"] = recording.outbreaks().assign(arm=BASELINE)[["arm", *recording.outbreaks()]]
    return Results(
        command=command,
        scenario=recording.scenario,
        seed=seed,
        versions=package_versions(),
        summary=summary,
        tables=tables,
    )
