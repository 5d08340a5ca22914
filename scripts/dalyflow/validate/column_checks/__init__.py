"""Checks that a table's columns hold what the settings take them for."""
