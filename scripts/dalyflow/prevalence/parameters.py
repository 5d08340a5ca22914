"""The bias parameters of several sources on their cells, as functions of the uncertain entries."""

import numpy as np

from dalyflow.core.arrays import Array
from dalyflow.core.intervals import Distribution, distribution, stacked
from dalyflow.prevalence.evidence import Evidence, Term
from dalyflow.settings.sources import PROPORTIONS


class BiasParameters:
    """Each parameter [source × cell] is 1 + Σ weight × (value − 1), or `fixed + loading @ uncertain values`.

    Each uncertain entry is one unknown, however many terms it has, with its stated interval as its prior.
    """

    def __init__(self, evidence: list[Evidence], first_ages: list[int]):
        uncertain = {term.name: term for source in evidence for term in source.terms if term.entry.uncertain}
        self.terms = [uncertain[name] for name in sorted(uncertain)]
        self.priors = stacked([prior_of(term) for term in self.terms])
        position = {term.name: i for i, term in enumerate(self.terms)}
        width = 2 * len(first_ages)
        self.fixed: dict[str, Array] = {}
        self.loading: dict[str, Array] = {}
        catchment = np.zeros((len(evidence) * width, 1))
        for k, source in enumerate(evidence):
            source_cells = slice(k * width, (k + 1) * width)
            if source.catchment:
                catchment[source_cells, 0] = source.stated("coverage")[:, first_ages].ravel()
            for term in source.terms:
                weight = term.weight[:, first_ages].ravel()
                fixed = self.fixed.setdefault(term.parameter, np.ones_like(catchment))
                if term.entry.uncertain:
                    fixed[source_cells, 0] -= weight
                    loading = self.loading.setdefault(term.parameter, np.zeros((len(catchment), len(self.terms))))
                    loading[source_cells, position[term.name]] += weight
                else:
                    fixed[source_cells, 0] += weight * (term.entry.mean - 1)
        self.catchment = catchment if catchment.any() else 0.0

    def at(self, values: Array) -> dict[str, Array]:
        """[source × cell, point] for each declared parameter, from the values [uncertain term, point]."""
        parameters = {}
        for name, value in self.fixed.items():
            if name in self.loading:
                value = value + self.loading[name] @ values
            parameters[name] = np.maximum(value, 1e-12)
        return parameters


def prior_of(term: Term) -> Distribution:
    """A ratio is published as a median, and a proportion as a mean."""
    entry, is_proportion = term.entry, term.parameter in PROPORTIONS
    return distribution(entry.mean, entry.lower, entry.upper, is_proportion, median=not is_proportion)
