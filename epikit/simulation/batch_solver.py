"""Many runs of one system, stepped together by the Dormand-Prince pair.

NumPy is fast only if all runs share a step. So the step obeys the worst run, not an average, and a
run that keeps holding the others back is set aside.
"""

import numpy as np
from scipy.integrate import RK45

from ..system.compiled import Compiled

RELATIVE_ERROR = 2e-7
_UNDERFLOW = 1e-280
# A run is set aside after this many steps in which the median run could have gone 4 times as far.
_PATIENCE, _SLOWER = 120, 4.0**5
# The cost of a shared step, of each run in it, and of one whole run by LSODA, in microseconds.
_STEP_COST, _RUN_COST, _LSODA_COST = 150, 0.4, 40_000
_NODES = np.append(RK45.C, 1)
_WEIGHTS = np.vstack([np.pad(RK45.A, ((0, 0), (1, 1))), np.append(0, RK45.B)])


def integrate_together(
    compiled: Compiled, start: np.ndarray, p: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """States by time, compartment and run, and which runs were set aside with theirs unfinished."""
    count, size = p.shape[1], len(start)
    result = np.empty((len(times), size, count))
    result[times == 0] = start[:, None]
    active, strikes = np.arange(count), np.zeros(count, int)
    # The state and the seven slopes in one array, so that each stage is one matrix product.
    work = np.empty((8, size, count))
    work[0] = start[:, None]
    constants, rates = compiled.staged
    p = constants(work[0], p)
    work[1] = rates(work[0], p)
    # The error is purely relative, as a second wave needs, once a compartment has begun to fill.
    floor = np.where(start == 0, 1e-6 * start[start > 0].min(initial=1.0), 1e-290)[:, None]
    watched = compiled.infected if start[compiled.infected].any() else []
    longest = 0.5 if compiled.system.depends_on_time else np.inf
    t, h, steps, done = 0.0, 1e-3, 0, int((times == 0).sum())
    with np.errstate(all="ignore"):
        while done < len(times) and len(active):
            h, steps = min(h, longest, times[-1] - t), steps + 1
            flat = work.reshape(8, -1)
            weights = h * _WEIGHTS
            weights[:, 0] = 1
            for stage in range(1, 7):
                x = (weights[stage, : stage + 1] @ flat[: stage + 1]).reshape(size, -1)
                for place, rate in enumerate(rates.listed(x, p, t + _NODES[stage] * h)):
                    work[stage + 1, place] = rate
            errors = np.abs((h / RELATIVE_ERROR * RK45.E) @ flat[1:]).reshape(size, -1)
            errors /= np.maximum(np.maximum(np.abs(x), np.abs(work[0])), floor)
            errors = np.fmin(errors.max(axis=0), 1e30)
            worst = errors.max()
            if worst <= 1:
                reached = times[-1] if h == times[-1] - t else t + h
                until = np.searchsorted(times, reached, "right")
                powers = ((times[done:until] - t) / h)[:, None] ** np.arange(1, 5)
                weights = np.column_stack([np.ones(until - done), h * powers @ RK45.P.T])
                columns = slice(None) if len(active) == count else active
                result[done:until, :, columns] = (weights @ flat).reshape(-1, size, len(active))
                work[0], work[1], t, done = x, work[7], reached, int(until)
                if floor.max() > 1e-290:
                    floor = np.where(x.min(axis=1, keepdims=True) > floor, 1e-290, floor)
            h *= min(5, max(0.2, 0.9 * max(worst, 1e-10) ** -0.2))

            strikes += errors > max(_SLOWER * np.sort(errors[::8])[len(errors) // 16], 1e-3)
            keep = strikes < _PATIENCE
            if watched:
                keep &= np.abs(work[0, watched]).max(axis=0) > _UNDERFLOW
            budget = _LSODA_COST * len(active) / (_STEP_COST + _RUN_COST * len(active))
            if t + h == t or (
                steps > budget / 20 + 2 * _PATIENCE and steps + (times[-1] - t) / h > budget
            ):
                keep[:] = False
            if done < len(times) and not keep.all():
                active, strikes = active[keep], strikes[keep]
                work, p = np.ascontiguousarray(work[:, :, keep]), p[:, keep]
    return result, np.setdiff1d(np.arange(count), active)
