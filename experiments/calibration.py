"""Trials of calibration: how often its intervals hold the truth, and how long it takes on two bundled examples."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import compare
import pairmix
from compare.calibration.calibration import data_of
from compare.calibration.predictions import Predictor
from compare.calibration.sources import Source

CONTACTS = {
    "run": {"duration": 8},
    "groups": {"core": {"size": 1000}, "others": {"size": 9000}},
    "contacts": {"casual": {"activity": {"core": 20, "others": 3}, "transmission_probability": 0.3}},
    "infection": {"initial": 0.02, "recovery": 1},
    "uncertain": {
        "contacts.casual.transmission_probability": {"low": 0.15, "high": 0.5},
        "infection.recovery": {"median": 1, "high": 1.6},
        "infection.initial": {"low": 0.005, "high": 0.05, "scale": "log"},
    },
    "targets": [
        {"quantity": "prevalence", "time": time, "group": group, "count": 0, "of": 300}
        for time in (0.5, 2, 8)
        for group in ("core", "others")
    ],
}
OVERLAPPING = {
    "run": {"duration": 4, "burn_in": 2},
    "groups": {"men": {"sex": "male", "size": 1000}, "women": {"sex": "female", "size": 1000}},
    "age": {"enter": 15, "leave": 45},
    "partnerships": {
        "steady": {
            "activity": 4,
            "while_paired": 0.3,
            "dissolution": 1.5,
            "transmission": 3,
            "acceptance": {"age_gap": {"mean": 2, "sd": 10}},
        }
    },
    "infection": {"initial": 0.1, "recovery": 0.7},
    "uncertain": {
        "partnerships.steady.activity": {"low": 2, "high": 6},
        "partnerships.steady.while_paired": {"low": 0.1, "high": 0.6},
        "partnerships.steady.transmission": {"low": 1, "high": 5, "scale": "log"},
    },
    "targets": [
        {"quantity": "paired", "time": 2, "count": 0, "of": 200},
        {"quantity": "concurrent", "time": 2, "count": 0, "of": 200},
        {"quantity": "prevalence", "time": 4, "ages": [15, 30], "count": 0, "of": 100},
        {"quantity": "prevalence", "time": 4, "ages": [30, 45], "count": 0, "of": 100},
    ],
}
GONORRHEA = {
    "uncertain": {
        "partnerships.steady.transmission.male": {"low": 10, "high": 100, "scale": "log"},
        "partnerships.steady.transmission.female": {"low": 5, "high": 60, "scale": "log"},
        "infection.recovery.male": {"median": 3, "high": 6},
        "infection.recovery.female": {"median": 1.2, "high": 2.4},
    },
    "targets": [
        {"quantity": "prevalence", "time": time, "group": group, "count": 0, "of": 500}
        for time in (1, 20)
        for group in ("core_men", "other_men", "core_women", "other_women")
    ],
}
CHLAMYDIA = {
    "uncertain": {
        "partnerships.dating.transmission_probability": {"low": 0.08, "high": 0.3, "scale": "log"},
        "infection.stages.silent.to.susceptible": {"median": 0.75, "high": 1},
    },
    "targets": [
        {"quantity": "prevalence", "time": 2023, "group": sex, "ages": ages, "count": 0, "of": 600}
        for sex in ("male", "female")
        for ages in ([15, 20], [20, 25], [25, 35])
    ],
}


def observed(scenario, source, truth, random):
    """The scenario with its targets' counts drawn from the model at the `truth`."""
    chosen = Source.chosen(scenario, source, int(random.integers(2**31)), None)
    shares = Predictor.of(scenario, data_of(scenario)[1], chosen)(truth, 0)["values"]
    pairs = zip(scenario.to_dict()["targets"], shares, strict=True)
    return scenario.with_values({"targets": [of | {"count": int(random.binomial(of["of"], p))} for of, p in pairs]})


def coverage(keys, source, sets, workers):
    """Draw the truth from the priors and data from the truth. A 90% interval should then hold it 90% of the time."""
    scenario, held, converged = pairmix.Scenario(keys), [], 0
    priors = data_of(scenario)[0]
    for number in range(sets):
        random = np.random.default_rng(number)
        truth = priors.values(priors.quantiles(random.random((1, len(priors))))).iloc[0]
        with_data = observed(scenario, source, truth.to_dict(), random)
        fit = compare.calibrate(
            with_data, source=source, effective_draws=100, seed=number, check=False, workers=workers
        )
        held.append((fit.draws().quantile(0.05) <= truth) & (truth <= fit.draws().quantile(0.95)))
        converged += fit.converged
        print(f"{number + 1} sets, {converged} converged; covered: {pd.DataFrame(held).sum().tolist()}", flush=True)
    print(pd.DataFrame(held).mean().to_string())


def timed(name, keys, workers, output):
    """Calibrate an example to counts drawn from its own individuals."""
    scenario = observed(pairmix.load(name).with_values(keys), "abm", {}, np.random.default_rng(0))
    began = time.perf_counter()
    fit = compare.calibrate(scenario, workers=workers)
    print({key: fit.summary[key] for key in ("source", "converged", "effective_draws", "runs")})
    print(f"{time.perf_counter() - began:.0f} s\n{fit['parameters'].to_string()}")
    if output:
        fit.save(output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trial", choices=["twin", "individuals", "gonorrhea", "chlamydia"])
    parser.add_argument("--sets", type=int, default=100, help="How many data sets a trial of coverage has.")
    parser.add_argument("--workers", type=int)
    parser.add_argument("-o", "--output", help="A folder for an example's calibration.")
    given = parser.parse_args()
    warnings.simplefilter("once", pairmix.PairmixWarning)
    if given.trial in ("twin", "individuals"):
        coverage(
            *{"twin": (CONTACTS, "ode"), "individuals": (OVERLAPPING, "abm")}[given.trial], given.sets, given.workers
        )
    else:
        example = {"gonorrhea": ("gonorrhea", GONORRHEA), "chlamydia": ("chlamydia_screening", CHLAMYDIA)}[given.trial]
        timed(*example, given.workers, given.output)
