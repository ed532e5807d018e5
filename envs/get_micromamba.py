"""`python get_micromamba.py PREFIX CACHE` installs conda-forge's micromamba with py-rattler."""

import asyncio
import os
import sys
from pathlib import Path

from rattler import Channel, ChannelConfig, Gateway, VirtualPackage, install, solve

PATIENCE = 300  # seconds, for a firewall that drops packets without an answer


async def get(prefix: Path, cache: Path) -> None:
    mirror = os.environ.get("CONDA_CHANNEL_ALIAS")  # conda's own setting
    channel = Channel("conda-forge", ChannelConfig(mirror) if mirror else None)
    records = await solve(
        [channel], ["micromamba 2.*"], Gateway(cache), virtual_packages=VirtualPackage.detect()
    )
    await install(records, prefix, cache, show_progress=False)


if __name__ == "__main__":
    try:
        asyncio.run(asyncio.wait_for(get(*map(Path, sys.argv[1:])), PATIENCE))
    except Exception as error:  # rattler's errors have no common base class
        print(str(error) or "conda-forge did not answer", file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(0)  # rattler's threads can crash a Python that shuts down in the ordinary way
