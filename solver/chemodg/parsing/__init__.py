"""Parse the text that users type into expression trees and equations. No text is ever executed.

`dialects` translates from other programming languages, `tokens` splits Unicode or TeX into tokens,
and `notation` rewrites those in Python's syntax. From that syntax, `formula` builds the expressions
of data and `equations` those of PDEs. `operands` checks the use of vectors and matrices.
`definitions` holds a case's named expressions and data, which `expansion` writes out. `names`
validates the names in a case, `ranges` expands lists such as linspace(0, 1, 11), and `spelling`
converts between Greek and ASCII and suggests corrections.
"""
