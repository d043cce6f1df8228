"""The look of every figure: legible in print and to the colour-blind, with users' text taken literally."""

from __future__ import annotations

import datetime
import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import ArrayLike

from ocp.errors import InputError
from ocp.files import write_atomically
from ocp.numerics.arrays import Array

# From the palette of Okabe and Ito. Each colour has its own dashes, for grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 2)))
GREY = "#6b6b6b"
_SETTINGS: Any = {"text.parse_math": False, "text.usetex": False, "svg.hashsalt": "epiocp", "svg.fonttype": "path"}
# Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
_SETTINGS["pdf.fonttype"] = 42


class Plot(Figure):
    """A figure that pyplot does not know of. It shows itself in a notebook, and `show` opens a window."""

    def draw(self, renderer: Any) -> None:
        for axes in self.axes:
            for axis in (axes.xaxis, axes.yaxis):
                # The default labels of a logarithmic axis are mathtext.
                if isinstance(axis.get_major_formatter(), ticker.LogFormatterMathtext):
                    axis.set_major_formatter(_tick)
                    axis.set_minor_formatter(ticker.LogFormatter())
        with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
            for text in self.findobj(Text):
                text.set(parse_math=False, usetex=False)
            super().draw(renderer)

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        canvas = pyplot.figure(figsize=tuple(self.get_size_inches())).canvas
        canvas.figure = self
        self.set_canvas(canvas)
        pyplot.show()

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=100)


def panels(
    count: int = 1, columns: int = 2, size: tuple[float, float] = (4.8, 3.0), fit: bool = True, ax: Any = None
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, each of `size` inches, in reading order.

    Without `fit` the margins suit one line of title and labels, and drawing takes a third of the time.
    `ax` is the user's own Axes, or one for each panel, to be drawn on in place of a new figure.
    """
    if ax is not None:
        given = listed_axes(ax)
        if len(given) != count:
            raise InputError(f"this figure has {count} panel{'s' * (count > 1)}, but ax holds {len(given)}")
        for axes in given:
            if not axes.has_data():
                axes.set_prop_cycle(color=COLOURS, linestyle=DASHES)
        return cast(Figure, given[0].figure), given
    columns = min(columns, count)
    rows = -(-count // columns)
    width, height = size[0] * columns, size[1] * rows
    figure = Plot(figsize=(width, height), layout="constrained" if fit else None)
    if not fit:
        left, right, bottom, top = 0.8, 0.25, 0.5, 0.3
        gaps = (left + right) / (size[0] - left - right), (bottom + top) / (size[1] - bottom - top)
        figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height, *gaps)
    made = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for axes in made:
        axes.set_prop_cycle(color=COLOURS, linestyle=DASHES)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e4e4e4", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
        axes.ticklabel_format(useOffset=False, useMathText=False)
        axes.yaxis.set_major_formatter(_Compact())
    return figure, made


def listed_axes(ax: Any) -> list[Axes]:
    """What a user gave as `ax`: nothing, one Axes, or a list or array of them."""
    given = [] if ax is None else list(np.ravel(ax))
    if not all(isinstance(axes, Axes) for axes in given):
        raise InputError(f"ax: expected Matplotlib axes, as from pyplot.subplots, not {type(ax).__name__}")
    return given


@contextmanager
def literal_text(ax: Any) -> Iterator[None]:
    """Dollar signs in what is written meanwhile on the user's own axes do not start formulas."""

    def with_dollars() -> set[tuple[Text, str]]:
        texts = (text for axes in listed_axes(ax) for text in axes.findobj(Text))
        return {(text, text.get_text()) for text in texts if "$" in text.get_text()}

    before = with_dollars()
    yield
    for text, words in with_dollars() - before:
        if "\\mathdefault" not in words:
            text.set_parse_math(False)


class _Compact(ticker.Formatter):
    """250k and 60M, with one suffix for the whole axis."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        largest = max(map(abs, self.axis.get_view_interval())) if self.axis else abs(x)
        for least, unit, suffix in ((1e6, 1e6, "M"), (1e4, 1e3, "k")):
            if x and least <= largest < 1e9:
                return f"{x / unit:.10g}{suffix}"
        return _tick(0 if abs(x) < 1e-12 * largest else x)


def _tick(value: float, _position: Any = None) -> str:
    return f"{value + 0.0:,.9g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−")


def date_axis(axes: Axes) -> None:
    """Label a horizontal axis of dates briefly, so that labels never overlap."""
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
    zero_formats = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    axes.xaxis.set_major_formatter(_Dates(locator, None, formats, zero_formats=zero_formats))
    axes.xaxis.get_offset_text().set_fontsize(9)


class _Dates(dates.ConciseDateFormatter):
    def get_offset(self) -> str:
        """The years of both ends. Matplotlib gives only that of the last tick, which misdates the first."""
        ends = self.axis.get_view_interval() if self.axis else ()
        return "–".join(dict.fromkeys(str(dates.num2date(end).year) for end in ends))


def as_dates(days: ArrayLike, start_date: datetime.date) -> Array:
    """The moments that lie so many days after the start of a date."""
    return np.datetime64(start_date, "s") + np.round(np.asarray(days) * 86_400).astype("timedelta64[s]")


def render(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    """The figure as "png", "svg" or "pdf". The same figure gives the same bytes."""
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
    with mpl.rc_context(_SETTINGS):
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated.get(kind))
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    kind = Path(path).suffix[1:].lower()
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"cannot write {path}: the name of a figure ends in .png, .svg or .pdf")
    write_atomically(path, render(figure, kind))
