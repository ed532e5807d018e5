"""A finite-volume solver for radially symmetric solutions on a disk or ball.

It shares no discretisation with the upwind DG scheme, so it gives an independent reference.
"""
