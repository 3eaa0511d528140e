"""Virtual surveys: ask a sample of a run's people about their recent partners, and fit phi to the answers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from compare.networks.design import design_effects
from compare.networks.reading import read_partnerships
from deterministic.fitting import PhiFit, fit_phi
from pairmix.arrays import Floats, Ints
from pairmix.errors import InputError
from pairmix.limits import require_memory
from pairmix.logs import EventLog, require_log
from pairmix.scenario.problems import within
from pairmix.scenario.quantities import MOMENT, POSITIVE_COUNT, POSITIVE_SPAN
from pairmix.tables import MixingTable


@dataclass(frozen=True)
class _Population:
    """Those who can be asked, and the partnerships that they began in the recall window."""

    size: int
    partners: Ints  # (partnerships, 2) positions among those who can be asked; -1 for someone who has left
    cells: Ints  # (partnerships, 2) the row and the column
    blank: MixingTable


def survey(
    log: EventLog,
    *,
    people: int,
    recall: float | str,
    time: float | str | None = None,
    layer: str | None = None,
    seed: int | None = None,
) -> PhiFit:
    """Sample `people` at `time` (by default the end), and fit phi to the partnerships that they began within `recall`.

    phi is by group, in the centred gauge. A partnership that both partners report counts once. Intervals
    take the respondent as the unit of sampling, and run from -1 to inf for a group that nobody reported.
    """
    population = _population(log, recall, time, layer)
    return _fit(population, _sample(population, people, np.random.default_rng(seed)))


def survey_sizes(
    log: EventLog,
    *,
    people: Sequence[int],
    recall: float | str,
    time: float | str | None = None,
    layer: str | None = None,
    repeats: int = 20,
    seed: int | None = None,
) -> pd.DataFrame:
    """Repeat `survey` at each sample size, to see how large a study must be.

    A row per size and cell has the mean number of `reports`, the median `phi` and `width` of its 95%
    interval, the `census` phi from asking everyone, and the share of intervals that `covered` it.
    """
    population = _population(log, recall, time, layer)
    with within("repeats"):
        repeats = int(POSITIVE_COUNT.read(repeats, ""))
    census = _fit(population, np.arange(population.size)).to_frame()
    generator = np.random.default_rng(seed)
    tables = []
    for size in people:
        fits = [_fit(population, _sample(population, size, generator)) for _ in range(repeats)]
        phi, low, high = (np.array([np.ravel(getattr(fit, name)) for fit in fits]) for name in ("phi", "low", "high"))
        truth = census["phi"].to_numpy()
        figures = {
            "reports": np.mean([fit.total for fit in fits]),
            "phi": np.median(phi, axis=0),
            "width": np.median(high - low, axis=0),
            "census": truth,
            "covered": ((low <= truth) & (truth <= high)).mean(axis=0),
        }
        tables.append(pd.DataFrame({"people": size, "row": census["row"], "column": census["column"], **figures}))
    if not tables:
        raise InputError("`people` is empty. Give the sample sizes to try, such as [100, 400, 1600].")
    return pd.concat(tables, ignore_index=True)


def _population(log: EventLog, recall: float | str, time: float | str | None, layer: str | None) -> _Population:
    require_log(log)
    model, layers = log.scenario.model, log.scenario.layers
    with within("recall"):
        span = POSITIVE_SPAN.read(np.asarray(recall).item(), log.scenario.time_unit)
    with within("time"):
        now = log.end if time is None else MOMENT.read(np.asarray(time).item(), log.scenario.time_unit)
    if layer is None and len(layers) != 1:
        raise InputError(f"The scenario has {len(layers)} layers. Give `layer`, from: {', '.join(layers)}.")
    layer = layer or layers[0]
    network = read_partnerships(log, start=now - span, end=now).layer(layer)
    present = pd.Index(network.at(now).people["person"].unique())
    begun = network.partnerships[network.partnerships["start"] > network.start]

    one_sex = model.layers[layers.index(layer)].one_sex
    groups = pd.Index(log.scenario.groups)
    male = np.asarray(model.groups.male, bool)
    rows, columns = (groups, groups) if one_sex else (groups[male], groups[~male])
    blank = MixingTable(np.zeros((len(rows), len(columns))), tuple(rows), tuple(columns), one_sex=one_sex)
    return _Population(
        len(present),
        np.column_stack([present.get_indexer(begun["first"]), present.get_indexer(begun["second"])]),
        np.column_stack([rows.get_indexer(begun["first_group"]), columns.get_indexer(begun["second_group"])]),
        blank.with_usual_names(),
    )


def _sample(population: _Population, people: int, generator: np.random.Generator) -> Ints:
    if not 1 <= people <= population.size or people != int(people):
        raise InputError(
            f"`people` is {people}. Give a whole number from 1 to {population.size:,}, who are all there are."
        )
    return generator.choice(population.size, int(people), replace=False)


def _reports(population: _Population, sample: Ints) -> Floats:
    """Each respondent's table. A partnership belongs to whichever of its partners is asked first."""
    shape = population.blank.counts.shape[1:]
    require_memory(48 * len(sample) * np.prod(shape, dtype=float), "This survey", "Ask fewer people.")
    turn = np.full(population.size + 1, len(sample))  # the last entry is for those who have left
    turn[sample] = np.arange(len(sample))
    reporter = turn[population.partners].min(axis=1)
    tables = np.zeros((len(sample) + 1, *shape))
    np.add.at(tables, (reporter, *population.cells.T), 1)
    return tables[:-1]


def _fit(population: _Population, sample: Ints) -> PhiFit:
    one_sex = population.blank.one_sex
    by_person = _reports(population, sample)
    counts = by_person.sum(axis=0)
    counts = counts + counts.T if one_sex else counts
    fit = fit_phi(replace(population.blank, counts=counts))
    widening = np.sqrt(design_effects(by_person, one_sex=one_sex))
    seen = np.outer(counts.any(axis=1), counts.any(axis=0))
    phi, ends = fit.phi.to_numpy(), np.array([fit.low, fit.high])
    ends = phi + widening * (ends - phi)
    low = pd.DataFrame(np.where(seen, ends[0].clip(-1), -1), *fit.phi.axes)
    high = pd.DataFrame(np.where(seen, ends[1], np.inf), *fit.phi.axes)
    note = (
        f"{len(sample):,} of {population.size:,} people reported {fit.total:,.0f} partnerships. Intervals are up to "
        f"{widening.max():.2f} times as wide as for independent couples, because one person may report many."
    )
    return replace(fit, low=low, high=high, notes=(note, *fit.notes))
