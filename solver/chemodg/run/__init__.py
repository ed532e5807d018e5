"""Carry out one simulation: the time loop, its checks and checkpoints, and a final verdict.

The verdict says whether the solution stays bounded, blows up, or is not resolved.
"""
