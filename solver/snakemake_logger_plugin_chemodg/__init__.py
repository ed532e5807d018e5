"""Snakemake finds a logger by its package's name. This one is `--logger chemodg`."""

from chemodg.pipeline.logger import LogHandler

__all__ = ["LogHandler"]
