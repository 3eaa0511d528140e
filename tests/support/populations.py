"""Small scenarios for tests of the engine, and ways to vary them."""

import pairmix


def two_sex(values=None, *, size=1000, **tables):
    """Two groups a sex, one steady layer, and an infection that persists."""
    sizes = {"m1": size // 4, "m2": size, "f1": size // 2, "f2": size * 3 // 4}
    scenario = pairmix.Scenario(
        run={"duration": 6, "burn_in": 1, "record_every": 2, "seed": 1},
        groups={
            name: {"sex": "male" if name[0] == "m" else "female", "size": count, "exit": 0.1}
            for name, count in sizes.items()
        },
        partnerships={
            "steady": {"activity": {"m1": 9, "m2": 3, "f1": 7, "f2": 2}, "dissolution": 2, "transmission": 6}
        },
        infection={"initial": 0.3, "recovery": 0.6},
    )
    return scenario.with_values(tables | (values or {}))


def one_sex(values=None, *, size=1000, **tables):
    """Three groups, one steady layer, and an infection that persists."""
    scenario = pairmix.Scenario(
        run={"duration": 6, "burn_in": 1, "record_every": 2, "seed": 1},
        groups={name: {"size": count, "exit": 0.1} for name, count in {"a": size // 2, "b": size, "c": size}.items()},
        partnerships={"steady": {"activity": {"a": 9, "b": 4, "c": 2}, "dissolution": 2, "transmission": 6}},
        infection={"initial": 0.3, "recovery": 0.6},
    )
    return scenario.with_values(tables | (values or {}))


def scaled(scenario, factor):
    """The same rates in a population `factor` times the size."""
    values = {}
    for name, group in scenario.to_dict()["groups"].items():
        values[f"groups.{name}.size"] = round(group["size"] * factor)
        if "entry" in group:
            values[f"groups.{name}.entry"] = group["entry"] * factor
    return scenario.with_values(values)


STAGES = {
    "acute": {"start": 0.7, "infectivity": 2, "activity": 0.5, "to": {"chronic": 2, "susceptible": 0.3}},
    "chronic": {"start": 0.3, "exit": 0.05, "to": {"immune": 0.4}},
    "immune": {"immune": True, "to": {"susceptible": 1}},
}
AGE = {"enter": 15, "leave": 35, "bands": [15, 20, 27, 35], "exit": [[15, 0], [35, 0.1]]}


def everything(size):
    """Every feature of the engine that can be combined with the others."""
    return two_sex(
        {
            "groups.m1.moves.m2": 0.4,
            "groups.m2.moves.m1": 0.1,
            "partnerships.steady.while_paired": 0.4,
            "partnerships.steady.max_partners": 2,
            "partnerships.steady.activity_by_age": [[15, 0], [22, 1], [35, 0.3]],
            "partnerships.steady.dissolution_by_age": [[15, 1.5], [35, 0.5]],
            "partnerships.steady.dissolution_factor": {"male_infected": 1.5, "both_infected": 0.7},
            "partnerships.steady.mixing.neighbourhood": {"by": "age", "width": 4, "offset": 2, "strength": 0.9},
            "partnerships.steady.acceptance.experience.q": 3,
            "partnerships.side": {"activity": 1, "while_paired": 1, "dissolution": 3, "saturation": size},
            "partnerships.side.mixing.phi.m1.f1": -0.2,
            "contacts.casual": {"activity": {"m1": 3, "f1": 2, "f2": 1}, "transmission_probability": 0.2},
            "contacts.casual.acceptance.age_gap": {"mean": 3, "sd": 6},
            "infection.stages": STAGES,
            "infection.screening": 0.3,
            "infection.notify": 0.5,
            "infection.joint_recovery": 0.3,
            "infection.exit_by_infection_age": [[0, 0], [3, 0.3]],
            "infection.infectivity_by_infection_age": [[0, 1.5], [1, 0.8]],
            "infection.aids_exit": 0.5,
            "changes": [{"at": 2.5, "set": {"partnerships.steady.activity.female": 6, "infection.recovery": 0.2}}],
        },
        size=size,
        age=AGE | {"enter": 1, "bands": [1, 20, 27, 35], "entry_by_age": [[1, 0], [16, 1], [35, 0]]},
        births={"fertility": [[15, 0.6], [35, 0.2]]},
    )


def by_nearby_ages(size, sexes=two_sex, values=None):
    """Two layers whose rules of age are narrow enough for partners to be proposed by cohort."""
    rules = {
        "partnerships.steady.acceptance.age_gap": {"mean": 2, "sd": 1.5},
        "partnerships.steady.activity_by_age": [[15, 0], [22, 1], [27, 1], [27, 0.4], [35, 0.2]],
        "contacts.casual": {"activity": 2, "while_paired": 0.3, "transmission_probability": 0.2},
        "contacts.casual.acceptance.age_gap": {"mean": 0, "sd": 1},
        "changes": [{"at": 2.5, "set": {"partnerships.steady.acceptance.age_gap.mean": 4}}],
    }
    return sexes(rules, size=size, age=AGE).with_values(values or {})


STRAINS = {
    "sensitive": {"strain": "sensitive", "transmits": {"sensitive": 0.95, "resistant": 0.05}},
    "resistant": {"strain": "resistant", "transmits": "resistant", "infectivity": 0.8},
    "immune": {"immune": True, "to": {"susceptible": 2}},
}
WITH_STRAINS = {"infection.stages": STRAINS, "infection.initial_stage": "sensitive"}
CLINIC = {
    "rate": {"male": 0.4, "female": 0.9},
    "sensitivity": 0.8,
    "treats": {"sensitive": {"susceptible": 0.5, "immune": 0.3, "resistant": 0.1}, "resistant": {"susceptible": 0.4}},
    "notify": {"male": 0.3, "female": 0.7},
}
VACCINE = {
    "none": {"to": {"given": {"female": 0.5, "m1": 0.2}}},
    "given": {"share": 0.3, "susceptibility": 0.4, "infectivity": 0.7, "activity": 1.3, "care": 2, "to": {"none": 0.3}},
}
PER_ACT = {
    "transmission": None,
    "acts": 12,
    "transmission_probability": {"male": 0.4, "female": 0.25},
    "first_act": True,
}
STEP = [[15, 0.5], [24, 1], [24, 0.1], [35, 0.3]]


def programmes(size):
    """Every feature of programmes, strains and the calendar together, with those that have no twin."""
    clinic = CLINIC | {"look_back": 0.5, "by_age": STEP}
    vaccine = VACCINE | {"none": VACCINE["none"] | {"to_by_age": STEP}}
    ramp = {"care.clinic.rate": "$later", "partnerships.steady.activity.f2": 3}
    return two_sex(
        WITH_STRAINS
        | {
            "run.start": 2000,
            "parameters.later": 1.5,
            "groups.m1.entry": "replace",
            "groups.f1.entry": {"per_person": 0.05, "of": "female"},
            "groups.m2.moves.m1": 0.1,
            "partnerships.steady": PER_ACT | {"while_paired": 0.3, "dissolution": None},
            "partnerships.steady.duration": {"shape": "weibull", "mean": 0.5, "sd": 0.7},
            "partnerships.steady.dissolution_factor": {"male_infected": 1.5},
            "contacts.casual": {"activity": 1, "transmission_probability": 0.2},
            "infection.exit": 0.1,
            "infection.exit_by_infection_age": [[0, 0], [3, 0.2]],
            "infection.aids_exit": 0.5,
            "care": {"clinic": clinic, "symptoms": {"stages": ["resistant", "susceptible"], "coverage": 0.2}},
            "imports": [{"at": 2002, "group": "male", "count": max(size // 20, 1), "stage": "resistant"}],
            "changes": [{"at": 2001, "until": 2004.5, "steps": 4, "set": ramp}],
        },
        size=size,
        age=AGE,
        traits={"vaccine": vaccine},
        activity_spread={"cv": 0.6, "classes": 2, "redraw": 0.4},
    )
