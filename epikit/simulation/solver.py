"""One run of a model between two days, with the values fixed."""

import math
import warnings

import numpy as np
import scipy

from ..errors import ModelError
from ..system.compiled import Compiled

RELATIVE_ERROR = 1e-10
MAX_STEPS = 1_000_000

# Between waves the infected can fall to 1e-100 and less, and the day of the next wave depends on
# how far. So each absolute tolerance follows its compartment down, with a restart now and then.
_TOLERANCE, _RESTART = 1e-26, 1e-13
# Below this share of the population the infected obey linear equations. They are then carried as
# a mix of fixed size times exp(depth), which cannot underflow and lets the solver take long steps.
_RARE = 1e-30
_NOISE_IF_HEALTHY, _NOISE_IF_INFECTED = 1e-40, 1e-260
_ROUNDING, _SWITCHED = 1e-20, 1e-13
_HOP, _CRAWL, _PATIENCE = 1e-12, 300, 10_000


class Run:
    """A state that can be carried forward in time."""

    def __init__(self, compiled: Compiled, x: np.ndarray, t: float = 0.0) -> None:
        self.compiled, self.x, self.t = compiled, x.copy(), t
        self.depth: float | None = None
        self.steps, self._milestone = 0, (0, t)
        self.max_steps = MAX_STEPS
        self.trace: list[tuple[float, np.ndarray, np.ndarray]] = []
        """The time, the state and the values after each step."""
        self.rare = _RARE * (np.abs(x).sum() or 1.0)
        self.smallest = np.abs(x[np.abs(x) > self.rare]).min(initial=1.0)
        self.noise = np.full(len(x), _NOISE_IF_INFECTED)
        if compiled.infected:
            self.noise[compiled.healthy] = self.rare / _RARE * _NOISE_IF_HEALTHY

    def state(self, carried: np.ndarray | None = None) -> np.ndarray:
        """The compartments that the solver's variables stand for."""
        carried = self._carried() if carried is None else carried
        x = carried[..., : len(self.x)].copy()
        sizes = np.abs(x)
        x[(sizes < self.noise) | ((x < 0) & (sizes < _ROUNDING * sizes.max()))] = 0
        if self.depth is not None:
            x[..., self.compiled.infected] *= np.exp(carried[..., -1:])
        return x

    def record(self, p: np.ndarray) -> None:
        self.trace.append((self.t, self.x if self.depth is None else self.state(), p))

    def _carried(self) -> np.ndarray:
        return self.x if self.depth is None else np.append(self.x, self.depth)

    def lsoda(self, p: np.ndarray, end: float, times: np.ndarray) -> list[np.ndarray]:
        """Advance to `end`, and return the states at `times` on the way."""
        states = [self.state() for time in times if time <= self.t]
        sick = self.compiled.infected
        imports = self._imports_cases(p, end)
        while self.t < end:
            if self.depth is not None and (imports or self.depth > 0):
                self.x, self.depth = self.state(), None
            elif self.depth is None and not imports and 0 < self.x[sick].sum() < self.rare:
                depth = np.log(self.x[sick].sum() / self.rare)
                self.x[sick] /= np.exp(depth)
                self.depth = depth
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                self._leg(p, end, times, states)
        return states

    def _imports_cases(self, p: np.ndarray, end: float) -> bool:
        """If so, the equations of the rare infected are not linear."""
        healthy = np.ones((len(self.x), 1000))
        healthy[self.compiled.infected] = 0
        rates = self.compiled.rates(healthy, p, np.linspace(self.t, end, 1000))
        return bool(rates[self.compiled.infected].any())

    def _rates(self, carried: np.ndarray, p: np.ndarray, t: float) -> np.ndarray:
        rates, sick = self.compiled.rates.listed, self.compiled.infected
        if self.depth is None:
            # Python's floats are faster, but raise or turn complex where NumPy's give inf or NaN.
            try:
                result = np.array(rates(carried.tolist(), p.tolist(), float(t)))
                if result.dtype == float:
                    return result
            except (ArithmeticError, TypeError):
                pass
            return np.array(rates(carried, p, t), float)
        mix, true = carried[:-1], carried[:-1].copy()
        true[sick] *= np.exp(min(carried[-1], 2))
        gains = np.array(rates(mix, p, t), float)[sick]
        growth = gains.sum() / mix[sick].sum()
        result = np.array([*rates(true, p, t), growth])
        result[sick] = gains - growth * mix[sick]
        return result

    def _leg(self, p: np.ndarray, end: float, times: np.ndarray, states: list) -> None:
        """Step until `end`, or until the tolerances no longer suit the state."""
        begin, span, count = self.t, end - self.t, len(self.x)
        sizes = np.abs(self.x)
        real = sizes > self.noise
        tolerance = _TOLERANCE * np.where(real, sizes, sizes[real].min(initial=1.0))
        tolerance = np.maximum(tolerance, self.noise * 1e-8)
        if self.compiled.has_branches:
            # What a switch fills starts from 0, or from the rounding errors of 1 + tanh(x).
            filled = np.isin(np.arange(count), self.compiled.healthy)
            filled[self.compiled.infected] |= self._imports_cases(p, end)
            tolerance = np.maximum(tolerance, filled * _SWITCHED * self.smallest)
        restart_below = np.where(real, _RESTART * sizes, 0)
        rates = self._rates(self._carried(), p, begin)[:count]
        self._check(rates)
        speed = (np.abs(rates) / (tolerance + RELATIVE_ERROR * sizes)).max()
        # The leg has its own clock, so that its first steps can be smaller than a digit of `begin`.
        solver = scipy.integrate.LSODA(
            lambda t, carried: self._rates(carried, p, begin + t),
            0.0,
            self._carried(),
            span,
            first_step=min(span, 1e-3, 1 / max(speed, 1e-300)),
            rtol=RELATIVE_ERROR,
            atol=tolerance if self.depth is None else np.append(tolerance, RELATIVE_ERROR),
            max_step=min(span / 100, 0.5) if self.compiled.system.depends_on_time else np.inf,
        )
        crawled = 0
        while solver.status == "running":
            before = solver.t
            solver.step()
            self.steps += 1
            is_stuck = solver.status == "failed" or solver.t == before
            if self.compiled.has_branches:
                self._require_progress(end)
                crawled = crawled + 1 if solver.t - before < _HOP * end else 0
                if is_stuck or crawled > _CRAWL:
                    begin = self.t if crawled > _CRAWL else begin
                    return self._cross_a_jump(p, end, times, states, begin)
            if is_stuck or self.steps > self.max_steps:
                raise self._failure("it cannot keep to its tolerance", np.abs(self.x).argmax())
            reached, carried = solver.t, solver.y
            if surfaced := self.depth is not None and carried[-1] > 1:
                curve = solver.dense_output()
                reached = scipy.optimize.brentq(
                    lambda t, curve=curve: curve(t)[-1] - 1, before, reached
                )
                carried = curve(reached)
            self.t = end if reached == span else begin + reached
            self.x = carried[:count].copy()
            self._check(self.x)
            if len(states) < len(times) and times[len(states)] <= self.t:
                due = times[len(states) : np.searchsorted(times, self.t, "right")]
                states.extend(self.state(solver.dense_output()(due - begin).T))
            if self.depth is not None:
                self.depth = carried[-1]
            self.record(p)
            if surfaced or (np.abs(self.x) < restart_below).any():
                return

    def _cross_a_jump(
        self, p: np.ndarray, end: float, times: np.ndarray, states: list, begin: float
    ) -> None:
        """No relative tolerance can follow a jump in the rate of an empty compartment. A new leg
        closes in on it, and then one tiny Euler step crosses it.
        """
        self.steps += 20
        if self.t - begin <= (hop := _HOP * end):
            hop = min(hop, end - self.t)
            carried = self._carried() + hop * self._rates(self._carried(), p, self.t + hop)
            self.x, self.t = carried[: len(self.x)], min(self.t + max(hop, np.spacing(end)), end)
            self.record(p)
            states += [self.state() for time in times[len(states) :] if time <= self.t]

    def _require_progress(self, end: float) -> None:
        steps, time = self._milestone
        if self.steps - steps >= _PATIENCE:
            if self.t - time < 1e-4 * end:
                cause = "a rate switches back and forth without end; cap it with min() instead"
                raise self._failure(cause, np.abs(self.x).argmin())
            self._milestone = self.steps, self.t

    def rk4(self, p: np.ndarray, end: float, times: np.ndarray, step: float) -> list[np.ndarray]:
        """The classical Runge-Kutta method. A time off the grid gets a short step of its own."""
        begin = self.t
        states: list[np.ndarray] = []
        count = math.ceil((end - begin) / step - 1e-9)
        if count > MAX_STEPS:
            raise ModelError(f"step: {step} needs more than the limit of {MAX_STEPS:,} steps")
        with np.errstate(all="ignore"):
            for taken in range(1, count + 1):
                reached = end if taken == count else begin + taken * step
                while len(states) < len(times) and times[len(states)] < reached - 1e-9 * step:
                    states.append(self._rk4_step(p, times[len(states)] - self.t))
                self.x, self.t = self._rk4_step(p, reached - self.t), reached
                self._check(self.x, "; try a smaller step")
                self.record(p)
        return states + [self.x.copy()] * (len(times) - len(states))

    def _rk4_step(self, p: np.ndarray, h: float) -> np.ndarray:
        rates, x, t = self.compiled.rates.listed, self.x, self.t
        if h < 1e-12:
            return x.copy()
        k1 = np.array(rates(x, p, t))
        k2 = np.array(rates(x + h / 2 * k1, p, t + h / 2))
        k3 = np.array(rates(x + h / 2 * k2, p, t + h / 2))
        k4 = np.array(rates(x + h * k3, p, t + h))
        return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)

    def _check(self, x: np.ndarray, advice: str = "") -> None:
        if not np.abs(x).max() < 1e150:
            worst = np.nan_to_num(np.abs(x), nan=np.inf).argmax()
            raise self._failure(f"the solution is not finite{advice}", worst)

    def _failure(self, cause: str, place: np.intp) -> ModelError:
        name = self.compiled.system.compartments[place]
        return ModelError(f"the solver failed on day {self.t:.6g}, in {name}: {cause}")
