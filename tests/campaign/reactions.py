"""Measures how long it took to notice each trouble, and to bring the shaft to rest."""

from typing import NamedTuple

from tests.campaign.stations import CYCLE_S

_AT_REST_MM = 0.1


class Reaction(NamedTuple):
    """To a trouble that met a moving shaft and stopped it. Both times count from its start."""

    kind: str
    line_up: str
    noticed_s: float
    at_rest_s: float
    """Until the shaft stayed within 0.1 mm of where it was when it was next told to move."""


def reactions_of(run, subject):
    samples = subject.samples
    span = round(max(run.period_s, 0.01) / CYCLE_S)
    for trouble in subject.troubles:
        first = round(trouble.start_s / CYCLE_S)
        last = round((trouble.end_s + run.grace_s) / CYCLE_S)
        alarm, restart = next((stop for stop in subject.stops if stop[0] >= first), (last, None))
        if subject not in trouble.victims or first <= span or alarm >= last or restart is None:
            continue
        before = samples[first - 1]
        if before.enabled and abs(before.shaft - samples[first - 1 - span].shaft) > _AT_REST_MM / 2:
            end = samples[restart - 1].shaft
            away = [
                at for at in range(first, restart) if abs(samples[at].shaft - end) > _AT_REST_MM
            ]
            rest = away[-1] + 1 if away else first
            times_s = (alarm - first) * CYCLE_S, (rest - first) * CYCLE_S
            yield Reaction(trouble.kind, run.line_up, *times_s)
