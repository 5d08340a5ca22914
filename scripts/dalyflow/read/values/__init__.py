"""How people write the values in a cell: sexes, ages, places, codes, dates and numbers."""
