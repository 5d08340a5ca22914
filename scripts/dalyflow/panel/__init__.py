"""The model of `prevalence`, extended to several years and locations as a hierarchical model.

Read fit.py first. It takes the observations (data.py) and builds the model (model.py) from the effects on prevalence
(truth.py) and on what each source shows (offsets.py, learned.py). search.py finds the centre of the posterior, and
draws.py draws around it. Some types have short names for standard things:

- `Spread`: a variance component, as an SD that is estimated from the data (spreads.py).
- `Switch`: an outlier indicator, which widens the prior of a few unknowns (switches.py).
- `Accounts`: mixture components, each a setting of the outlier indicators.
- `Peak`: the centre of the posterior, with the normal approximation around it.
- `Site`: one location's part of the model. A `Sighting` is an observation's part in that location.
"""
