"""A picture of raw traces."""

import os

import numpy as np
from matplotlib.figure import Figure

from patrecon.plots.canvas import new_figure, save_figure, signed_colours
from patrecon.records.traces import Traces


def save_traces(traces: Traces, path: str | os.PathLike[str]) -> None:
    """Write the figure of `draw_traces` as a PNG."""
    save_figure(draw_traces(traces), path, traces.setup_text)


def draw_traces(traces: Traces) -> Figure:
    """All channels, less their medians, against time, above three of them as recorded."""
    count, samples = traces.pressure.shape
    times, label = np.arange(samples, dtype=float), "Sample"
    if traces.sampling_rate is not None:
        times, label = 1e6 * ((traces.start_time or 0) + times / traces.sampling_rate), "Time (\u00b5s)"
    figure = new_figure(9, 7)
    sinogram, single = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    finite = np.nan_to_num(traces.pressure, posinf=0, neginf=0)  # A dead channel may hold anything.
    centred = finite - np.median(finite, axis=1, keepdims=True)
    # A trigger spike in a few samples, or a wild channel, would otherwise take the whole colour scale.
    loudness = np.quantile(np.abs(centred), 0.97, axis=0, method="lower")
    colours = signed_colours(float(np.quantile(loudness, 0.9) or np.abs(centred).max()))
    half = np.ptp(times[:2]) / 2 or 0.5
    extent = (times[0] - half, times[-1] + half, -0.5, count - 0.5)
    shown = sinogram.imshow(centred, origin="lower", aspect="auto", extent=extent, **colours)
    figure.colorbar(shown, ax=sinogram, label="Pressure less the channel's median", extend="both")
    sinogram.set(ylabel="Sensor", title=f"{count} sensors, {samples} samples")
    for sensor in sorted({0, count // 3, 2 * count // 3}):
        single.plot(times, traces.pressure[sensor], linewidth=0.8, label=f"Sensor {sensor}")
    single.set(xlabel=label, ylabel="Pressure")
    single.legend(ncols=3, fontsize="small")
    return figure
