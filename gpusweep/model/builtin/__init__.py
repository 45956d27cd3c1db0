"""The built-in scenarios, kept as commented TOML so that `gpusweep init` can hand them out."""

from importlib.resources import files

# By name, the question that each answers.
SUMMARIES = {
    "problem1": "The temperatures in the hot suit of the 2018 contest, over 90 minutes at 75 °C",
    "problem2": "The thinnest layer II of that suit for an hour at 65 °C",
    "problem3": "The thinnest layers II and IV of that suit for 30 minutes at 80 °C",
    "cold-still": "How long the phase-change suit of the 2020 contest lasts in still air at -40 °C",
    "cold-wind": "How long that suit lasts in a wind",
    "cold-budget": "The suit of that kind that lasts longest within a budget",
    "cold-scale": "How much more latent heat would let the plain suit last as long",
    "starter": "A real garment to start a scenario of your own from",
    "tpp": "The TPP rating of one firefighter's coat",
    "flash-fire": "Whether a coat prevents a burn in a flash fire",
    "turnout": "The lightest firefighter's coat for three bench tests and a flash fire",
    "breathable": "The cheapest coat that both protects and breathes",
    "wet-liner": "What water in the liner does to a coat's protection",
    "glove": "The thinnest glove that can hold a hot object for 15 s",
    "stored-heat": "The thinnest liner that causes no burn when a hot coat is pressed",
    "work-time": "The coat that passes NFPA 1971 and lets its wearer work longest",
    "cold-store": "The lightest suit for two hours in a cold store",
    "cold-box": "The lightest box that keeps its payload cold for three days",
}
NAMES = tuple(SUMMARIES)
_HOT_SUIT = "Published answers are often thinner, since their models fit the contest's measurement fifty times worse."
_COLD_SUIT = "Published answers are often longer, since they let the latent heat be given off for ever."
# Why an answer differs from those in the contests' papers.
REMARKS = {
    **dict.fromkeys(("problem2", "problem3"), _HOT_SUIT),
    "problem1": "Published answers often differ, since they hold the outer face at the air's temperature.",
    **dict.fromkeys(("cold-still", "cold-wind", "cold-budget"), _COLD_SUIT),
    "cold-scale": "Published answers are often lower, since they let the latent heat be given off for ever.",
}


def source(name: str) -> str:
    return files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
