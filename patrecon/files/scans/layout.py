"""The arrays of traces that patrecon writes to NumPy and MATLAB files."""

from __future__ import annotations

from typing import Any

from patrecon.files.access.stamp import stamp
from patrecon.records.traces import Traces


def trace_arrays(traces: Traces) -> dict[str, Any]:
    """All that is known about the traces, by the names that `facts.facts_beside` looks for, and the stamp."""
    arrays = {
        "pressure": traces.pressure,
        "positions": traces.positions,
        "sampling_rate": traces.sampling_rate,
        "start_time": traces.start_time,
        "wavelengths": traces.wavelength and [traces.wavelength],
        "impulse_response": traces.impulse_response,
    }
    return {name: value for name, value in arrays.items() if value is not None} | stamp(traces.setup_text)
