"""Engines advance a state by one step. The time loop in `chemodg.run` does all the rest."""
