"""Find a table's schema, and hold rows against it. Every use of pandera goes through `validate`."""

from functools import cache

import pandas as pd
from pandera.config import ValidationDepth, config_context, set_config
from pandera.pandas import Column, DataFrameSchema

from dalyflow import shipped


def result_schemas() -> dict[str, DataFrameSchema]:
    return shipped.schemas("results.py").SCHEMAS


def work_schemas() -> dict[str, DataFrameSchema]:
    return shipped.schemas("work.py").SCHEMAS


def load_schemas() -> None:
    """With the parts of pandera that it loads on first use."""
    for name in ("inputs.py", "work.py", "results.py"):
        shipped.schemas(name)
    validate(DataFrameSchema({"cause": Column(str)}), pd.DataFrame({"cause": ["all"]}))


def schema_of(table: str) -> DataFrameSchema:
    """Of a table under work/: its own schema if it has one, else that of the result which it will be."""
    return work_schemas().get(table) or result_schemas()[table]


def dtype_of(column: Column) -> str:
    """As pandas names it."""
    return _named(column.dtype)


@cache
def _named(dtype: object) -> str:
    return "str" if "str" in str(dtype) else str(dtype)


def validate(schema: DataFrameSchema, rows: pd.DataFrame, lazy: bool = False) -> None:
    """Raises pandera's error. Its PANDERA_… variables, which could turn checks off, are overruled."""
    set_config(use_narwhals_backend=False)  # it is chosen for the whole process, and reports failures differently
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        schema.validate(rows, lazy=lazy, inplace=True)
