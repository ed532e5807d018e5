"""Print the equations and boundary conditions of a system as TeX that Matplotlib can typeset."""

from chemodg.model.printing import SystemPrinter
from chemodg.model.system import Equation
from chemodg.symbolic.printing import SignedTerms
from chemodg.symbolic.tex import TeXPrinter

LINE_LENGTH = 210  # the number of characters of TeX source that fill about one line of a page


class SystemTeXPrinter(TeXPrinter, SystemPrinter):
    """A printer of a system's equations and boundary conditions as TeX.

    Names must have been validated to contain only letters, digits and underscores.
    """

    def wrapped_lines(self, equation: Equation, length: int = 0) -> list[str]:
        """Return the TeX of an equation, broken between terms as in `wrapped_sum`."""
        return self.wrapped_sum(*self.sides(equation), length or LINE_LENGTH)

    def wrapped_sum(self, left: str, terms: SignedTerms, length: int) -> list[str]:
        """Return the TeX of `left` = the sum of `terms`, in lines of about `length` characters."""
        lines = [f"{left} = {self.sum(terms[:1])}"]
        for sign, term in terms[1:]:
            if len(lines[-1] + term) > length:
                lines.append("{}")  # so that the sign is spaced as a binary operator
            lines[-1] += f" {'+' if sign > 0 else '-'} {term}"
        return lines
