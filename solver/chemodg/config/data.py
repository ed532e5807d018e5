"""An entry of the `data` section of a case: a field that is read from a file or an earlier run."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import PrivateAttr, ValidationInfo, field_validator, model_validator

from chemodg.config.domain import Domain
from chemodg.config.value_types import NUMBER_OR_TEXT, Number, Section, Text, number
from chemodg.data import given_arrays
from chemodg.data.embedding import COORDINATES
from chemodg.data.fields import READERS, DataField, content_digest, load
from chemodg.data.region import Region
from chemodg.data.run_folder import HISTORY
from chemodg.data.source import Source, Stamp
from chemodg.fem.base import BaseMesh
from chemodg.fingerprint import digest
from chemodg.symbolic.tabulated import Interpolant


class DataSource(Section):
    """A field from outside: a file, or a snapshot of an earlier run."""

    file: Path | None = None
    """A table such as a CSV file, a NetCDF or NumPy file, or an image, relative to the YAML file.
    In Python, also an array."""
    run: Path | None = None
    """Instead of a file: the folder of an earlier run, relative to the YAML file."""
    field: Text | None = None
    """The run's field, or the file's column or variable. The default is the one that has the data's
    own name, or else the run's density or the file's only one."""
    time: Annotated[Literal["end"] | float, NUMBER_OR_TEXT] | None = None
    """The time of the snapshot; the last by default. With end, a run must have one at its end."""
    coordinates: tuple[Text, ...] | None = None
    """The file's own names for x, y and z, such as [lon, lat]."""
    axes: tuple[Literal["x", "y", "z", "r", "-x", "-y", "-z"], ...] | None = None
    """For an array without coordinates: the coordinate along each of its axes, with a minus if it
    descends. The default in 2D is [y, x], and for an image [-y, x]."""
    lower: tuple[Number, ...] | None = None
    """The lowest corner of the box that an array without coordinates fills; the domain's by
    default."""
    upper: tuple[Number, ...] | None = None
    """The highest corner of that box."""
    centred: bool | None = None
    """Whether such an array's values lie at the centres of cells, as an image's do by default, and
    not at nodes that include the boundary."""
    endpoint: bool | None = None
    """Whether such an array's last nodes lie at `upper`, as in numpy.linspace. By default they do,
    but along a periodic axis only if they repeat the first values."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a table in which it cannot be told from a separator of thousands."""

    # Sources differ if the file changed between them, so that nothing cached for one is reused.
    _stamp: Stamp = PrivateAttr(())

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any, info: ValidationInfo) -> Any:
        """Accept an array, an opened run, or the path of a file or of a run, in place of keys."""
        if given_arrays.is_array(given):
            return {"file": given}
        if isinstance(given, str | os.PathLike):
            path = _absolute(Path(given), info)
            is_file = path.is_file() or (path.suffix.lower() in READERS and not path.is_dir())
            return {"file" if is_file and path.name != HISTORY else "run": given}
        return {"run": given} if hasattr(given, "folder") else given

    @field_validator("file", mode="before")
    @classmethod
    def _store_array(cls, given: Any) -> Any:
        return given_arrays.stored(given) if given_arrays.is_array(given) else given

    @field_validator("run", mode="before")
    @classmethod
    def _folder_of_opened_run(cls, given: Any) -> Any:
        return getattr(given, "folder", given)

    @field_validator("file", "run")
    @classmethod
    def _resolve_path(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        path = path and _absolute(path, info)
        return path.parent if path and info.field_name == "run" and path.name == HISTORY else path

    @field_validator("coordinates", "axes", "lower", "upper", mode="before")
    @classmethod
    def _wrap_single_entry(cls, given: Any) -> Any:
        return [given] if isinstance(given, int | float | str) else given

    @field_validator("time", mode="before")
    @classmethod
    def _number_or_end(cls, time: Any) -> Any:
        if isinstance(time, str) and time.isalpha() and time not in ("end", "pi"):
            raise ValueError(f"expected a number, or end, not {time!r}; the default is the last")
        return time if time is None or time == "end" else number(time)

    @field_validator("axes")
    @classmethod
    def _distinct(cls, axes: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if axes is not None and "".join(sorted(a.lstrip("-") for a in axes)) not in COORDINATES:
            raise ValueError("expected x, y and z, or r, each once, as in [y, x]")
        return axes

    @model_validator(mode="after")
    def _file_or_run(self) -> Self:
        if (self.file is None) == (self.run is None):
            raise ValueError("give either a file or a run")
        self._stamp = self._source().stamp
        return self

    def within(self, mesh: BaseMesh) -> Self:
        """Return the source with `lower` and `upper` at their defaults for a domain from a file.

        `mesh` is that domain's base mesh. The corners also tell the readers its dimension.
        """
        if self.run:
            return self
        region = Region().with_mesh(mesh)
        corners = {"lower": self.lower or region.lower, "upper": self.upper or region.upper}
        return self.model_copy(update=corners)

    def interpolant(
        self, domain: Domain, name: str = "", samples_centroids: bool = False
    ) -> Interpolant:
        """Return the field as a function on a domain. It reads the data when it is first used.

        `name` is the data's name in the case, which is the default of `field`. With
        `samples_centroids`, a density that a run stored for each cell has those values at the
        centroids, so that an engine on the same fixed mesh continues exactly.
        """
        source = self._source(name)._replace(samples_centroids=samples_centroids and not self.file)
        return DataField(source, _region(domain))

    def check(
        self, domain: Domain, name: str = "", mesh: BaseMesh | None = None
    ) -> tuple[str, ...]:
        """Read the data, check that they cover a domain, and return notices for the user.

        Raise `ValueError` with the file's name and the cause if they are unusable. `name` is the
        data's name in the case. A domain from a file needs its base `mesh`.
        """
        region = _region(domain)
        region = region.with_mesh(mesh) if mesh and domain.file else region
        return load(self._source(name), region)[1]

    def fingerprint(self) -> str:
        """Return a hash of the data's content and of the keys that say how to read them.

        Raise `ValueError` if the file or the snapshot does not exist.
        """
        keys = self.model_dump(mode="json", exclude={"file", "run"}, exclude_none=True)
        return digest(keys, content_digest(self._source()))

    def _source(self, name: str = "") -> Source:
        """Return what the readers need, with the stamp that the data have now."""
        keys = {key: value for key, value in self if key not in ("file", "run")}
        return Source(self.file or self.run or Path(), self.file is None, name, **keys).current()


def _absolute(path: Path, info: ValidationInfo) -> Path:
    """Return the absolute form of a path that is relative to the YAML file's folder."""
    folder = (info.context or {}).get("folder", Path())
    return (folder / os.path.expanduser(path)).resolve()  # noqa: PTH111


def _region(domain: Domain) -> Region:
    """Return what is known of a domain without meshing it."""
    if domain.file:
        return Region(file=domain.file)
    periods = domain.periods
    return Region(domain.dimension, *domain.corners, periods, domain.is_round, domain.symmetry)
