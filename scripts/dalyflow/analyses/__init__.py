"""The optional analyses. Each works on the draws of the main run, and they do not depend on each other.

- risks.py: the burden attributable to risk factors, and suicide attributable to mental disorders.
- scenarios.py: interventions against the baseline. It uses interventions.py, then cost_effectiveness.py.
- sensitivity.py: which inputs drive the intervals, and the main totals under other conventions.
- trends.py: the decomposition of change between two years, and projection to later years.
- local_weights.py: disability weights from a valuation survey. It runs before `burden`, which can use them.
"""
