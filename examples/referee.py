"""A referee's requests: order 1 against a free order, profiles, a restyled figure and a LaTeX table."""

from pathlib import Path

import matplotlib.style

import fractb

run = fractb.fit("fits/india-seitr.toml", profile=["beta", "R0"])

print(run.table("order-one-against-free"))
print(run.errors)  # 2021 to 2024 were held out
Path("orders.tex").write_text(run.latex("order-one-against-free", symbol="α"))

with matplotlib.style.context(["ggplot", {"font.family": "serif", "font.size": 11}]):
    figure = run.figure("order-one-against-free", symbol="α", width=5.5)
    figure.axes[0].set_xlabel("Year")
    figure.savefig("orders.pdf")
    for name in ("profile-order", "profile-beta", "profile-r0"):
        run.figure(name, symbol="α").savefig(f"{name}.pdf")

print(fractb.analyze(run).endemic)
