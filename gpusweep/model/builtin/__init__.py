"""The built-in scenarios, kept as commented TOML so that `gpusweep init` can hand them out."""

from importlib.resources import files

NAMES = (
    "problem1",
    "problem2",
    "problem3",
    "cold-still",
    "cold-wind",
    "cold-budget",
    "starter",
    "tpp",
    "flash-fire",
    "turnout",
    "breathable",
    "wet-liner",
    "glove",
    "cold-box",
)


def source(name: str) -> str:
    return files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
