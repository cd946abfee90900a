"""Notebook 11: controls over the curves, and over one trajectory on top of the exact packet."""

import functools
import io
import time
import warnings
from typing import Any

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

import shsim
from shsim import plots
from shsim.methods.base import METHODS
from shsim.models.descriptions import resolve
from shsim.models.packet import Incoming
from shsim.results.histories import Trajectory, WavePacket
from shsim.results.scattering import Scattering
from studies import curves

MODELS = {  # the momenta, and the channel that is shown
    "sac": ((10, 35), ("transmitted", 0)),
    "dac": ((14, 50), ("transmitted", 0)),
    "ecr": ((8, 36), ("reflected", 0)),
    "model_x": ((20, 40), ("transmitted", 0)),
}
READINGS: dict[str, Any] = {  # the methods that take a zeta and a number of terms
    "as printed": shsim.VirtualPacket.as_printed,
    "as replicated": shsim.VirtualPacket.as_replicated,
    "virtual": shsim.VirtualPacket,
}
TRACED = [*READINGS, "virtual-overlap", "bcsh", "fssh"]
CHOICES = [*READINGS]
CHOICES += [
    n for n, m in METHODS.items() if "scatter" in m.runs_in and n not in ("exact", *READINGS)
]


def _method(name: str, zeta: float, terms: int) -> Any:
    return READINGS[name](zeta=zeta, terms=terms) if name in READINGS else name


@functools.lru_cache(maxsize=256)
def _curve(model: str, method: Any) -> Scattering:
    momenta = np.linspace(*MODELS[model][0], 120 if method == "exact" else 15)
    with warnings.catch_warnings(
        action="ignore", category=shsim.AccuracyWarning
    ):  # a few stay trapped
        return shsim.scatter(model, momenta, method, trajectories=256, progress=False)


@functools.lru_cache(maxsize=32)
def _packet(model: str, momentum: float) -> WavePacket:
    """A picture can do with a long step, and without the slowest tail of the packet."""
    incoming = Incoming(resolve(model), momentum, 20 / momentum, 0)
    return shsim.trace(
        model, momentum, "exact", dt=3.5 * incoming.step, max_time=incoming.time_limit / 20
    )


@functools.lru_cache(maxsize=256)
def _history(model: str, momentum: float, method: Any, seed: int) -> Trajectory:
    limit = Incoming(resolve(model), momentum, 20 / momentum, 0).time_limit / 20
    return shsim.trace(model, momentum, method, seed=seed, max_time=limit)


def picture(
    model: str,
    methods: Any,
    momentum: float,
    zeta: float,
    terms: int,
    seed: int,
    moment: float,
    traced: str = "virtual",
) -> tuple[Figure, pd.DataFrame]:
    """`moment` runs from 0 to 1 over the trajectory's passage."""
    shown = {name: _curve(model, _method(name, zeta, terms)) for name in ("exact", *methods)}
    history = _history(model, momentum, _method(traced, zeta, terms), seed)
    packet = _packet(model, momentum)
    now = packet.time[packet.frame(np.interp(moment, (0, 1), history.time[[0, -1]]))]
    step = np.abs(history.time - now).argmin()

    figure, (left, right) = plots.panels(1, 2, height=3.3)
    figure.set_figwidth(9.5)
    curves.draw(left, {f"{name} curve": result for name, result in shown.items()}, MODELS[model][1])
    left.axvline(momentum, color="0.8", lw=1, zorder=0)
    plots.draw_packet(right, packet, now)
    plots.draw_paths(right, history, now)
    heads = (
        (history.position, history.potential),
        (history.virtual_positions, plots.virtual_potentials(history)),
    )
    for (x, y), colour in zip(heads, plots.COLOURS, strict=False):
        right.plot(x[step], y[step], "o", color=colour, ms=8, mec="white")
    right.set_title(f"{traced}, $p_0$ = {momentum:g}, $t$ = {now:.0f} a.u.", fontsize=10)
    plots.legend(figure)
    return figure, curves.data(shown)


class Explorer:
    def __init__(
        self,
        model: str,
        methods: Any,
        momentum: float,
        zeta: float,
        terms: int,
        seed: int,
        moment: float,
    ) -> None:
        released = {"continuous_update": False}
        low, high = MODELS[model][0]
        self.controls = {
            "model": widgets.Dropdown(options=list(MODELS), value=model, description="Model"),
            "methods": widgets.SelectMultiple(
                options=CHOICES, value=tuple(methods), rows=len(CHOICES), description="Methods"
            ),
            "traced": widgets.RadioButtons(options=TRACED, value="virtual", description="Traced"),
            "momentum": widgets.IntSlider(momentum, low, high, description="Momentum", **released),
            "zeta": widgets.FloatLogSlider(
                zeta, min=-4, max=-0.5, step=0.25, description="ζ", readout_format=".1e", **released
            ),
            "terms": widgets.IntSlider(terms, 0, 20, description="N_nt", **released),
            "seed": widgets.IntSlider(seed, 0, 30, description="Trajectory", **released),
            "moment": widgets.FloatSlider(
                moment, min=0, max=1, step=0.02, description="Time", **released
            ),
        }
        self.image, self.status = (
            widgets.Image(format="png", layout={"max_width": "100%"}),
            widgets.Label(),
        )
        for name in MODELS:  # compile and compute now, so that no control has to wait for it
            for method in ("exact", *CHOICES):
                _curve(name, _method(method, zeta, terms))
        self.controls["model"].observe(self._set_range, "value")
        for control in self.controls.values():
            control.observe(self._redraw, "value")
        self._redraw()

    def _set_range(self, change: Any) -> None:
        self.controls["momentum"].min, self.controls["momentum"].max = MODELS[change.new][0]

    def _redraw(self, _: Any = None) -> None:
        start, png = time.perf_counter(), io.BytesIO()
        with plt.ioff(), warnings.catch_warnings(action="ignore", category=shsim.AccuracyWarning):
            figure, _ = picture(**{name: control.value for name, control in self.controls.items()})
        figure.set_layout_engine(None)  # fixed margins are quicker, and keep the axes still
        figure.subplots_adjust(0.07, 0.13, 0.99, 0.75, wspace=0.25)
        figure.savefig(png, format="png", dpi=100)
        plt.close(figure)
        self.image.value = png.getvalue()
        self.status.value = f"Drawn in {time.perf_counter() - start:.2f} s"

    def show(self) -> None:
        controls = list(self.controls.values())
        columns = widgets.HBox([widgets.VBox(controls[:3]), widgets.VBox(controls[3:])])
        bundle = widgets.VBox([columns, self.image, self.status])._repr_mimebundle_()
        display(
            bundle | {"text/plain": "Run this notebook in JupyterLab for the live controls."},
            raw=True,
        )
