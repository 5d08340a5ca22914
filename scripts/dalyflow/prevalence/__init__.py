"""The model of prevalence and bias in one location and year, which both `correct` and `triangulate` fit.

Read fit.py first. It takes each source's data (evidence.py) and builds the likelihood (model.py, from grid.py, bias.py,
parameters.py, offsets.py and priors.py). It finds a posterior mode for each mixture component (mode.py), and draws
around the modes (sampling.py, or chains.py or screeners.py where the posterior is far from normal). The result is a
curve over sex and age (curve.py).
"""
