"""Published ratings beside gpusweep's, as docs/validation.md has them. Run it to print the table.

The figures are vendors' and the trade press's, at second hand. None gives a thickness, so each is assumed.
"""

from gpusweep import Scenario, sweep

# The stack, its source, what is published, the test, and each fabric's g/m², mm and regain.
RATINGS = [
    ("A light coat", "A vendor, m.17018.cn", "31.2", "tpp", [(210, 0.66, 0.05), (128, 0.72, 0.05), (119, 0.38, 0.08)]),
    ("A knitted hood", "PGI Cobra Classic", "35", "tpp", [(193, 0.96, 0.13), (203, 1.01, 0.10)]),
    (
        "The mean of certified coats",
        "Fire Engineering",
        "43.0",
        "tpp",
        [(254, 0.8, 0.05), (170, 0.54, 0.03), (258, 3.49, 0.05)],
    ),
    ("A CarbonX knit, taken as spaced", "ISHN, article 82674", "14.7", "htp-spaced", [(261, 1.3, 0.08)]),
    ("Nomex IIIA, in contact", "DuPont", "at least 3", "htp-contact", [(153, 0.48, 0.05)]),
    ("UltraSoft, in contact", "Sold as meeting NFPA 2112", "at least 3", "htp-contact", [(237, 0.46, 0.07)]),
    (
        "A specified coat",
        "A tender to NFPA 1971",
        "at least 35",
        "tpp",
        [(244, 0.77, 0.05), (142, 0.79, 0.03), (237, 3.2, 0.05)],
    ),
]


def rating(test, fabrics):
    layers = [
        {"name": f"fabric {number}", "like": "fabric", "thickness_mm": mm, "density": weight / mm, "regain": regain}
        for number, (weight, mm, regain) in enumerate(fabrics, 1)
    ]
    return sweep(Scenario(test=test, layers=layers)).table[test.replace("-", "_")].item()


def table():
    lines = ["| Stack | Source | Published (cal/cm²) | gpusweep | Miss |", "|---|---|---|---|---|"]
    for stack, source, published, test, fabrics in RATINGS:
        ours = rating(test, fabrics)
        miss = "" if published.startswith("at least") else f"{ours / float(published) - 1:+.0%}"
        lines.append(f"| {stack} | {source} | {published} | {ours:.1f} | {miss} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(table())
