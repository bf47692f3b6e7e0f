"""The picture of a fit."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from .curves import Curves
from .doubts import Misfits
from .noise import band
from .observations import Observations

_CURVE, _DATA = "#D55E00", "#222222"


def plot_fit(
    seen: Observations,
    curves: Curves,
    values: np.ndarray,
    misfits: Misfits,
    units: Mapping[str, str],
    converged: bool,
) -> Figure:
    count = len(seen.columns)
    figure, axes = plt.subplots(
        2 * count,
        sharex=True,
        figsize=(7.2, 0.6 + 3.4 * count),
        height_ratios=[2.6, 1] * count,
        layout="constrained",
    )
    fine = np.linspace(0, seen.days[-1], 400)
    smooth, by_row = curves.means(values, fine), curves.means(values, seen.days)
    for k, (column, (mean, misfit)) in enumerate(zip(seen.columns, misfits, strict=True)):
        above, below, days = axes[2 * k], axes[2 * k + 1], seen.days[column.rows]
        # A count belongs to its own interval, so it has no value between the rows.
        times, curve = (days, by_row[k, column.rows]) if column.is_count else (fine, smooth[k])
        above.plot(days, column.seen, "o", color=_DATA, markersize=4, zorder=3, label="data")
        above.plot(times, curve, color=_CURVE, label="fit")
        limits = band(seen.noise, curve, misfit.spread)
        above.fill_between(times, *limits, color=_CURVE, alpha=0.2, lw=0, label="95% of the noise")
        unit = units["unit"] + " since the row before" * column.is_count
        above.set_ylabel(f"{column.name}\n({unit})", parse_math=False)
        below.axhspan(-1.96, 1.96, color=_CURVE, alpha=0.1, lw=0)
        below.axhline(0, color=_CURVE, lw=0.8)
        below.plot(days, (column.seen - mean) / np.sqrt(misfit.variance), "o", color=_DATA, ms=3)
        below.set_ylabel("residual\n(s.d.)")
    origin = ""
    if not np.issubdtype(np.asarray(seen.index).dtype, np.number):
        origin = f"; {seen.days[0]:g} is {str(seen.index[0]).removesuffix(' 00:00:00')}"
    axes[-1].set_xlabel(f"time ({units['time_unit']}{origin})", parse_math=False)
    axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    if not converged:
        figure.suptitle("This fit did not converge", color=_CURVE)
    return figure
