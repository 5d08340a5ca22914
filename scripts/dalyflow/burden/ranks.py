"""Ranks among the study's causes, over the measures and ages that the ranked causes all have."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dalyflow.burden.accounts import Burden
from dalyflow.burden.figures import NO_DATA, SUPPRESSED, Figures
from dalyflow.burden.measure import Measure
from dalyflow.burden.rows import Rows, labelled
from dalyflow.burden.strata import SEXES, SEXES_HELD
from dalyflow.burden.tables import Overalls
from dalyflow.core.arrays import Mask
from dalyflow.core.flags import Flag
from dalyflow.settings.study import Study

_FEWEST_COVERED = 0.5  # of the people whom the best covered cause has; one with fewer would narrow everyone's ages


def rank_rows(burden: Burden, overall: Overalls, study: Study) -> Iterator[Rows]:
    """1 + the number of causes with a larger figure: of the means for the value, and in each draw for the interval."""
    causes = list(study.causes)
    for name in ("deaths", "yld", "daly"):
        known = np.array([_known_cells(burden, name, cause, study) for cause in causes])
        totals = [overall[name, cause].number for cause in causes]
        figures = _over_shared_cells([burden.measures[name][cause] for cause in causes], totals, known, burden)
        shown = np.array([own.status < SUPPRESSED for own in figures])
        # [cause, published sex, draw]. A figure that is not shown outranks none.
        draws = np.where(shown[..., None], [own.draws for own in figures], -1)
        means = draws.mean(axis=-1)
        raised = np.where(shown[..., None], [own.with_one_more() for own in figures], -1)
        for i, (cause, own) in enumerate(zip(causes, figures, strict=True)):
            # Each end allows for one more counted event: of the cause itself, or of the others.
            best = 1.0 + (np.delete(draws, i, axis=0) > raised[i]).sum(axis=0)
            worst = 1.0 + (np.delete(raised, i, axis=0) > draws[i]).sum(axis=0)
            rank_of_mean = 1.0 + (means > means[i] * (1 + 1e-12)).sum(axis=0)
            ranks, last = (replace(own, draws=end, one_more=0.0).estimates(rank_of_mean) for end in (best, worst))
            whole_ranks = ranks._replace(lower=np.floor(ranks.lower), upper=np.ceil(last.upper))
            yield labelled(whole_ranks, cause=cause, sex=SEXES, measure=name)


def _known_cells(burden: Burden, name: str, cause: str, study: Study) -> Mask:
    """[sex, age group]. DALYs need each measure that any cause has, but for a mental disorder's few deaths."""
    if name != "daly":
        return _is_known(burden.measures[name][cause])
    needed = [own for own in ("yll", "yld") if burden.measures[own]["all"].has.any()]
    if (
        needed == ["yll", "yld"]
        and study.causes[cause].group == "mental"
        and not burden.measures["yll"][cause].has.any()
    ):
        needed = ["yld"]
    return np.all(
        [burden.measures["daly"][cause].has, *(_is_known(burden.measures[own][cause]) for own in needed)], axis=0
    )


def _is_known(measure: Measure) -> Mask:
    """A cell that is known only in part serves if the cause has no better one."""
    return measure.whole if measure.whole.any() else measure.has


def _over_shared_cells(measures: list[Measure], totals: list[Figures], known: Mask, burden: Burden) -> list[Figures]:
    """Each cause's number [published sex], over the cells that all ranked causes have.

    `known` is [cause, sex, age group].
    """
    held = known[:, None] & (SEXES_HELD == 1)[None, :, :, None]  # [cause, published sex, sex, age group]
    people = (held * burden.people).sum(axis=(2, 3))
    ranked = (people > 0) & (people >= _FEWEST_COVERED * people.max(axis=0))
    shared = (held | ~ranked[..., None, None]).all(axis=0) & ranked.any(axis=0)[:, None, None]
    has_more = [(own.has & ~shared & (SEXES_HELD == 1)[..., None]).any(axis=(1, 2)) for own in measures]
    flags = np.where((ranked & has_more).any(axis=0), Flag.shared_part.value, 0)
    return [
        Figures(
            draws=np.tensordot(shared.astype(float), measure.draws),
            status=np.where(
                (is_ranked & shared.any(axis=(1, 2))) | (total.status == SUPPRESSED), total.status, NO_DATA
            ),
            flags=total.flags | flags,
            one_more=total.one_more,
        )
        for measure, total, is_ranked in zip(measures, totals, ranked, strict=True)
    ]
