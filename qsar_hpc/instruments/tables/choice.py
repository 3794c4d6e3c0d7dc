"""Which of a table's traces is which, and the one that --parameter asks for."""

import re
from dataclasses import replace

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.tables.headings import parameters
from qsar_hpc.instruments.tables.pairs import Series


def named_by(comments: str, series: list[Series]) -> list[Series]:
    """Where the headings name no S-parameter, a line above them may name one for all, or one for each."""
    names = next(filter(None, map(parameters, reversed(comments.split("\n")))), [])
    if not names or any(parameters(one.heading.trace) for one in series):
        return series
    own = [one for one in series if one.run == series[0].run]
    tags = list(dict.fromkeys(one.heading.tag for one in own))
    if len(set(names)) == 1:
        each = names[:1] * len(own)
    elif len(tags) == len(names):
        each = [names[tags.index(one.heading.tag)] for one in own]
    elif len(own) in (len(names), 2 * len(names)):
        each = list(np.repeat(names, len(own) // len(names)))
    else:
        return series
    return [
        replace(one, heading=replace(one.heading, trace=str(each[at % len(own)])))
        for at, one in enumerate(series)
    ]


def answering(series: list[Series], parameter: str | None) -> list[Series]:
    """The columns whose trace is `parameter`, or whose heading has it as a word."""
    if not parameter:
        return []
    word = re.compile(rf"(?i)(?<![a-z]){re.escape(parameter)}(?![a-z\d])")
    return [one for one in series if word.fullmatch(one.heading.trace) or word.search(one.heading.text)]


def chosen(series: list[Series], parameter: str | None) -> list[Series]:
    """The columns of the one quantity that is wanted."""
    traces: list[str] = []
    for at, one in enumerate(series):
        # In "S11 (dB), phase" and "S11, ", one name holds for the pair.
        beside = series[at - 1 if at and series[at - 1].run == one.run else min(at + 1, len(series) - 1)]
        second = one.heading.part in ("im", "deg", "rad", "phase") or not one.heading.text
        traces.append(one.heading.trace or (beside.heading.trace if second else ""))
    series = [
        replace(one, heading=replace(one.heading, trace=trace))
        for one, trace in zip(series, traces, strict=True)
    ]
    held = list(dict.fromkeys(filter(None, traces)))
    if chosen := answering(series, parameter):
        return chosen
    if parameter and held:
        raise InputError(
            f"holds {', '.join(held)}, so --parameter {parameter} names none of its sweeps; try {held[0]}"
        )
    if len(held) > 1:
        raise InputError(
            f"holds {', '.join(held)}; say which to use with --parameter, such as --parameter {held[0]}"
        )
    return series
