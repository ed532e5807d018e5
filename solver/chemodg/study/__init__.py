"""Read YAML files into validated cases and studies.

A case describes one simulation. A study groups experiments, each a case with a parameter sweep,
with the figures, claims and threshold searches to make from them.
"""
