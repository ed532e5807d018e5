"""The `chemodg` command. It exits with 0 on success, 2 for bad input and 1 for a failed run."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from chemodg.api import solve
from chemodg.errors import exit_on_error
from chemodg.forking import Arguments, delegate, serve
from chemodg.startup import ONE_THREAD, collect_garbage_rarely


class _PrintVersion(argparse.Action):
    """The option `--version`. It looks the version up only when asked, since that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *unused: object) -> None:
        from importlib.metadata import version

        print(version("chemodg"))
        parser.exit()


def _solve(arguments: argparse.Namespace) -> None:
    solve(arguments.case, arguments.output)


def _check(arguments: argparse.Namespace) -> None:
    from chemodg.describe import describe

    print(describe(arguments.file, arguments.vary))


def _init(arguments: argparse.Namespace) -> None:
    from chemodg.pipeline.template import initialise

    print(initialise(arguments.folder))


def _plot(arguments: argparse.Namespace) -> None:
    from chemodg.plots.run import plot_run

    for path in plot_run(arguments.run, arguments.output, animate=arguments.animate):
        print(path)


def _schema(arguments: argparse.Namespace) -> None:
    from chemodg.study.schema import schema_text

    print(schema_text(), end="")


def _job(arguments: argparse.Namespace) -> None:
    job = {"rule": arguments.rule, "name": arguments.name, "cores": arguments.cores}
    delegate(job)
    _run_job(job)


def _run_job(job: Arguments) -> None:
    from chemodg.pipeline.jobs import run_job

    run_job(**job)


def _fork_server(arguments: argparse.Namespace) -> None:
    from chemodg.pipeline.preload import preload

    serve(arguments.descriptor, lambda job: preload(job["rule"]), _run_job)


def _parser() -> argparse.ArgumentParser:
    """Return the command-line parser. Each subcommand sets `act` to the function that runs it."""
    parser = argparse.ArgumentParser(prog="chemodg", description="Solve chemotaxis models.")
    parser.add_argument("--version", action=_PrintVersion, nargs=0, help="print the version")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    command = commands.add_parser("solve", help="solve one case, also under mpiexec")
    command.add_argument("case", type=Path, metavar="CASE.yaml")
    command.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    command.set_defaults(act=_solve)

    command = commands.add_parser("check", help="validate a case or study, and say what would run")
    command.add_argument("file", type=Path, metavar="FILE")
    vary_help = (
        "also find the value of this parameter at which the uniform steady state loses stability"
    )
    command.add_argument("--vary", action="append", default=[], metavar="KEY", help=vary_help)
    command.set_defaults(act=_check)

    command = commands.add_parser("init", help="make a working copy of the workflow")
    command.add_argument("folder", type=Path, metavar="DIR")
    command.set_defaults(act=_init)

    command = commands.add_parser("plot", help="draw one run's figures, as PNG and PDF")
    command.add_argument("run", type=Path, metavar="RUN_DIR")
    command.add_argument("-o", "--output", type=Path, metavar="DIR", help="default: RUN_DIR/plots")
    command.add_argument("--animate", action="store_true", help="also animate the snapshots")
    command.set_defaults(act=_plot)

    command = commands.add_parser("schema", help="print the JSON schema of cases and studies")
    command.set_defaults(act=_schema)

    command = commands.add_parser(
        "job", description="One job of the workflow; its rules call this."
    )
    command.add_argument("rule")
    command.add_argument("name", nargs="?", default="")
    command.add_argument("--cores", type=int, default=1)
    command.set_defaults(act=_job)

    command = commands.add_parser(
        "fork-server", description="Fork the workflow's local jobs; the Snakefile starts this."
    )
    command.add_argument("descriptor", type=int, help="the file descriptor of a listening socket")
    command.set_defaults(act=_fork_server)
    return parser


def main(argv: Sequence[str] | None = None) -> None:
    """Run the `chemodg` command with the arguments `argv`, by default those of the process."""
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every locale has χ and ∇
    os.environ |= ONE_THREAD
    collect_garbage_rarely()
    with exit_on_error():
        arguments.act(arguments)
