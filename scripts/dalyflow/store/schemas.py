"""Each table's schema, and the conversion of rows to Arrow under it. Every use of pandera goes through `validate`."""

from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
from pandera.config import ValidationDepth, config_context, set_config
from pandera.pandas import Column, DataFrameSchema
from pyarrow import compute

from dalyflow import shipped
from dalyflow.core.arrays import Array

_DIGITS = 12
_ARROW_TYPES = {
    "float64": pa.float64(),
    "int64": pa.int64(),
    "Int64": pa.int64(),
    "bool": pa.bool_(),
    "boolean": pa.bool_(),
    "str": pa.string(),
}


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


def rounded(values: Array) -> Array:
    """To 12 significant digits, which drops the noise of floating-point sums: 5400, not 5400.000000001."""
    with np.errstate(all="ignore"):
        power = 10.0 ** np.clip(_DIGITS - 1 - np.floor(np.log10(np.abs(values))), 0, 22)
        return np.where(np.abs(values) > 1e-10, np.round(values * power) / power, values) + 0.0


def arrow_schema(schema: DataFrameSchema) -> pa.Schema:
    return pa.schema({name: _arrow_type(column) for name, column in schema.columns.items()})


def _arrow_type(column: Column) -> pa.DataType:
    if column.metadata:
        return pa.list_(_ARROW_TYPES[column.metadata["items"]])
    return _ARROW_TYPES[dtype_of(column)]


def work_table(name: str, rows: pd.DataFrame) -> pa.Table:
    """What a stage hands on. Figures that a later stage computes with keep every bit."""
    return work_tables(name, [rows])[0]


def work_tables(name: str, parts: list[pd.DataFrame]) -> list[pa.Table]:
    """The parts are checked at once, since a check costs about the same for few rows as for many."""
    if name not in work_schemas():
        return _checked(result_schemas()[name], parts, as_result=True)
    return _checked(schema_of(name), parts, as_result=False)


def result_table(name: str, rows: pd.DataFrame) -> pa.Table:
    """What is published: figures are rounded, and empty text is no value."""
    return _checked(result_schemas()[name], [rows], as_result=True)[0]


def _checked(schema: DataFrameSchema, parts: list[pd.DataFrame], as_result: bool) -> list[pa.Table]:
    types = arrow_schema(schema)
    tables = [_converted(types, rows, as_result) for rows in parts]
    if any(table.num_rows for table in tables):
        check_table(schema, pa.concat_tables(tables))
    return tables


def check_table(schema: DataFrameSchema, table: pa.Table) -> None:
    validate(schema, as_frame(schema, table))


def _converted(types: pa.Schema, rows: pd.DataFrame, as_result: bool) -> pa.Table:
    if rows.empty:
        return types.empty_table()
    columns = {}
    for name, kind in zip(types.names, types.types, strict=True):
        values = rows[name].to_numpy() if name in rows else np.full(len(rows), None)
        if as_result and kind == pa.float64():
            values = rounded(values.astype(float))
        if pa.types.is_list(kind):
            columns[name] = pa.array(values, kind)  # an undefined draw stays NaN
        else:
            columns[name] = pa.array(values, from_pandas=True).cast(kind)
        if as_result and kind == pa.string():
            columns[name] = compute.if_else(compute.equal(columns[name], ""), None, columns[name])
    return pa.table(columns, schema=types)


def as_frame(schema: DataFrameSchema, table: pa.Table) -> pd.DataFrame:
    """Cells that hold lists come as NumPy arrays."""
    dtypes = {name: dtype_of(column) for name, column in schema.columns.items()}
    nullable = {name: dtype for name, dtype in dtypes.items() if dtype in ("Int64", "boolean")}
    rows = table.to_pandas(use_threads=False)
    for name, dtype in nullable.items():
        rows[name] = rows[name].astype(dtype)
    return rows
