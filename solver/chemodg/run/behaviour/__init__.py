"""What a run settles into: its record over time, the test for each behaviour, and its peaks.

Each test asks whether the whole fields are invariant over the run's last quarter: in time, under a
shift in time, or in a moving frame. A run that passes none is `transient`.
"""
