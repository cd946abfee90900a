"""Notebook 11: controls over the curves, and over one trajectory on top of the exact packet."""

import functools
import html
import io
import itertools
import math
import re
import time
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import shsim
from shsim import checks, plots
from shsim.methods.base import METHODS
from shsim.models.descriptions import resolve
from shsim.models.packet import Incoming
from shsim.results.histories import Trajectory, WavePacket
from shsim.results.scattering import Scattering
from studies import curves


class View(NamedTuple):
    """The range of momenta and the channel that are shown of a model."""

    lowest: int
    highest: int
    channel: curves.Channel


MODELS = {
    "sac": View(10, 35, ("transmitted", 0)),
    "dac": View(14, 50, ("transmitted", 0)),
    "ecr": View(8, 36, ("reflected", 0)),
    "model_x": View(20, 40, ("transmitted", 0)),
}
READINGS: dict[str, Any] = {  # the methods that take a zeta and a number of terms
    "as printed": shsim.VirtualPacket.as_printed,
    "as replicated": shsim.VirtualPacket.as_replicated,
    "virtual": shsim.VirtualPacket,
}
TRACED = [*READINGS, "virtual-overlap", "bcsh", "fssh"]
SCATTERING = [name for name, method in METHODS.items() if "scatter" in method.runs_in]
CHOICES = [*READINGS, *(name for name in SCATTERING if name not in ("exact", *READINGS))]

# The layout is fixed, in inches. That is quicker than a computed one, and keeps the axes still.
WIDTH = 9.5
PANEL_WIDTH = 3.9
LEFT_PANEL = 0.75
RIGHT_PANEL = 5.5
LEGEND_TOP = 4.15  # the legends hang under the panels, and the figure grows to hold them
LEGEND_ROW = 0.2
LEGEND_COLUMNS = 3
ALERT = "#B00020"


def method_names(methods: object) -> list[str]:
    """The parameter `methods`, a list or its text, as entries of CHOICES. "exact" is always drawn."""
    if isinstance(methods, str):
        methods = re.findall(r"as \w+|[^\s,'\"()\[\]]+", methods)
    if not isinstance(methods, Iterable):
        raise ValueError(f"methods must be a list of names, such as ['fssh'], not {methods!r}.")
    names = [checks.choice("method", name, ["exact", *CHOICES]) for name in methods]
    return [name for name in dict.fromkeys(names) if name != "exact"]


def _method(name: str, zeta: float, terms: int) -> Any:
    return READINGS[name](zeta=zeta, terms=terms) if name in READINGS else name


@functools.lru_cache(maxsize=256)
def _curve(model: str, method: Any) -> Scattering:
    view = MODELS[model]
    count = 120 if method == "exact" else 15
    momenta = np.linspace(view.lowest, view.highest, count)
    with warnings.catch_warnings():
        # The picture itself reports the unfinished part, every time that this curve is shown.
        warnings.filterwarnings("ignore", ".* was still trapped", shsim.AccuracyWarning)
        return shsim.scatter(model, momenta, method, trajectories=256, progress=False)


def _incoming(model: str, momentum: float) -> Incoming:
    return Incoming(resolve(model), momentum, width=20 / momentum, state=0)


def _time_limit(model: str, momentum: float) -> float:
    """A picture can do without the slowest tail of the packet."""
    return _incoming(model, momentum).time_limit / 20


@functools.lru_cache(maxsize=32)
def _packet(model: str, momentum: float) -> WavePacket:
    long_step = 3.5 * _incoming(model, momentum).step
    limit = _time_limit(model, momentum)
    return shsim.trace(model, momentum, "exact", dt=long_step, max_time=limit)


@functools.lru_cache(maxsize=256)
def _history(model: str, momentum: float, method: Any, seed: int) -> Trajectory:
    limit = _time_limit(model, momentum)
    return shsim.trace(model, momentum, method, seed=seed, max_time=limit)


def _draw_unfinished(strip: Axes, panel: Axes, shown: curves.Curves) -> None:
    """Plot the unfinished part in the `strip`, and say over the `panel` that its points lack it."""
    hopping = {name: result for name, result in shown.items() if name != "exact"}
    for name, result in hopping.items():
        style = curves.style(name)
        plots.points(strip, result.momenta, result.unfinished, result.unfinished_error, name, style)
    largest = {name: result.unfinished.max() for name, result in shown.items()}
    worst = max(largest, key=largest.__getitem__)
    top = max(1.3 * largest[worst], 0.05)
    strip.set(xlabel=plots.MOMENTUM, ylabel="Unfinished", ylim=(-0.15 * top, top))
    strip.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if largest[worst] > 0:
        alert = (
            f"Up to {largest[worst]:.1%} did not finish ({worst}),\nand that part is in no channel"
        )
        panel.set_title(alert, color=ALERT, fontsize=10)
    else:
        panel.set_title("Every trajectory finished", fontsize=10)


def _draw_passage(axis: Axes, packet: WavePacket, history: Trajectory, now: float) -> None:
    """Draw the exact packet and the trajectory at one time."""
    plots.draw_packet(axis, packet, now)
    plots.draw_paths(axis, history, now)
    step = np.abs(history.time - now).argmin()
    head: dict[str, Any] = {"marker": "o", "linestyle": "none", "ms": 8, "mec": "white"}
    axis.plot(history.position[step], history.potential[step], color=plots.COLOURS[0], **head)
    virtual_potentials = plots.virtual_potentials(history)[step]
    axis.plot(history.virtual_positions[step], virtual_potentials, color=plots.COLOURS[1], **head)


def _fit_passage(axis: Axes, packet: WavePacket, end: float) -> None:
    """Widen the panel to all that the packet visits until `end`, since it starts outside the bounds."""
    densities = packet.density[: packet.frame(end) + 1]
    highest = densities.max(axis=(0, 1))
    visited = packet.x[highest > 0.002 * packet.density[0].max()]
    left, right = packet.model.bounds
    axis.set_xlim(min(left, visited.min()), max(right, visited.max()))
    bottom, top = axis.get_ylim()
    peak = axis.dataLim.ymax  # a packet piles up where it turns
    axis.set_ylim(bottom, max(top, peak + 0.03 * (peak - bottom)))


def _arrange(figure: Figure, panel: Axes, strip: Axes, passage: Axes) -> None:
    """Place the three axes, and a legend under each side."""
    sides = {LEFT_PANEL: panel, RIGHT_PANEL: passage}
    entries = {left: axis.get_legend_handles_labels() for left, axis in sides.items()}
    longest = max(len(labels) for _, labels in entries.values())
    height = LEGEND_TOP + LEGEND_ROW * math.ceil(longest / LEGEND_COLUMNS) + 0.15
    figure.set_size_inches(WIDTH, height)

    def place(axis: Axes, left: float, top: float, bottom: float) -> None:
        """`top` and `bottom` are measured down from the figure's upper edge."""
        box = (left / WIDTH, 1 - bottom / height, PANEL_WIDTH / WIDTH, (bottom - top) / height)
        axis.set_position(box)
        axis.spines[["top", "right"]].set_visible(False)

    place(panel, LEFT_PANEL, top=0.5, bottom=2.75)
    place(strip, LEFT_PANEL, top=2.9, bottom=3.65)
    place(passage, RIGHT_PANEL, top=0.5, bottom=3.65)
    for left, (handles, labels) in entries.items():
        anchor = ((left + PANEL_WIDTH / 2) / WIDTH, 1 - LEGEND_TOP / height)
        figure.legend(
            handles,
            labels,
            loc="upper center",
            bbox_to_anchor=anchor,
            ncols=LEGEND_COLUMNS,
            frameon=False,
            fontsize=9,
            columnspacing=1,
            handletextpad=0.4,
        )


def picture(
    model: str,
    methods: Sequence[str],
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
    end = min(history.time[-1], packet.time[-1])
    now = packet.time[packet.frame(moment * end)]

    figure = plt.figure()
    panel = figure.add_subplot(2, 2, 1)
    strip = figure.add_subplot(2, 2, 3, sharex=panel)
    passage = figure.add_subplot(1, 2, 2)

    curves.draw(panel, shown, MODELS[model].channel)
    panel.axvline(momentum, color="0.8", lw=1, zorder=0)
    panel.set_xlabel("")
    panel.tick_params(labelbottom=False)
    _draw_unfinished(strip, panel, shown)

    _draw_passage(passage, packet, history, now)
    _fit_passage(passage, packet, end)
    title = f"{traced}, $p_0$ = {momentum:g}, $t$ = {now:.0f} a.u."
    if history.finished and history.time[-1] <= end:
        passage.set_title(title, fontsize=10)
    else:
        alert = f"{title}\nIt has not finished by the end of the trace"
        passage.set_title(alert, color=ALERT, fontsize=10)

    _arrange(figure, panel, strip, passage)
    return figure, curves.data(shown)


def _slider(label: str, value: int, lowest: int, highest: int) -> widgets.IntSlider:
    """A slider over the usual range, which is widened if `value` lies outside it."""
    lowest = min(lowest, value)
    highest = max(highest, value)
    return widgets.IntSlider(value, lowest, highest, description=label, continuous_update=False)


def _zeta_slider(zeta: float) -> widgets.FloatLogSlider:
    """The same for the threshold, whose range is given in powers of ten."""
    exponent = math.log10(zeta)
    return widgets.FloatLogSlider(
        zeta,
        min=min(-4, math.floor(exponent)),
        max=-0.5 if exponent <= -0.5 else math.ceil(exponent),
        step=0.25,
        description="ζ",
        readout_format=".1e",
        continuous_update=False,
    )


class Explorer:
    """The controls, a line that says what is being done, and the picture."""

    def __init__(
        self,
        model: str,
        methods: Sequence[str],
        momentum: int,
        zeta: float,
        terms: int,
        seed: int,
        moment: float,
    ) -> None:
        view = MODELS[model]
        self.controls = {
            "model": widgets.Dropdown(options=list(MODELS), value=model, description="Model"),
            "methods": widgets.SelectMultiple(
                options=CHOICES, value=tuple(methods), rows=len(CHOICES), description="Methods"
            ),
            "traced": widgets.RadioButtons(options=TRACED, value="virtual", description="Traced"),
            "momentum": _slider("Momentum", momentum, view.lowest, view.highest),
            "zeta": _zeta_slider(zeta),
            "terms": _slider("N_nt", terms, 0, 20),
            "seed": _slider("Trajectory", seed, 0, 30),
            "moment": widgets.FloatSlider(
                moment, min=0, max=1, step=0.02, description="Time", continuous_update=False
            ),
        }
        self.status = widgets.HTML()
        self.image = widgets.Image(format="png", layout={"max_width": "100%", "display": "none"})
        self.controls["model"].observe(self._set_range, "value")
        for control in self.controls.values():
            control.observe(self._redraw, "value")

    def show(self) -> None:
        """Display the controls at once, and then compute what they need."""
        controls = list(self.controls.values())
        left = widgets.VBox(controls[:2])
        right = widgets.VBox(controls[2:])
        columns = widgets.HBox([left, right], layout={"flex_flow": "row wrap"})
        bundle = widgets.VBox([columns, self.status, self.image])._repr_mimebundle_()
        bundle["text/plain"] = "Run this notebook in JupyterLab for the live controls."
        display(bundle, raw=True)
        self._prepare()
        self._redraw()

    def _prepare(self) -> None:
        """Compile every method and compute its curves now, so that no control has to wait for it."""
        zeta = self.controls["zeta"].value
        terms = self.controls["terms"].value
        jobs = list(itertools.product(MODELS, ("exact", *CHOICES)))
        for number, (model, name) in enumerate(jobs, start=1):
            self._say_busy(f"Computing curve {number} of {len(jobs)}: {name} on {model}…")
            _curve(model, _method(name, zeta, terms))

    def _say_busy(self, text: str) -> None:
        self.status.value = f'<i class="fa fa-spinner fa-spin"></i> <b>{text}</b>'

    def _set_range(self, change: Any) -> None:
        view = MODELS[change.new]
        slider = self.controls["momentum"]
        with slider.hold_trait_notifications():
            slider.min = view.lowest
            slider.max = view.highest

    def _redraw(self, _: Any = None) -> None:
        self._say_busy("Computing…")
        start = time.perf_counter()
        try:
            self.image.value = self._png()
        except (Exception, KeyboardInterrupt) as error:
            # The old picture does not belong to the controls any more, so it is taken away.
            self.image.layout.display = "none"
            self.status.value = f"Nothing was drawn: {html.escape(repr(error))}"
            raise
        self.image.layout.display = None
        self.status.value = f"Drawn in {time.perf_counter() - start:.2f} s"

    def _png(self) -> bytes:
        settings = {name: control.value for name, control in self.controls.items()}
        with plt.ioff():
            figure, _ = picture(**settings)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=100)
        plt.close(figure)
        return png.getvalue()
