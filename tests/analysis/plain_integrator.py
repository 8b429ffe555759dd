"""An independent check on the engine: trapezoidal steps on a uniform grid, then Richardson."""

import numpy as np


def _errors(plant, pid, t_end, steps):
    """Set-point error and load response, with both limits kept at each multiple of the delay."""
    c_num = np.polyadd(np.polymul([pid.kp, pid.ki], [pid.tf, 1]), [pid.kd, 0, 0])
    c_den = np.trim_zeros(np.array([pid.tf, 1, 0.0]), "f")
    den = np.polymul(c_den, plant.den)
    outputs = [np.trim_zeros(np.polymul(c, plant.num), "f") for c in (c_num, c_den)]
    outputs = np.array([np.pad(num, (len(den) - len(num), 0)) for num in outputs]) / den[0]
    a = np.eye(len(den) - 1, k=-1)
    a[0] = -den[1:] / den[0]
    d = outputs[:, :1]
    c = outputs[:, 1:] + d * a[0]
    h = plant.delay / steps
    left = np.linalg.inv(np.eye(len(a)) - h / 2 * a)
    phi, gamma = left @ (np.eye(len(a)) + h / 2 * a), h / 2 * left[:, 0]
    x, delayed, periods = np.zeros(len(a)), np.zeros(steps + 1), []
    for _ in range(round(t_end / plant.delay)):
        states = [x]
        for push in np.outer(delayed[1:] + delayed[:-1], gamma):
            x = phi @ x + push
            states.append(x)
        feedback, load = c @ np.array(states).T + d * delayed
        delayed = 1 - feedback
        periods.append([delayed, load])
    return np.array(periods).transpose(1, 0, 2), h


def _area(values, h):
    a, b = values[..., :-1], values[..., 1:]
    size = abs(a) + abs(b)
    return h / 2 * np.where(a * b < 0, (a * a + b * b) / (size + 1e-300), size).sum(axis=(1, 2))


def plain_iae(plant, pid, t_end, steps=200):
    """(output IAE, input IAE) up to t_end."""
    coarse, fine = (_area(*_errors(plant, pid, t_end, n)) for n in (steps, 2 * steps))
    return (4 * fine - coarse) / 3


def plain_signals(plant, pid, t_end, steps=200):
    """Times inside the periods, and the set-point error and load response at them."""
    (coarse, h), (fine, _) = (_errors(plant, pid, t_end, n) for n in (steps, 2 * steps))
    t = plant.delay * np.arange(coarse.shape[1])[:, None] + h * np.arange(1, steps)
    return t.ravel(), ((4 * fine[..., ::2] - coarse) / 3)[..., 1:-1].reshape(2, -1)
