"""Pictures of one run: its history, any figure of its fields, and an animation."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from chemodg.config import figures
from chemodg.config.fields import Section
from chemodg.config.messages import validate
from chemodg.config.pictures import FEWEST_TIMES, check_keys
from chemodg.config.spelling import suggestion
from chemodg.errors import InputError, Problem
from chemodg.files import atomic
from chemodg.plots.collapse import draw_blow_up
from chemodg.plots.fields import draw_fields
from chemodg.plots.film import film, length
from chemodg.plots.meshes import draw_meshes
from chemodg.plots.overview import draw_overview, draw_variable
from chemodg.plots.profiles import draw_profiles, draw_space_time
from chemodg.plots.style import WIDTH, Drawing, new_figure, styled
from chemodg.plots.subject import Subject, main_field
from chemodg.results import words
from chemodg.results.findings import of_a_run
from chemodg.results.heights import peak_of
from chemodg.results.run import Run
from chemodg.results.singularity import leading_field

MOST_PANELS, MOST_FRAMES = 9, 200
FRAME_MILLISECONDS = 300
_KINDS: dict[str, tuple[type[Section], Callable[[Any, Subject], Drawing]]] = {
    "fields": (figures.FieldsFigure, draw_fields),
    "profiles": (figures.ProfilesFigure, draw_profiles),
    "space-time": (figures.SpaceTimeFigure, draw_space_time),
    "mesh": (figures.MeshFigure, draw_meshes),
    "blow-up": (figures.BlowUpFigure, draw_blow_up),
    "overview": (figures.OverviewFigure, draw_overview),
}
OF_RUNS = {kind: draw for kind, (_, draw) in _KINDS.items()}


def plot_history(history: xr.Dataset) -> Figure:
    """max u, the mass, and the peak's width or the unknowns. Unresolved times are shaded."""
    title = f"{history.attrs['verdict'].capitalize()}: {of_a_run(history)}"
    with styled():
        figure = new_figure(WIDTH, 3.2, title, f"Mesh: {words.discretisation([history])}")
        size = "unknowns" if "unknowns" in history else "peak_cells"
        names = peak_of(leading_field(history)), "mass", size
        for n, (axes, name) in enumerate(zip(figure.subplots(1, 3), names, strict=True)):
            if draw_variable(axes, history, name) and n:
                axes.get_legend().remove()
            if (until := history.attrs["resolved_until"]) < (end := float(history["time"][-1])):
                axes.axvspan(until, end, color="0.92", zorder=0)
    return figure


def plot_kind(
    run: Run,
    kind: str,
    name: str | Sequence[str] | None = None,
    time: float | None = None,
    /,
    **keys: Any,
) -> Figure:
    """With the `keys` of a study's figure. A field's `name` and a `time` stand for their lists."""
    if kind not in _KINDS:
        cause = f"a run has no figure {kind!r}{suggestion(str(kind), list(_KINDS))}"
        raise InputError(Problem("kind", cause))
    (model, draw), problems = _KINDS[kind], list[Problem]()
    run.snapshot_time(time)
    given: dict[str, Any] = {"times": [time]} if time is not None else {}
    if issubclass(model, figures.OfSnapshots):
        given |= {
            "fields": list(name) if isinstance(name, list | tuple) else [name or main_field(run)]
        }
        for field in given["fields"]:
            run.stored_as(field)
    elif name or given or keys:
        raise InputError(
            Problem("kind", f"{kind} chooses its own field and times, and has no keys")
        )
    if kind == "fields" and "times" not in keys:
        given |= {"count": MOST_PANELS}
    spec = validate(model, given | keys | {"kind": kind, "experiment": ""}, "", Path(), problems)
    if isinstance(spec, figures.OfSnapshots):
        times = spec.times and list(map(run.snapshot_time, spec.times))
        spec = spec.model_copy(update={"times": times})
        problems += check_keys(spec, run.case, run.dimension, tuple(run.times))
    if problems:
        raise InputError(*problems, source=str(run.folder))
    with styled():
        return draw(spec, Subject("", {"": run})).figure


def _suitable(run: Run) -> Iterator[tuple[str, Figure]]:
    """Those that suit its dimension and its verdict, by the names of their files."""
    verdict, is_line = run.history.attrs["verdict"], run.is_on_a_line
    kinds = {
        "overview": True,
        "profiles": not is_line,  # on a line, that of each field is one
        "space-time": is_line or len(run.times) >= FEWEST_TIMES,
        "mesh": verdict != "bounded",
        "blow-up": verdict == "blow-up",
    }
    for kind in filter(kinds.get, kinds) if run.times else ():
        if kind not in run.case.model.fields:
            yield kind, plot_kind(run, kind)
    yield "history", plot_history(run.history)
    for name in run.case.model.fields if run.times else ():
        smooth = "u_lumped" if name == "u" else name
        yield name, plot_kind(run, "fields", smooth, view="cut")


def plot_run(run: Path, output: Path | None = None, animate: bool = False) -> list[Path]:
    """Write the pictures, and return their paths. Each PNG has a PDF beside it."""
    opened, paths = Run(run), []
    if animate and length(opened) < 2:
        cause = "an animation needs at least two snapshots"
        raise InputError(Problem("time.snapshots", cause), source=str(opened.folder / "case.yaml"))
    output = output or opened.folder / "plots"
    for name, figure in _suitable(opened):
        paths.append(output / f"{name}.png")
        Drawing(figure, "").save(paths[-1], paths[-1].with_suffix(".pdf"))
    if animate:
        paths.append(output / f"{opened.leading.lstrip('−')}.gif")
        first, *rest = (picture for _, picture in film(opened, MOST_FRAMES))
        pace = FRAME_MILLISECONDS if len(rest) < 15 else FRAME_MILLISECONDS // 3
        with atomic(paths[-1]) as draft:
            first.save(draft, save_all=True, append_images=rest, duration=pace, loop=0)
    return paths
