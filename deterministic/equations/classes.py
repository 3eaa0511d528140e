"""The classes that the twin tells people apart by: group, cohort of age, condition and experience.

A *state* is a profile of traits with a stage, and a *condition* is a state with a cohort of time since infection.
"""

import numpy as np

from deterministic.equations.layout import Layout
from pairmix.arrays import Bools, Ints


class Classes:
    """A layout's classes. Each array has an entry per class, and experience varies fastest."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.shape = layout, layout.shape
        self.group, self.cohort, self.condition, self.experience = np.indices(self.shape).reshape(4, -1)
        self.classes = len(self.group)
        self._conditions = layout.conditions
        self._first_condition = np.cumsum(self._conditions) - self._conditions
        self._each_profile, (profiles, stages) = int(self._conditions.sum()), layout.possible.shape
        self.state_of_condition = np.repeat(np.arange(profiles * stages), np.tile(self._conditions, profiles))
        self.stage_of_condition, self.state = self.state_of_condition % stages, self.state_of_condition[self.condition]
        self.profile, self.stage = np.divmod(self.state, stages)
        self.since_infection = self.condition % self._each_profile - self._first_condition[self.stage]
        self.infected: Bools = layout.infected[self.stage]
        self.is_possible: Bools = np.where(self.stage == 0, layout.populated[self.group], layout.reached[self.group])
        self.is_possible &= layout.possible[self.profile, self.stage]
        # The class that stands for each as a partner, without those facts about a partner that change nothing.
        self.as_partner = self.classes_with(
            np.arange(self.classes),
            group=layout.partner_group[self.group],
            experience=self.experience * layout.partner_experience,
        )

    def classes_with(
        self,
        classes: Ints,
        *,
        group: Ints | int | None = None,
        cohort: Ints | int | None = None,
        profile: Ints | int | None = None,
        stage: Ints | int | None = None,
        since_infection: Ints | int | None = None,
        experience: Ints | int | None = None,
    ) -> Ints:
        """The classes that differ from `classes` in what is given."""
        return self.class_of(
            self.group[classes] if group is None else group,
            self.cohort[classes] if cohort is None else cohort,
            self.profile[classes] if profile is None else profile,
            self.stage[classes] if stage is None else stage,
            self.since_infection[classes] if since_infection is None else since_infection,
            self.experience[classes] if experience is None else experience,
        )

    def class_of(
        self,
        group: Ints | int,
        cohort: Ints | int,
        profile: Ints | int,
        stage: Ints | int,
        since: Ints | int,
        experience: Ints | int,
    ) -> Ints:
        """The classes with these parts. Time since infection and experience stop at their last class."""
        _, cohorts, conditions, experiences = self.shape
        condition = (
            profile * self._each_profile + self._first_condition[stage] + np.minimum(since, self._conditions[stage] - 1)
        )
        experience = np.minimum(experience, experiences - 1)
        return ((group * cohorts + cohort) * conditions + condition) * experiences + experience
