"""Validate: a verdict on every row of a source, and the account of its rows.

Read `validation` first. It calls these in turn:

1. `lookups` and `number_columns` say what each text means, and have pandera judge it. `row_views` gives the typed rows.
2. `column_checks/` asks whether the columns hold what the settings take them for.
3. `tables/` compares a table's rows with each other, and sums them into cells. `record_checks` checks people's rows.
4. `problems` describes the rows at fault.
"""
