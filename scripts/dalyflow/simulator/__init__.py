"""Simulate the example study: three fictional countries with a known truth, seen through biased sources.

python -m dalyflow.simulator FOLDER [SEED]
"""

from dalyflow.simulator.files import write
from dalyflow.simulator.valuation import WEIGHTS, valuations

__all__ = ["WEIGHTS", "valuations", "write"]
