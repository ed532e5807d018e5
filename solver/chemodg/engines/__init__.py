"""The engines: discretisations that advance a solution by one time step.

The time loop in `chemodg.run` does the rest, through the protocol in `interface`.
"""
