"""Pictures of a survey: where the antenna was, and what it heard."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from qsar_hpc.radar.arrival import RangeProfiles, range_profiles
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.units import LIGHT_SPEED

DECIBELS_SHOWN = 40
MOST_ROWS = 720


def survey_picture(survey: Survey) -> bytes:
    """A PNG of the geometry beside the echoes."""
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    geometry, echoes = figure.subplots(1, 2, width_ratios=(1, 1.25))
    draw_geometry(geometry, survey)
    draw_echoes(echoes, survey)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def draw_geometry(axes: Axes, survey: Survey) -> None:
    """The region and the antenna's positions, shaded from first to last, with any receivers of the first."""
    region, positions = survey.region, survey.antenna.positions
    axes.add_patch(Circle(region.centre, region.radius, facecolor="0.85", edgecolor="0.3", label="region"))
    if survey.receivers is not None:
        few = survey.receivers.shape[1] == 1
        x, y = (survey.receivers[:, 0] if few else survey.receivers[0]).T
        axes.plot(
            x, y, "x", color="tab:red", ms=3, mew=0.7, label="receiver" if few else "receivers of the first"
        )
    x, y = positions.reshape(-1, 2).T
    order = np.repeat(np.arange(len(positions)), positions.shape[1])
    size = 16 if positions.shape[1] == 1 else 2
    axes.scatter(x, y, size, order, cmap="viridis", zorder=3, label="antenna, dark to light")
    axes.plot(*positions[0].mean(axis=0), "o", ms=10, mfc="none", color="black", label="first position")
    axes.set(title="Geometry", xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, fontsize="small", frameon=False)


def draw_echoes(axes: Axes, survey: Survey) -> None:
    """Echo strength against position and range. For a few frequencies, against position and receiver."""
    profiles = range_profiles(survey, MOST_ROWS)
    if profiles is None:
        _draw_strengths(axes, survey)
    else:
        _draw_profiles(axes, survey, profiles)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def shown_ranges(profiles: RangeProfiles) -> tuple[np.ndarray, float, float]:
    """The delays worth showing, as indices in order, and the first and last as range beyond the centre, m."""
    period, crossing = profiles.period, profiles.crossing
    # The period is cut opposite the region, so that early echoes show as early.
    beyond = (profiles.delay - crossing / 2 + period / 2) % period - period / 2
    # Far ranges are left out, unless the strongest echo is there.
    strongest = abs(beyond[profiles.power.sum(axis=0).argmax()])
    order = np.argsort(beyond)
    order = order[np.abs(beyond[order]) <= max(1.5 * crossing, 1.2 * strongest, 3 * profiles.blur)]
    near, far = LIGHT_SPEED / 2 * beyond[order[[0, -1]]]
    return order, near, far


def _draw_profiles(axes: Axes, survey: Survey, profiles: RangeProfiles) -> None:
    order, near, far = shown_ranges(profiles)
    _show(axes, profiles.power[:, order].T, (-0.5, survey.slow_times - 0.5, near, far))
    for edge in (-1, 1):
        axes.axhline(edge * LIGHT_SPEED * profiles.crossing / 4, color="white", linestyle="--", linewidth=0.8)
    axes.set(
        title="Echoes (dashed: the region's near and far sides)",
        xlabel="position" if survey.receivers is None else "position, with its receivers side by side",
        ylabel="range beyond the centre (m)",
        ylim=(near, far),
    )


def _draw_strengths(axes: Axes, survey: Survey) -> None:
    sweep = survey.sweep
    size = np.abs(sweep.spectrum)
    if size.ndim == 3 and size.shape[1] > 1:
        nearest = np.abs(sweep.frequency - survey.pulse.centre_frequency).argmin()
        size, title, label = (
            size[..., nearest],
            f"Echoes at {sweep.frequency[nearest] / 1e9:.4g} GHz",
            "receiver",
        )
    else:
        size, title, label = size.reshape(len(size), -1), "Echoes", "frequency, by its index"
    _show(axes, (size.T / (size.max() or 1)) ** 2, (-0.5, len(size) - 0.5, -0.5, size.shape[1] - 0.5))
    axes.set(title=title, xlabel="position", ylabel=label)


def _show(axes: Axes, power: np.ndarray, extent: tuple[float, float, float, float]) -> None:
    decibels = 10 * np.log10(np.maximum(power / (power.max() or 1), 1e-30))
    image = axes.imshow(
        decibels, cmap="magma", aspect="auto", interpolation="nearest", origin="lower", extent=extent
    )
    image.set_clim(-DECIBELS_SHOWN, 0)
    axes.figure.colorbar(image, ax=axes, label="dB below the strongest")
