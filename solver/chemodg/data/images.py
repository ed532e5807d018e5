"""Read an image as a field: its grey level, from 0 for black to 1 for white."""

import warnings
from typing import Any

import numpy as np

from chemodg.arrays import Array
from chemodg.data.plain_arrays import placed
from chemodg.data.region import Region
from chemodg.data.source import Source, reading, require_few_values
from chemodg.data.values import Values

FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")  # Pillow's names
CHANNELS = ("red", "green", "blue", "alpha")
LUMA = (299, 587, 114)  # the weights of red, green and blue in ITU-R BT.601, in thousandths


def read_image(source: Source, region: Region, notices: list[str]) -> Values:
    """Return an image's grey level or one of its `CHANNELS`, at the centres of its pixels.

    It lies on the domain as it is seen, with its top row at the greatest y.
    """
    from PIL import Image, ImageOps

    source.refuse_keys("it is an image", "time", "coordinates")
    with reading("the image"), warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # the limit here is lower
        image = Image.open(source.path, formats=FORMATS)
    with image:
        require_few_values(image.width * image.height)
        channel = source._replace(name="").chosen_field(("grey", *CHANNELS), "grey")
        doubts = notices if source.field is None else []
        with reading("the image"):
            if getattr(image, "n_frames", 1) > 1:
                notices.append("it has several frames, and the first is read")
            values = _levels(ImageOps.exif_transpose(image), image.format, channel, doubts)
    axes = source.axes or (("-y", "x") if region.dimension > 1 else ("x",))
    if region.dimension == 3 and not source.axes:
        raise ValueError("an image is in 2D, but the domain in 3D")
    return placed(
        values, source._replace(axes=axes, centred=source.centred is not False), region, notices
    )


def _levels(image: Any, file_format: str | None, channel: str, notices: list[str]) -> Array:
    """Return one channel of an image. Floating-point and 32-bit pixels keep their own values."""
    if image.mode.startswith(("I", "F")):
        if channel != "grey":
            raise ValueError(f"it is grey, and has no channel {channel}")
        has_16_bits = image.mode.startswith("I;16") or (image.mode == "I" and file_format != "TIFF")
        return np.asarray(image, float) / (65535 if has_16_bits else 1)
    pixels = np.asarray(image.convert("RGBA"))
    if channel != "grey":
        return pixels[..., CHANNELS.index(channel)] / 255
    if (pixels[..., :2] != pixels[..., 1:3]).any():
        notices.append(
            "it is in colour, and its brightness is read. Confirm that with `field: grey`, or "
            "choose red, green or blue"
        )
    grey = sum(float(weight) * pixels[..., n] for n, weight in enumerate(LUMA)) / 255_000
    if (opacity := pixels[..., 3] / 255).min() < 1:
        notices.append("it is partly transparent, and is read as if it lay on white")
    return 1 - opacity + opacity * grey if opacity.min() < 1 else np.asarray(grey)
