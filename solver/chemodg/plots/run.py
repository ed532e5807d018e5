"""Pictures of one run: its history, its snapshots, and an animation."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from chemodg.config.case import Case
from chemodg.config.figures import FieldsFigure
from chemodg.errors import InputError, Problem
from chemodg.files import atomic
from chemodg.plots.curves import choose_scale, label_time_axes
from chemodg.plots.fields import Panel, colour_scales, draw_panel, draw_runs, panels
from chemodg.plots.style import WIDTH, Drawing, new_figure, styled
from chemodg.results import words
from chemodg.results.history import density_of
from chemodg.results.run import Run

MOST_PANELS = 9
FRAME_MILLISECONDS = 300


def plot_history(history: xr.Dataset) -> Figure:
    """max u, the mass, and the peak's width or the unknowns. Unresolved times are shaded."""
    title = f"{history.attrs['verdict'].capitalize()}: {history.attrs['explanation']}"
    with styled():
        figure = new_figure(WIDTH, 3.2, title, _note(history))
        names = (
            f"{density_of(history)}_max",
            "mass",
            "unknowns" if "unknowns" in history else "peak_cells",
        )
        for axes, name in zip(figure.subplots(1, 3), names, strict=True):
            axes.plot(history["time"], history[name])
            label_time_axes(
                axes, history[name].attrs["long_name"].removesuffix(" at half its height")
            )
            choose_scale([axes], "auto")
            if (until := history.attrs["resolved_until"]) < (end := float(history["time"][-1])):
                axes.axvspan(until, end, color="0.92", zorder=0)
    return figure


def plot_field(run: Run, name: str | None = None, time: float | None = None) -> Figure:
    """At one snapshot time, or at some from the first to the last."""
    name = name or _drawn(run.case)[0]
    run.stored_as(name)
    times = [run.snapshot_time(time)]
    if time is None:
        count = len(run.times)
        times = [
            run.times[n]
            for n in np.linspace(0, count - 1, min(count, MOST_PANELS)).round().astype(int)
        ]
    spec = FieldsFigure(kind="fields", experiment="", fields=[name], times=times)
    title = words.field(run.snapshots.stored_as(name))
    with styled():
        return draw_runs({"": run.snapshots}, [run.case], spec, title, _note(run.history))


def _drawn(case: Case) -> list[str]:
    return case.model.fields if case.model.is_typed else ["u_lumped", *case.model.fields[1:]]


def plot_run(run: Path, output: Path | None = None, animate: bool = False) -> list[Path]:
    """Write the pictures, and return their paths."""
    opened = Run(run)
    run, history, snapshots, case = opened.folder, opened.history, opened.snapshots, opened.case
    if animate and len(snapshots.times) < 2:
        cause = "an animation needs at least two snapshots"
        raise InputError(Problem("time.snapshots", cause), source=str(run / "case.yaml"))
    output, names = output or run / "plots", _drawn(case)
    figures = {"history": plot_history(history)}
    for name in names if opened.times else ():
        figures[name.removesuffix("_lumped")] = plot_field(opened, name)
    with styled():
        paths = [output / f"{name}.png" for name in figures]
        for path, figure in zip(paths, figures.values(), strict=True):
            Drawing(figure, "").save(path)
        if animate:
            paths.append(output / f"{density_of(history)}.gif")
            [row] = panels(snapshots, names[:1], None, "map", case=case)
            _animate(row, _note(history), paths[-1])
    return paths


def _animate(row: list[Panel], note: str, path: Path) -> None:
    frames = []
    for panel, colours in zip(row, colour_scales(row, "auto"), strict=True):
        figure = new_figure(5, 4.2, words.field(panel.name), note)
        draw_panel(figure, figure.subplots(), panel, colours)
        pixels, size = FigureCanvasAgg(figure).print_to_buffer()
        frames.append(Image.frombytes("RGBA", size, pixels).convert("RGB"))
    with atomic(path) as draft:
        frames[0].save(
            draft, save_all=True, append_images=frames[1:], duration=FRAME_MILLISECONDS, loop=0
        )


def _note(history: xr.Dataset) -> str:
    return f"Mesh: {words.discretisation([history])}"
