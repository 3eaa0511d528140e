"""The one style of every figure: fit for a paper, and safe for colour-blind readers.

Nothing here changes matplotlib's global settings, and pyplot is used only when the caller gives no axes.
"""

from collections.abc import Iterable
from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, with its faint yellow last.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
INK = "#222222"
MUTED = "#777777"
FAINT = "#E4E4E4"
SEQUENTIAL = "Blues"
DIVERGING = "RdBu_r"

SIZE = (6.0, 4.0)  # inches
TITLE_POINTS = 11
LABEL_POINTS = 10
SMALL_POINTS = 8.5
_DOTS_PER_INCH = 160
_LONGEST_LABEL = 28


def colour(index: int) -> str:
    """The colour of the series at this position."""
    return PALETTE[index % len(PALETTE)]


def literal(label: object) -> str:
    """A user's label, escaped so that matplotlib does not read dollar signs as mathematics."""
    return str(label).replace("$", r"\$")


def shortened(label: object) -> str:
    """A label with its middle cut out, if it would crowd the figure."""
    text, half = str(label), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"


def axes(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    """`ax` in the house style, or else new axes on a pyplot figure, which a notebook shows."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(labelsize=SMALL_POINTS, color=MUTED, labelcolor=INK, length=3)
    return ax


def panels(rows: int = 1, columns: int = 1, *, size: tuple[float, float] = SIZE) -> tuple[Figure, list[Axes]]:
    """A figure for saving, unknown to pyplot, and its axes row by row. `size` is that of one panel."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [axes(ax) for ax in figure.subplots(rows, columns, squeeze=False).flat]


def label(ax: Axes, *, title: str = "", x: str = "", y: str = "") -> None:
    """Set the title and the axes' names, as literal text."""
    ax.set_title(literal(title), loc="left", fontsize=TITLE_POINTS, color=INK)
    ax.set_xlabel(literal(x), fontsize=LABEL_POINTS, color=INK)
    ax.set_ylabel(literal(y), fontsize=LABEL_POINTS, color=INK)


def legend(ax: Axes, handles: Iterable, names: Iterable[object], *, outside: bool = False) -> None:
    """A legend of literal names, those that begin with an underscore included; `outside` puts it on the right."""
    texts = [literal(name) for name in names]
    drawn = ax.legend(
        list(handles),
        [" "] * len(texts),
        frameon=False,
        fontsize=SMALL_POINTS,
        labelcolor=INK,
        loc="upper left" if outside else "best",
        bbox_to_anchor=(1, 1) if outside else None,
    )
    for entry, text in zip(drawn.get_texts(), texts, strict=True):
        entry.set_text(text)


def save(figure: Figure, stem: Path) -> list[Path]:
    """Write `stem`.png and `stem`.svg, with nothing clipped, and return their paths."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    png, svg = (stem.with_name(f"{stem.name}.{kind}") for kind in ("png", "svg"))
    # Laying out is most of the work, so it is done once for both files.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)  # with "none", savefig would draw everything twice
    whole = figure.get_tightbbox().padded(0.1)
    figure.savefig(png, dpi=_DOTS_PER_INCH, bbox_inches=whole, facecolor="white")
    figure.savefig(svg, dpi=_DOTS_PER_INCH, bbox_inches=whole, facecolor="white", metadata={"Date": None})
    return [png, svg]
