"""The launchers' variables tell whether the ranks are on several nodes."""

import os

import pytest

from chemodg.launcher import spans_nodes


@pytest.mark.parametrize(
    ("variables", "spans"),
    [
        ("", False),
        ("PMI_SIZE=4 MPI_LOCALNRANKS=4", False),
        ("PMI_SIZE=4 MPI_LOCALNRANKS=3", True),
        ("PMI_SIZE=2 MPI_LOCALNRANKS=2 SLURM_STEP_NUM_NODES=2", False),  # mpiexec in a wider step
        ("SLURM_STEP_NUM_TASKS=2 SLURM_STEP_NUM_NODES=1", False),
        ("SLURM_STEP_NUM_TASKS=2 SLURM_STEP_NUM_NODES=2", True),
        ("SLURM_STEP_NUM_TASKS=2 SLURM_STEP_NUM_NODES=2 CHEMODG_RANKS=1", False),
    ],
)
def test_whether_a_launch_spans_nodes(monkeypatch, variables, spans):
    monkeypatch.setattr(os, "environ", dict(entry.split("=") for entry in variables.split()))
    assert spans_nodes() == spans
