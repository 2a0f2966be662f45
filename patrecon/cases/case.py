"""Gaussians in or round concentric layers: their exact traces, and the setup file that says the same."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from patrecon.files import atomic_write
from patrecon.files.access.stamp import FORMAT_VERSION
from patrecon.records.traces import Traces
from solvers.analytic import layered_traces
from solvers.scheme.media import Material

WIDTH = 1.5e-3  # of every Gaussian, in metres
WATER = Material(sound_speed=1500.0, density=1000.0)

Layers = Sequence[tuple[float, Material]]  # Each outer radius and what lies within it, from the outside in.


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """A head in unbounded water.

    Attributes:
        sources: A row for each Gaussian: its centre, from the middle of the layers, and then its amplitude.
        positions: Of the sensors, ``(n, d)``.
        image: The table ``[image]``.
        center: Where the middle of the layers lies in the scanner, if not at its origin.
        snr: Of a noisy copy of the traces, in dB.
        guesses: By name, layers that a user might believe in. They lie round the origin.
    """

    sources: np.ndarray
    positions: np.ndarray
    sampling_rate: float
    samples: int
    image: Mapping[str, Any]
    layers: Layers = ()
    start_time: float = 0.0
    max_frequency: float = 5e5
    center: Sequence[float] | None = None
    snr: float | None = None
    guesses: Mapping[str, Layers] = field(default_factory=dict)

    @property
    def file_names(self) -> list[str]:
        """Those that `save` writes."""
        noisy = [] if self.snr is None else ["noisy.npz"]
        return ["exact.npz", *noisy, *(f"{name}.toml" for name in ("setup", *self.guesses))]

    def save(self, folder: Path) -> None:
        """Write the traces and the setups."""
        pressure = self.pressure()
        self._traces(pressure).save(folder / "exact.npz")
        if self.snr is not None:
            deviation = pressure.std() / 10 ** (self.snr / 20)
            noise = np.random.default_rng(0).normal(scale=deviation, size=pressure.shape)
            self._traces(pressure + noise).save(folder / "noisy.npz")
        for name, text in self.setups().items():
            with atomic_write(folder / f"{name}.toml") as temporary:
                temporary.write_text(text, encoding="utf-8")

    def pressure(self) -> np.ndarray:
        """The exact traces ``[sensor, sample]``."""
        return layered_traces(
            [*(material for _, material in reversed(self.layers)), WATER],
            [radius for radius, _ in reversed(self.layers)],
            centers=self.sources[:, :-1],
            width=WIDTH,
            amplitudes=self.sources[:, -1],
            positions=self.positions - self._middle,
            sampling_rate=self.sampling_rate,
            samples=self.samples,
            start_time=self.start_time,
        )

    def setups(self) -> dict[str, str]:
        """The text of the true setup, and of each guess."""
        sources = [
            {"shape": "gaussian", "center": center.round(12).tolist(), "width": WIDTH, "amplitude": float(amplitude)}
            for center, amplitude in zip(self.sources[:, :-1] + self._middle, self.sources[:, -1], strict=True)
        ]
        guesses = {name: self._text(layers, np.zeros_like(self._middle), []) for name, layers in self.guesses.items()}
        return {"setup": self._text(self.layers, self._middle, sources), **guesses}

    @property
    def _middle(self) -> np.ndarray:
        return np.zeros(self.positions.shape[1]) if self.center is None else np.array(self.center)

    def _traces(self, pressure: np.ndarray) -> Traces:
        return Traces(
            pressure.astype(np.float32),
            self.positions,
            self.sampling_rate,
            start_time=self.start_time,
            setup_text=self.setups()["setup"],
        )

    def _text(self, layers: Layers, middle: np.ndarray, sources: list[dict[str, Any]]) -> str:
        shape = {"shape": "circle" if len(middle) == 2 else "sphere", "center": middle.tolist()}
        regions = [
            shape | {"radius": radius} | ({} if material is WATER else _table(material)) for radius, material in layers
        ]
        tables = {
            "medium": _table(WATER),
            "region": regions,
            "sensors": {"positions": "exact.npz:positions"},
            "acquisition": {name: getattr(self, name) for name in ("sampling_rate", "samples", "start_time")},
            "solver": {"max_frequency": self.max_frequency},
            "image": self.image,
            "source": sources,
        }
        title = f"# Written by `patrecon case`, format version {FORMAT_VERSION}.\n\n"
        return title + tomlkit.dumps({name: table for name, table in tables.items() if table})


def _table(material: Material) -> dict[str, float]:
    values = {item.name: (getattr(material, item.name), item.default) for item in fields(material)}
    return {name: float(value) for name, (value, default) in values.items() if value != default or name == "density"}
