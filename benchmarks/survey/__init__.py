"""A survey of the adaptive engine's true errors, on problems with independent answers.

`survey.catalogue.PROBLEMS` holds the problems by name, and `survey.measure.measure` solves one and
returns its errors. README.md describes the problems' format and the measure of error.
"""
