"""The benchmark cases are the paper's tests, with damping on so that every term is computed."""

from chemodg.config.case import Case

STEP = 1e-5
_MODEL = {"xi": 1, "lambda": 1, "mu": 1, "k": 1.1, "c": 1e-3, "gamma": 1.75}
_BUMP = "exp(-35*r**2)"


def _case(shape: str, size: float, height: int, **model: float | str) -> Case:
    return Case.model_validate(
        {
            "model": _MODEL | model,
            "domain": {"shape": shape, "size": size},
            "initial": {"u": f"{height}*{_BUMP}", "v": f"10*{_BUMP}", "w": f"10*{_BUMP}"},
            "time": {"end": 3e-3, "step": STEP},
        }
    )


CASES = {
    "2D nonlocal": _case("disk", 0.01, 100, kind="nonlocal", alpha=1.5),
    "3D τ=0": _case("ball", 0.0435, 500, chi=5, tau=0),
    "3D τ=1": _case("ball", 0.0435, 500, chi=5),
    "3D τ=0, paper": _case("ball", 0.02, 500, chi=5, tau=0),
    "3D τ=1, paper": _case("ball", 0.02, 500, chi=5),
}
