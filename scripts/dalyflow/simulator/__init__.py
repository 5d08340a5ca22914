"""Simulate the example study: three fictional countries with a known truth, seen through biased sources.

truth.py has the countries, records.py draws the survey, claims and registry, and example_files.py writes every file.

python -m dalyflow.simulator FOLDER [SEED]
"""

from dalyflow.simulator.example_files import WEIGHTS, valuations, write

__all__ = ["WEIGHTS", "valuations", "write"]
