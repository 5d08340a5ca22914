"""Simulate the example study: three fictional countries with a known truth, seen through biased sources.

python -m dalyflow.simulator FOLDER [SEED]
"""

from dalyflow.simulator.example_files import WEIGHTS, valuations, write

__all__ = ["WEIGHTS", "valuations", "write"]
