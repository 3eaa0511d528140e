"""A cohort that only recovers, so that its likelihood is known exactly."""

import pairmix

SIZE, TESTED, POSITIVE = 200, 100, 37
PRIOR = {"infection.recovery": {"low": 0.1, "high": 3}}
TARGET = {"quantity": "prevalence", "time": 1, "count": POSITIVE, "of": TESTED}
SILENT = "ignore:No layer transmits:pairmix.PairmixWarning"


def cohort(**keys):
    return pairmix.Scenario(
        {
            "run": {"duration": 1, "record_every": 1, "seed": 1},
            "groups": {"all": {"size": SIZE}},
            "infection": {"initial": 1, "recovery": 1},
            "uncertain": PRIOR,
            "targets": [TARGET],
        }
        | keys
    )
