"""The tables and the plot of the hardware benchmark."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

BUDGETS = (10_000, 30_000, 100_000, 300_000, 1_000_000)
HEADLINE = 100_000
IBM = {1: "IBM level 1", 2: "IBM level 2"}
FAST, ROWS = "ours, fast path", "ours, IBM's sampler"
STYLES = {
    IBM[1]: {"color": "#999999", "fmt": "s-"},
    IBM[2]: {"color": "#D55E00", "fmt": "s-"},
    FAST: {"color": "#0072B2", "fmt": "o-"},
    ROWS: {"color": "black", "fmt": "D", "mfc": "none", "ms": 8},
}
RESAMPLES = 1000


class Run(NamedTuple):
    """One estimate. Its error and error bar are in thousandths of the observable's unit."""

    case: str
    zz_angle: float
    round: int
    estimator: str
    budget: int
    shots: int
    error: float
    error_bar: float
    warnings: list[str]


def grouped(runs: list[Run], *fields: str) -> dict[tuple, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[tuple(getattr(run, field) for field in fields)].append(run)
    return dict(groups)


def mean(runs: list[Run], field: str, power: int = 1) -> float:
    return float(np.mean([getattr(run, field) ** power for run in runs]))


def rms_error(runs: list[Run]) -> float:
    return mean(runs, "error", 2) ** 0.5


def resampled(statistic: Callable[..., float], *samples: list[Run]) -> np.ndarray:
    """A bootstrap. IBM's runs of one round share their twirls, so they are drawn as one."""
    rng = np.random.default_rng(0)
    pools = [
        list(grouped(runs, "round").values())
        if runs[0].estimator in IBM.values()
        else [[run] for run in runs]
        for runs in samples
    ]

    def draw(pool: list[list[Run]]) -> list[Run]:
        return [run for index in rng.integers(len(pool), size=len(pool)) for run in pool[index]]

    return np.array([statistic(*map(draw, pools)) for _ in range(RESAMPLES)])


def shot_variance(ibm: list[Run]) -> float:
    """The v of an error of √(floor² + v / shots), from the scatter within each job."""
    jobs = grouped([run for run in ibm if HEADLINE <= run.budget < max(BUDGETS)], "round", "budget")
    squares = freedom = 0.0
    for drawn in jobs.values():
        runs = list({run.error: run for run in drawn}.values())  # A resample repeats jobs.
        weight = len(drawn) / len(runs) * (len(runs) - 1)
        squares += weight * np.var([run.error for run in runs], ddof=1) * runs[0].shots
        freedom += weight
    return squares / freedom


def floor(ibm: list[Run]) -> float:
    """The error that more shots do not remove: what the largest budget has beyond shot noise."""
    largest = [run for run in ibm if run.budget == max(BUDGETS)]
    return max(0, mean(largest, "error", 2) - shot_variance(ibm) / mean(largest, "shots")) ** 0.5


def shot_ratio(ibm: list[Run], ours: list[Run]) -> float:
    """How many times our shots bring IBM's error down to ours; infinite if none do."""
    room = rms_error(ours) ** 2 - floor(ibm) ** 2
    return shot_variance(ibm) / room / mean(ours, "shots") if room > 0 else np.inf


def shot_ratio_without_floor(ibm: list[Run], ours: list[Run]) -> float:
    return shot_variance(ibm) / rms_error(ours) ** 2 / mean(ours, "shots")


def with_error(statistic: Callable[[list[Run]], float], runs: list[Run]) -> str:
    return f"{statistic(runs):.1f} ± {resampled(statistic, runs).std():.1f}"


def with_range(ratio: Callable[..., float], ibm: list[Run], ours: list[Run]) -> str:
    bounds = np.quantile(resampled(ratio, ibm, ours), [0.05, 0.95], method="nearest")
    texts = ["never" if np.isinf(each) else f"{each:.1f}" for each in (ratio(ibm, ours), *bounds)]
    return "{} ({} to {})".format(*texts)


def print_table(title: str, columns: list[str], rows: list[list[str]]) -> None:
    columns = ["case", "ZZ", "estimator", *columns]
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for case, zz_angle, *cells in rows:
        print(f"| {case} | {zz_angle:g} | {' | '.join(cells)} |")


def print_tables(runs: list[Run]) -> None:
    series = grouped(runs, "case", "zz_angle", "estimator")
    points = grouped(runs, "case", "zz_angle", "estimator", "budget")
    print_table(
        f"At {HEADLINE:,} shots:",
        ["shots", "runs", "bias", "spread", "error bar", "RMS error", "warned"],
        [[*key, *summary(points[*key, HEADLINE])] for key in series],
    )
    print_table(
        "RMS error at each budget:",
        [f"{budget:,}" for budget in BUDGETS],
        [
            [*key, *(f"{rms_error(points[*key, budget]):.1f}" for budget in BUDGETS)]
            for key in series
            if key[2] != ROWS
        ],
    )
    print_table(
        f"Times our shots that IBM's level 2 needs for our error at {HEADLINE:,}, with 90% ranges:",
        ["IBM's floor", "as measured", "without the floor"],
        [
            [*key, *comparison(series[*key[:2], IBM[2]], points[*key, HEADLINE])]
            for key in series
            if key[2] in (FAST, ROWS)
        ],
    )


def summary(runs: list[Run]) -> list[str]:
    return [
        f"{mean(runs, 'shots'):,.0f}",
        f"{len(runs)}",
        with_error(lambda each: mean(each, "error"), runs),
        f"{np.std([run.error for run in runs], ddof=1):.1f}",
        f"{np.median([run.error_bar for run in runs]):.1f}",  # Some of IBM's are infinite.
        with_error(rms_error, runs),
        f"{sum(bool(run.warnings) for run in runs)}",
    ]


def comparison(ibm: list[Run], ours: list[Run]) -> list[str]:
    ratios = [with_range(ratio, ibm, ours) for ratio in (shot_ratio, shot_ratio_without_floor)]
    return [with_error(floor, ibm), *ratios]


def plot(runs: list[Run]) -> Figure:
    cases = grouped(runs, "case")
    figure = Figure((3.4 * len(cases), 6.4), layout="constrained")
    grid = figure.subplots(len(grouped(runs, "zz_angle")), len(cases), sharex=True, sharey="col")
    panels = grouped(runs, "case", "zz_angle")
    for axes, ((case, zz_angle), panel) in zip(grid.T.flat, panels.items(), strict=True):
        for (name,), series in grouped(panel, "estimator").items():
            points = grouped(series, "budget").values()
            axes.errorbar(
                [mean(point, "shots") for point in points],
                [rms_error(point) for point in points],
                [resampled(rms_error, point).std() for point in points],
                label=name,
                **{"ms": 4, "capsize": 2, **STYLES[name]},
            )
        coherent = f"ZZ of {zz_angle:g} rad" if zz_angle else "no coherent error"
        axes.set(title=f"{case}, {coherent}", xscale="log", yscale="log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", labelleft=False)
        axes.grid(alpha=0.3)
    figure.supxlabel("shots spent, with calibration and all noise factors")
    figure.supylabel("RMS error (mHa; Ising: thousandths of the coupling)")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    return figure
