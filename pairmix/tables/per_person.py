"""Turn contacts per person into partnerships, given the groups' sizes."""

from dataclasses import replace

from pairmix.errors import InputError
from pairmix.tables import reconcile
from pairmix.tables.sizes import Sizes
from pairmix.tables.table import MixingTable

_NOTE = "Contacts per person were multiplied by the sizes of the reporting groups, {people:,.0f} people in all."


def one_population(rates: MixingTable, sizes: Sizes, *, labelled: bool) -> MixingTable:
    """The reconciled one-sex table of a matrix whose rows are the people who report."""
    people = sizes.of(rates.rows, labelled=labelled, sex="all")
    if not labelled and sizes.labels:
        rates = replace(rates, rows=sizes.labels, columns=sizes.labels)
    reported, turned = (people[:, None] * matrix for matrix in (rates.counts, rates.counts.mT))
    reconcile.warn_if_turned(
        reconcile.imbalance(reported, reported.mT),
        reconcile.imbalance(turned, turned.mT),
        "Each row must hold the contacts of one person of its group.",
    )
    notes = (*rates.notes, _NOTE.format(people=people.sum()), "The matrix was read as one population.")
    return reconcile.mean_of_both_ends(replace(rates, counts=reported, sampled=False, correlation=None, notes=notes))


def one_side(rates: MixingTable, sizes: Sizes, *, labelled: bool, women: bool) -> MixingTable:
    """The partnerships that the men, in the rows, or the `women`, in the columns, report."""
    if women and len(sizes.source.by_sex) == 1 and (not sizes.labels or set(rates.rows) & set(rates.columns)):
        raise InputError(
            f"{sizes.source.name} has one size for each class. Give two columns, the men's and the women's."
        )
    people = sizes.of(rates.columns if women else rates.rows, labelled=labelled, sex="female" if women else "male")
    counts = rates.counts * (people if women else people[:, None])
    notes = (*rates.notes, _NOTE.format(people=people.sum()))
    return replace(rates, counts=counts, sampled=False, correlation=None, notes=notes)
