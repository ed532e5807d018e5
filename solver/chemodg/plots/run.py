"""Figures of a single run: its time series, its fields, and an animation."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from chemodg.config.documents import tidy
from chemodg.config.validation import validate
from chemodg.errors import InputError, Problem
from chemodg.files import atomic
from chemodg.parsing.spelling import suggestion
from chemodg.plots.blow_up import draw_blow_up
from chemodg.plots.fields import draw_fields
from chemodg.plots.film import film, frame_count
from chemodg.plots.meshes import draw_meshes
from chemodg.plots.overview import draw_overview, draw_variable
from chemodg.plots.profiles import draw_profiles, draw_space_time
from chemodg.plots.style import WIDTH, Drawing, new_figure, set_title, styled
from chemodg.plots.subject import Subject, footnote, main_field
from chemodg.results import trust
from chemodg.results.findings import describe_run
from chemodg.results.run import Run
from chemodg.results.singularity import leading_variable
from chemodg.study import figures
from chemodg.study.appearance import Captioned, Ranged
from chemodg.study.figure_checks import FEWEST_TIMES, check_keys, check_range

MOST_PANELS, MOST_FRAMES = 9, 200
FRAME_MILLISECONDS = 300
# For each kind of figure, the model that validates its options and the function that draws it.
_KINDS: dict[str, tuple[type[Captioned], Callable[[Any, Subject], Drawing]]] = {
    "fields": (figures.FieldsFigure, draw_fields),
    "profiles": (figures.ProfilesFigure, draw_profiles),
    "space-time": (figures.SpaceTimeFigure, draw_space_time),
    "mesh": (figures.MeshFigure, draw_meshes),
    "blow-up": (figures.BlowUpFigure, draw_blow_up),
    "overview": (figures.OverviewFigure, draw_overview),
}
OF_RUNS = {kind: draw for kind, (_, draw) in _KINDS.items()}


def plot_history(history: xr.Dataset, title: str | bool = True) -> Figure:
    """Return a figure of three time series of a run, with the times shaded that cannot be trusted.

    The panels show max u (or the extreme of the field that blows up or quenches), the mass, and
    either the number of unknowns or, if that was not recorded, the width of the peak in cells.
    `title` is the key of that name in a study's figure.
    """
    heading = f"{trust.outcome_of(history).capitalize()}: {describe_run(history)}"
    until = min(history.attrs["resolved_until"], trust.accurate_until(history))
    with styled():
        figure = new_figure(WIDTH, 3.2, heading, footnote({"": history}))
        size = "unknowns" if "unknowns" in history else "peak_cells"
        names = leading_variable(history), "mass", size
        for n, (axes, name) in enumerate(zip(figure.subplots(1, 3), names, strict=True)):
            if draw_variable(axes, history, name) and n:
                axes.get_legend().remove()
            if until < (end := float(history["time"][-1])):
                axes.axvspan(until, end, color="0.92", zorder=0)
        set_title(figure, title)
    return figure


def plot_kind(
    run: Run,
    kind: str,
    name: str | Sequence[str] | None = None,
    time: float | None = None,
    /,
    **keys: Any,
) -> Figure:
    """Return a figure of one run, of a `kind` such as "fields", "profiles" or "mesh".

    `keys` are the options that a figure of this kind takes in a study file. `name` (one field or
    several) and `time` are shorthand for the options `fields` and `times`. Raise `InputError` if
    the kind or an option is invalid.
    """
    if kind not in _KINDS:
        cause = f"a run has no figure {kind!r}{suggestion(str(kind), list(_KINDS))}"
        raise InputError(Problem("kind", cause))
    (model, draw), problems = _KINDS[kind], list[Problem]()
    run.snapshot_time(time)
    options: dict[str, Any] = {"times": [time]} if time is not None else {}
    if issubclass(model, figures.OfSnapshots):
        options |= {
            "fields": list(name) if isinstance(name, list | tuple) else [name or main_field(run)]
        }
        for field in options["fields"]:
            run.stored_as(field)
    elif name or options or keys.keys() & {"fields", "times"}:
        raise InputError(Problem("kind", f"{kind} chooses its own field and times"))
    if kind == "fields" and "times" not in keys:
        options |= {"count": MOST_PANELS}
    spec = validate(
        model,
        options | tidy(keys, problems) | {"kind": kind, "experiment": ""},
        "",
        Path(),
        problems,
    )
    if isinstance(spec, figures.OfSnapshots):
        times = spec.times and list(map(run.snapshot_time, spec.times))
        spec = spec.model_copy(update={"times": times})
        problems += check_keys(spec, run.case, run.dimension, tuple(run.times))
    if isinstance(spec, Ranged):
        problems += check_range(spec)
    if spec is None or problems:
        raise InputError(*problems, source=str(run.folder))
    with styled(spec.colormap):
        figure = draw(spec, Subject("", {"": run})).figure
        set_title(figure, spec.title)
    return figure


def _default_figures(run: Run) -> Iterator[tuple[str, Figure]]:
    """Yield (file stem, figure) for each figure that suits the run's dimension and verdict."""
    verdict, is_line = trust.outcome_of(run.history), run.is_on_a_line
    kinds = {
        "overview": True,
        "profiles": not is_line,  # in 1D, the figure of each field already shows profiles
        "space-time": is_line or len(run.times) >= FEWEST_TIMES,
        "mesh": verdict != "bounded",
        "blow-up": verdict == "blow-up",
    }
    for kind, is_suitable in kinds.items():
        # A field with the same name as a kind of figure keeps the file name for itself.
        if run.times and is_suitable and kind not in run.case.model.fields:
            yield kind, plot_kind(run, kind)
    yield "history", plot_history(run.history)
    if run.times:
        for name in run.case.model.fields:
            smooth = "u_lumped" if name == "u" else name
            yield name, plot_kind(run, "fields", smooth, view="cut")


def plot_run(run: Path, output: Path | None = None, animate: bool = False) -> list[Path]:
    """Write the default figures of the run in the folder `run`, and return their paths.

    The files go to `output`, by default the run's subfolder `plots`. Each PNG has a PDF beside it,
    whose path is not returned. `animate` adds a GIF, and raises `InputError` if the run has fewer
    than two snapshots.
    """
    opened, paths = Run(run), []
    if animate and frame_count(opened) < 2:
        cause = "an animation needs at least two snapshots"
        raise InputError(Problem("time.snapshots", cause), source=str(opened.folder / "case.yaml"))
    output = output or opened.folder / "plots"
    for name, figure in _default_figures(opened):
        paths.append(output / f"{name}.png")
        Drawing(figure, "").save(paths[-1], paths[-1].with_suffix(".pdf"))
    if animate:
        paths.append(output / f"{opened.leading.lstrip('−')}.gif")
        first, *rest = (picture for _, picture in film(opened, MOST_FRAMES))
        duration = FRAME_MILLISECONDS if len(rest) < 15 else FRAME_MILLISECONDS // 3
        with atomic(paths[-1]) as draft:
            first.save(draft, save_all=True, append_images=rest, duration=duration, loop=0)
    return paths
