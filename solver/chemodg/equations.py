"""A model's equations as text, with its values, and without the terms that vanish."""

import re
from collections.abc import Collection, Iterator

from chemodg.config.model import Model
from chemodg.config.spelling import symbol


def equations(model: Model, symbolic: Collection[str] = ()) -> Iterator[str]:
    """The `symbolic` parameters keep their names."""
    p = {key: symbol(key) if key in symbolic else f"{x:g}" for key, x in model.parameters.items()}

    def mobility(n: str) -> str:
        exponent = f"({p[n]}−1)" if n in symbolic else f"{model.parameters[n] - 1:g}"
        return "" if exponent == "0" else f"(u+1)^{exponent} "

    def production(key: str) -> str:
        text = re.sub(r"\b[a-z]\w*", lambda name: p.get(name[0], name[0]), str(getattr(model, key)))
        text = re.sub(r"\^1(?![\d.e])", "", text.replace(" ** ", "^"))
        return f"{symbol(key)}(u)" if key in symbolic else f"({text})" if " " in text else text

    yield "u_t = " + _sum(
        ("+", p["diffusion_u"], f"∇·({mobility('n1')}∇u)" if mobility("n1") else "Δu"),
        ("−", p["chi"], f"∇·(u {mobility('n2')}∇v)"),
        ("+", p["xi"], f"∇·(u {mobility('n3')}∇w)"),
        ("+", p["lambda"], _power("u", p["rho"])),
        ("−", p["mu"], _power("u", p["k"])),
        ("−", p["c"], _power("|∇u|", p["gamma"])),
    )
    for name, decay, f in (("v", "a", "f1"), ("w", "d", "f2"))[: 1 if p["xi"] == "0" else 2]:
        has_zero_mean = model.kind == "nonlocal" or p["tau"] == p[decay] == "0"
        loss = ("−", "1", f"mean({production(f)})") if has_zero_mean else ("−", p[decay], name)
        terms = ("+", p[f"diffusion_{name}"], f"Δ{name}"), loss, ("+", "1", production(f))
        yield f"{_sum(('+', p['tau'], f'{name}_t'))} = {_sum(*terms)}"


def _sum(*terms: tuple[str, str, str]) -> str:
    """Of terms with a sign and a factor."""
    parts = [
        f"{sign} {term}" if factor == "1" else f"{sign} {factor} {term}"
        for sign, factor, term in terms
        if factor != "0"
    ]
    return " ".join(parts).removeprefix("+ ") or "0"


def _power(base: str, exponent: str) -> str:
    return base if exponent == "1" else f"{base}^{exponent}"
