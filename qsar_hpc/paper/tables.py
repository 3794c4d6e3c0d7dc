"""Every measured figure of the reproduction, as tables."""

from collections.abc import Callable, Iterator

import numpy as np

from qsar_hpc.files.tables import Row, Tables
from qsar_hpc.paper import published
from qsar_hpc.paper.cases import FWI, NOISY, ROM, WHITENED
from qsar_hpc.paper.findings import Findings, Outcome
from qsar_hpc.paper.measures import contrast_found, iterate, on_target, relative_error
from qsar_hpc.results.maps import inside_region
from qsar_hpc.results.result import Result
from qsar_hpc.results.score import error

CURVE_ITERATIONS = (1, 2, 5, 10, 20)


def tabulate(findings: Findings) -> Tables:
    """Rows of values by column, under each table's title."""

    def of_each(rows: Callable[[Outcome], Iterator[Row]]) -> list[Row]:
        return [{"target": one.case.name} | row for one in findings.outcomes for row in rows(one)]

    def contest(measure: Callable[[Result], float]) -> list[Row]:
        return [
            {"scene": scene, **{name: measure(result) for name, result in results.items()}}
            for scene, results in findings.contest.items()
        ]

    return {
        "Set-up": of_each(_set_up),
        "Convergence": list(_curves(findings.outcomes[0])),
        "Final maps": of_each(_final_maps),
        "Iterates": of_each(_iterates),
        "Images": of_each(_images),
        "Internal waves": list(_waves(findings)),
        "Contest: error": contest(error),
        "Contest: on target": contest(lambda result: on_target(_contrast(result), result)),
        "Contest: unexplained": contest(_unexplained),
        "Seconds": of_each(_seconds),
    }


def _set_up(outcome: Outcome) -> Iterator[Row]:
    result, theirs = outcome.results[ROM], published.SIGNAL_TO_NOISE
    yield {
        "slow times": result.survey.slow_times,
        "unknowns": len(result.stages[0].coefficients[0]),
        "the paper's": published.UNKNOWNS.get(outcome.case.name, ""),
        "η": result.stages[0].boost,
        "η with noise": outcome.results[NOISY].stages[0].boost,
        f"SNR in the data (paper: {theirs['in_data']:g})": float(outcome.ratios["in_data"]),
        f"SNR at the antenna (paper: {theirs['at_antenna']:g})": float(outcome.ratios["at_antenna"]),
    }


def _curves(outcome: Outcome) -> Iterator[Row]:
    for (minimised, shown), theirs in published.CURVES.items():
        ours = outcome.results[ROM if minimised == "rom" else FWI].stages[0].objectives[shown]
        for source, values in (("paper", theirs), ("ours", ours)):
            row: Row = {"minimising": minimised.upper(), "objective": shown.upper(), "source": source}
            yield row | {str(i): values[min(i, len(values) - 1)] for i in CURVE_ITERATIONS}


def _final_maps(outcome: Outcome) -> Iterator[Row]:
    for name, result in outcome.results.items():
        yield {
            "run": name,
            "iterations": sum(stage.iterations for stage in result.stages),
            "unexplained": _unexplained(result),
            "error": error(result),
            "on target": on_target(_contrast(result), result),
            "contrast": contrast_found(1 + _contrast(result), result),
        }


def _iterates(outcome: Outcome) -> Iterator[Row]:
    for iteration in outcome.case.shown:
        row: Row = {"iteration": iteration}
        for name in (ROM, FWI, WHITENED, NOISY):
            result = outcome.results[name]
            values = iterate(result, iteration)
            row[name] = f"{on_target(values - 1, result):.2f} / {contrast_found(values, result):.2f}"
        yield row


def _images(outcome: Outcome) -> Iterator[Row]:
    result = outcome.results[ROM]
    images = {name: _contrast(image) for name, image in outcome.images.items()}
    images = {
        "a blank disk": inside_region(result.survey) * 1.0,
        **images,
        "iterate 1, ROM": iterate(result, 1) - 1,
    }
    yield {name: on_target(image, result) for name, image in images.items()}


def _waves(findings: Findings) -> Iterator[Row]:
    for name, waves in findings.waves.items():
        yield {
            "search medium": name,
            "its own wave": relative_error(waves.search, waves.true),
            "the estimate": relative_error(waves.estimated, waves.true),
        }


def _seconds(outcome: Outcome) -> Iterator[Row]:
    for name, result in (outcome.images | outcome.results).items():
        yield {"run": name, "seconds": result.timings["total"]}


def _contrast(result: Result) -> np.ndarray:
    """ε − 1, or else the SAR image."""
    values = result.reflectivity if result.permittivity is None else result.permittivity - 1
    assert values is not None
    return values


def _unexplained(result: Result) -> float:
    assert result.fit is not None
    return 1 - result.fit.explained
