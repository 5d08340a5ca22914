"""Triangulate: one estimate of prevalence from all of a cause's sources, and how well they agree.

Read location_triangulation.py first. A survey's prevalence arrives from `correct` as rows by sex and age band, with
effective sample sizes and stated biases (`Evidence`), and with its fit on its own (`Corrected`). Then:

1. location_triangulation.py takes each cause and year of a location, and chooses one of the next two. With
   `borrow.locations`, borrowing.py starts instead, and takes each cause over all locations.
2. triangulation.py fits the sources of one location and year with the model in `prevalence`, then refits without each.
3. together.py does so for several years or locations, or for a bias that is `unknown`, with the model in `panel`.
   panels.py chooses the data of each such fit.
4. diagnostics.py compares each source with the fits: its agreement, its share of the information and its biases.
5. prevalence_tables.py stores the draws of prevalence for `burden`.
"""
