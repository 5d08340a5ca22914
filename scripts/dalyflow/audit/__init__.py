"""The commands that examine a study and its results. None of them changes a result.

headline.py prints the summary at the end of a run. show.py, status.py, explain.py, diff.py and verify.py are the
commands of those names, and differences.py puts changes of settings and files into words for them.
"""
