"""Limited-memory BFGS for several independent problems at once, a row each, so that they share passes over the mail.

SciPy's sums through BLAS, whose results change with the number of threads. These sums are NumPy's own.
"""

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.float32]
Objective = Callable[[Rows], tuple[NDArray[np.float64], Rows]]

_MEMORY = 6  # steps; more converge no faster here
_SUFFICIENT_DECREASE = 1e-4
_TINY = np.float32(1e-20)


def minimise(objective: Objective, start: Rows, passes: int) -> Rows:
    """`objective` gives each row's value and gradient, and is called `passes` times."""
    point = start
    value, gradient = objective(point)
    history: deque[tuple[Rows, Rows, Rows]] = deque(maxlen=_MEMORY)
    stiffness = np.sqrt(_dot(gradient, gradient)) + _TINY
    reach = np.ones_like(stiffness)
    for _ in range(passes - 1):
        step = -reach * _newton_step(gradient, history, stiffness)
        new_value, new_gradient = objective(point + step)
        change = new_gradient - gradient
        curvature = _dot(step, change)
        # Even a step that went too far has measured the curvature, so it is remembered, and only not taken.
        curved = curvature > _TINY
        history.append((step, change, (curved / np.maximum(curvature, _TINY)).astype(np.float32)))
        stiffness = np.where(curved, _dot(change, change) / np.maximum(curvature, _TINY), stiffness)
        better = (new_value <= value + _SUFFICIENT_DECREASE * np.minimum(_dot(gradient, step)[:, 0], 0))[:, None]
        point, gradient = np.where(better, point + step, point), np.where(better, new_gradient, gradient)
        value = np.where(better[:, 0], new_value, value)
        reach = np.where(better, np.float32(1), reach / 2)
    return point


def _newton_step(gradient: Rows, history: deque[tuple[Rows, Rows, Rows]], stiffness: Rows) -> Rows:
    """The two-loop recursion: the gradient times the estimate of the inverse Hessian."""
    direction = gradient.copy()
    shares = []
    for step, change, inverse_curvature in reversed(history):
        shares.append(inverse_curvature * _dot(step, direction))
        direction -= shares[-1] * change
    direction /= stiffness
    for step, change, inverse_curvature in history:
        direction += (shares.pop() - inverse_curvature * _dot(change, direction)) * step
    return direction


def _dot(first: Rows, second: Rows) -> Rows:
    return np.asarray(np.einsum("ij,ij->i", first, second)[:, None])
