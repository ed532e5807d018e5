"""Aliases for renamed modules and names, so that code for an earlier release keeps working.

`table` lists every name that has changed, `importer` makes Python honour that table, and `retired`
holds the released functions that the package itself no longer uses. No other code knows old names.
"""
