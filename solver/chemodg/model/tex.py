"""Print the equations and boundary conditions of a system as TeX that Matplotlib can typeset."""

from chemodg.model.printing import SystemPrinter
from chemodg.model.system import Equation
from chemodg.symbolic.tex import TeXPrinter

LINE_LENGTH = 210  # the number of characters of TeX source that fill about one line of the report


class SystemTeXPrinter(TeXPrinter, SystemPrinter):
    """A printer of a system's equations and boundary conditions as TeX.

    Names must have been validated to contain only letters, digits and underscores.
    """

    def wrapped_lines(self, equation: Equation) -> list[str]:
        """Return the TeX of an equation, broken between terms into lines that fit the report."""
        left, terms = self.sides(equation)
        lines = [f"{left} = {self.sum(terms[:1])}"]
        for sign, term in terms[1:]:
            if len(lines[-1] + term) > LINE_LENGTH:
                lines.append("")
            lines[-1] += f" {'+' if sign > 0 else '-'} {term}"
        return lines
