"""The pair model becomes the contact model as partnerships shorten, with the risk per partnership held fixed."""

from common import options, save

import abm
import deterministic
import pairmix
from compare.plots.style import colour, label, panels

asked = options(__doc__)
contacts = pairmix.load("contact_sis").with_values({"run.replicates": 2 if asked.quick else 40})
layer = contacts.to_dict()["contacts"]["casual"]
risk = layer.pop("transmission_probability")


def lasting(days: float) -> pairmix.Scenario:
    """Transmission wins the race against dissolution with the chance `risk`."""
    ending = 365.25 / days
    rates = {sex: ending * chance / (1 - chance) for sex, chance in risk.items()}
    brief = layer | {"dissolution": ending, "transmission": rates}
    return contacts.with_values({"contacts": None, "partnerships.brief": brief})


def prevalence(recording: pairmix.Recording) -> list[float]:
    sums = recording.trajectories().groupby("time")[["infected", "people"]].sum()
    return (100 * sums["infected"] / sums["people"]).tolist()


times, limit = contacts.run.times, prevalence(deterministic.solve(contacts))
figure, (ax,) = panels()
ax.plot(times, limit, color="black", label="contact model")
print("days  final prevalence (%): twin, individuals")
for index, days in enumerate((0.1, 1, 3, 7)[: 2 if asked.quick else None]):
    twin, individuals = prevalence(deterministic.solve(lasting(days))), prevalence(abm.simulate(lasting(days)))
    ax.plot(times, twin, color=colour(index), linestyle="--", label=f"partnerships of {days:g} day{'s' * (days != 1)}")
    ax.plot(times[::2], individuals[::2], "o", color=colour(index), markersize=3)
    print(f"{days:>4g}  {twin[-1]:.3f}, {individuals[-1]:.3f}")
print(f"   0  {limit[-1]:.3f}")
ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
label(ax, title="Lines are twins, and points are individuals", x="time (years)", y="prevalence (%)")
save(figure, asked.output, "contact-limit")
