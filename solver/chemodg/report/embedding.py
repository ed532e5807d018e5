"""Embed pictures and files in the report as data URLs, so that it stays one file."""

import base64
import gzip
import io
from pathlib import Path
from typing import NamedTuple

from PIL import Image

LARGEST_PLAIN = 50_000  # bytes; a larger table is compressed, and the page's script unpacks it


class Download(NamedTuple):
    """A file that a reader can save from the report."""

    name: str
    source: str  # a data URL


def data_url(content: bytes, media_type: str) -> str:
    """Return the content as a base64 data URL, for embedding in the HTML page."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def figure_url(path: Path) -> str:
    """Return a PNG file as a data URL. It is reduced to 256 colours, and so to a third in size."""
    with Image.open(path) as picture:
        reduced = picture.convert("RGB").quantize(256, Image.Quantize.MEDIANCUT)
    reduced.save(content := io.BytesIO(), "png")
    return data_url(content.getvalue(), "image/png")


def frame_url(picture: Image.Image) -> str:
    """Return a frame of an animation as a data URL, in the lossy WebP format."""
    picture.save(content := io.BytesIO(), "webp", quality=80)
    return data_url(content.getvalue(), "image/webp")


def csv_download(name: str, content: bytes) -> Download:
    """Return a CSV file to be saved under this name. A large one is compressed by gzip."""
    if len(content) <= LARGEST_PLAIN:
        return Download(name, data_url(content, "text/csv"))
    return Download(f"{name}.gz", data_url(gzip.compress(content, 6, mtime=0), "application/gzip"))
