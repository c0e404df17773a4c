"""Runs the fault campaign: see docs/fault-campaign.md."""

import argparse
import statistics
import sys
from collections import Counter, defaultdict

from tests.campaign.run import Run
from tests.campaign.stations import LINE_UPS
from tests.campaign.troubles import PLANS


def table(heading, order, groups):
    yield f"| {heading} | times | noticed, median | worst | at rest, median | worst |"
    yield "|---|--:|--:|--:|--:|--:|"
    for name in order:
        if reactions := groups[name]:
            columns = ([r.noticed_s for r in reactions], [r.at_rest_s for r in reactions])
            figures = [pick(times) for times in columns for pick in (statistics.median, max)]
            cells = [name, len(reactions), *(round(1000 * time_s) for time_s in figures)]
            yield f"| {' | '.join(map(str, cells))} |"


def report(results):
    by_kind, after_a_cut, after_a_stop = defaultdict(list), defaultdict(list), defaultdict(list)
    for reaction in (each for result in results for each in result.reactions):
        by_kind[reaction.kind].append(reaction)
        if reaction.kind in ("cable cut", "link fails"):
            after_a_cut[reaction.line_up].append(reaction)
        elif reaction.kind.startswith("interlock") and reaction.kind != "interlock: disable":
            after_a_stop[reaction.line_up].append(reaction)
    yield "Milliseconds of virtual time from the start of a failure that met a moving shaft."
    for arguments in (
        ("failure", PLANS, by_kind),
        ("cable cut, or link fails", LINE_UPS, after_a_cut),
        ("an interlock's ramp", LINE_UPS, after_a_stop),
    ):
        yield from ("", *table(*arguments))
    mishaps = sum((result.mishaps for result in results), Counter())
    yield ""
    yield "frames: " + ", ".join(f"{count} {kind}" for kind, count in sorted(mishaps.items()))
    excused = sum(each.excused for each in results)
    yield f"stops for a lost command that must not be repeated: {excused}"
    yield (
        f"{len(results)} runs, {sum(len(each.troubles) for each in results)} failures, "
        f"{sum(each.duration_s for each in results):.0f} s of virtual time, "
        f"{sum(each.violation is not None for each in results)} violations"
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="tools/fault-campaign", description=__doc__)
    parser.add_argument("runs", metavar="RUNS", nargs="?", type=int, default=1000)
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="of the first run")
    options = parser.parse_args(arguments)
    if options.runs < 1:
        parser.error("RUNS must be at least 1")
    results = []
    for seed in range(options.seed, options.seed + options.runs):
        try:
            results.append(result := Run(seed).play())
        except Exception as error:
            error.add_note(f"in the run with seed {seed}")
            raise
        if result.violation:
            print(result, flush=True)
        elif sys.stderr.isatty():
            print(f"{len(results)} of {options.runs}", end="\r", file=sys.stderr)
    print(*report(results), sep="\n")
    return int(any(result.violation for result in results))


if __name__ == "__main__":
    sys.exit(main())
