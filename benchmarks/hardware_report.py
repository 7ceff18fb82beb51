"""The tables and the plot of the hardware benchmark."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit

SHOTS = 100_000
CLIENT = {1: "IBM level 1", 2: "IBM level 2"}
EMULATED, TUNED, SPLIT = "level 2, emulated", "tuned", "tuned and split"
FOUND, DECLARED, ON_SAMPLER = "ours", "ours, declared only", "ours, IBM's sampler"
RESAMPLES = 1000


class Run(NamedTuple):
    """One estimate. Its true and claimed errors are in thousandths of the observable's unit."""

    estimator: str
    job: int
    shots: int
    error: float
    claimed: float
    warnings: list[str]


def grouped(runs: list[Run], field: str) -> dict[str | int, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[getattr(run, field)].append(run)
    return dict(groups)


def bias(runs: list[Run]) -> float:
    return float(np.mean([run.error for run in runs]))


def spread(runs: list[Run]) -> float:
    return float(np.std([run.error for run in runs], ddof=1))


def rms_error(runs: list[Run]) -> float:
    return float(np.sqrt(np.mean([run.error**2 for run in runs])))


def error_ratio(ibm: list[Run], ours: list[Run]) -> float:
    return rms_error(ibm) / rms_error(ours)


def shot_ratio(ibm: list[Run], ours: list[Run]) -> float:
    """How many times the shots would bring IBM's spread down to our error, if it had no bias."""
    return (spread(ibm) / rms_error(ours)) ** 2


def best_of_ibm(series: dict[str | int, list[Run]]) -> list[Run]:
    """The setting with the least error, chosen with hindsight."""
    return min(
        (runs for name, runs in series.items() if name not in (FOUND, DECLARED)), key=rms_error
    )


def resampled(statistic: Callable[..., float], *samples: list[Run]) -> np.ndarray:
    """A bootstrap. The runs that are cut from one job share their twirls, so are drawn as one."""
    rng = np.random.default_rng(0)
    pools = [list(grouped(runs, "job").values()) for runs in samples]

    def draw(pool: list[list[Run]]) -> list[Run]:
        return [run for index in rng.integers(len(pool), size=len(pool)) for run in pool[index]]

    return np.array([statistic(*map(draw, pools)) for _ in range(RESAMPLES)])


def with_error(statistic: Callable[[list[Run]], float], runs: list[Run]) -> str:
    return f"{statistic(runs):.1f} ± {resampled(statistic, runs).std():.1f}"


def with_range(ratio: Callable[..., float], ibm: list[Run], ours: list[Run]) -> str:
    low, high = np.quantile(resampled(ratio, ibm, ours), [0.05, 0.95])
    return f"{ratio(ibm, ours):.1f} ({low:.1f} to {high:.1f})"


def print_table(columns: list[str], rows: list[list[str]]) -> None:
    print(f"\n| {' | '.join(columns)} |\n|---|---{'|--:' * (len(columns) - 2)}|")
    for cells in rows:
        print(f"| {' | '.join(cells)} |")


def print_comparison(cases: dict[str, list[Run]]) -> None:
    rows = []
    for title, runs in cases.items():
        series = grouped(runs, "estimator")
        best = best_of_ibm(series)
        ratios = [with_range(ratio, best, series[FOUND]) for ratio in (error_ratio, shot_ratio)]
        rows.append([title, best[0].estimator, *ratios])
    print_table(["case", "IBM's best", "times our error", "times our shots, without bias"], rows)


def print_details(cases: dict[str, list[Run]]) -> None:
    print_table(
        ["case", "estimator", "shots", "runs", "bias", "spread", "RMS error", "claimed", "warned"],
        [
            [title, str(name), *summary(series)]
            for title, runs in cases.items()
            for name, series in grouped(runs, "estimator").items()
        ],
    )


def summary(runs: list[Run]) -> list[str]:
    claimed = np.median([run.claimed for run in runs])  # Some of IBM's are infinite.
    return [
        f"{np.mean([run.shots for run in runs]):,.0f}",
        f"{len(runs)}",
        with_error(bias, runs),
        f"{spread(runs):.1f}",
        with_error(rms_error, runs),
        "" if np.isnan(claimed) else f"{claimed:.1f}",
        f"{sum(bool(run.warnings) for run in runs)}",
    ]


def plot(cases: dict[str, list[Run]], circuits: dict[str, QuantumCircuit]) -> Figure:
    """A panel for each molecule, with a bar from zero for each estimator."""
    labels = [
        "IBM's level 2 (our emulation)",
        "the same, tuned by hand",
        "qiskit-derand, declared symmetries only",
        "qiskit-derand",
    ]
    colors = ["#D55E00", "#E9A66F", "#8FC1E3", "#0072B2"]
    figure = Figure((10, 3.2), dpi=160, layout="constrained")
    panels = figure.subplots(1, len(cases), sharey=True)
    for axes, (title, runs) in zip(panels, cases.items(), strict=True):
        series, circuit = grouped(runs, "estimator"), circuits[title]
        bars = [series[EMULATED], best_of_ibm(series), series[DECLARED], series[FOUND]]
        errors = [rms_error(each) for each in bars]
        margins = [resampled(rms_error, each).std() for each in bars]
        drawn = axes.barh(labels, errors, 0.7, xerr=margins, color=colors, ecolor="#444444")
        texts = [f"{error:.1f}" if error < 10 else f"{error:.0f}" for error in errors]
        axes.bar_label(drawn, texts, padding=4, fontsize=11)[-1].set_fontweight("bold")
        size = f"{circuit.num_qubits} qubits, {circuit.num_nonlocal_gates()} cz"
        axes.set_title(f"{title.replace('2', '₂')}: {size}", loc="left", fontsize=11)
        axes.set(xticks=[], xlim=(0, 1.45 * max(errors)))
        axes.spines[["top", "right", "bottom"]].set_visible(False)
        axes.tick_params(length=0, labelsize=11)
    panels[0].invert_yaxis()
    panels[0].get_yticklabels()[-1].set_fontweight("bold")
    figure.suptitle(f"Error of the energy in mHa, from {SHOTS:,} shots", fontweight="bold")
    figure.supxlabel(
        f"RMS over {len(series[FOUND])} runs on a simulated IBM Heron device, with its standard "
        "error. Each molecule has its own scale.",
        fontsize=9,
        color="#555555",
    )
    return figure
