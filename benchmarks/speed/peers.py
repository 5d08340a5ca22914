"""The peers, each in a process of its own. Prints the seconds of the work alone: peers.py NAME FILE"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

Work = Callable[[], object]


def scan(file: Path) -> Work:
    import duckdb

    return lambda: duckdb.execute(f"SELECT max(COLUMNS(*)) FROM read_csv('{file}')").fetchall()


def pandas_script(file: Path) -> Work:
    import pandas as pd

    def work() -> object:
        claims, people = (
            pd.read_csv(file),
            pd.read_csv(file.with_name("enrolment.csv"), parse_dates=["birth_date"]),
        )
        claims = claims.assign(cause=claims.code.str[:3])
        claims = claims[claims.cause.isin(["F32", "F41", "F20", "G40", "F10", "G30"])]
        days = claims.assign(inpatient=claims.setting == "inpatient").groupby(["person", "cause"])
        found = days.agg(days=("date", "nunique"), inpatient=("inpatient", "any")).query("inpatient or days > 1")
        people["group"] = (2019 - people.birth_date.dt.year) // 5
        return (
            found.reset_index().merge(people).groupby(["cause", "sex", "group"]).size()
            / people.groupby(["sex", "group"]).size()
        )

    return work


def svy_means(file: Path) -> Work:
    import polars
    import svy

    rows = polars.read_csv(file)
    causes = [column for column in rows.columns if column.startswith("case")]
    return lambda: svy.Sample(rows, svy.Design(stratum="stratum", psu="psu", wgt="weight")).estimation.mean(
        causes, by="cell"
    )


def mrtool_fit(file: Path) -> Work:
    import mrtool
    import numpy as np

    logit, error, age, sex, source = np.loadtxt(file, unpack=True)

    def work() -> object:
        data = mrtool.MRData(obs=logit, obs_se=error, covs={"age": age, "sex": sex}, study_id=source)
        spline = mrtool.LinearCovModel("age", use_spline=True, spline_knots=np.linspace(0, 1, 4), spline_degree=3)
        model = mrtool.MRBRT(
            data, [mrtool.LinearCovModel("intercept", use_re=True), mrtool.LinearCovModel("sex"), spline]
        )
        model.fit_model()
        return model.create_draws(data, *model.sample_soln(1000))

    return work


if __name__ == "__main__":
    work, times = globals()[sys.argv[1]](Path(sys.argv[2])), []
    for _ in range(1 if sys.argv[1] == "pandas_script" else 3):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    print(min(times))
