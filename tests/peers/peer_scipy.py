"""Fit a resistance distribution with SciPy's least squares around a numba kernel.

A Weibull distribution is fitted first, then the free increments of conductance from there. The
kernel is compiled before the clock starts.
"""

import numpy as np
from common import Array, Json, rms, serve, timed
from numba import njit
from scipy.optimize import least_squares


@njit(fastmath=True)  # type: ignore[untyped-decorator]
def multibunch(r_ohm: Array, ocv_v: Array, cell: Array, dt_s: float, amps: Array) -> Array:
    """The voltage of parallel bunches with one diffusion branch, from full charge.

    `ocv_v` is on an even grid of SOC, and `cell` holds the capacity and the branch's R and tau.
    """
    count, last = len(r_ohm), len(ocv_v) - 1
    decay = np.exp(-dt_s / cell[2])
    gain, per_amp = count * cell[1] * (1 - decay), count * dt_s / (3600 * cell[0])
    soc, lag, source, siemens = np.ones(count), np.zeros(count), np.zeros(count), np.zeros(count)
    volts = np.empty(len(amps))
    for row in range(len(amps)):
        total, weighted = 0.0, amps[row]
        for k in range(count):
            node = min(max(int(soc[k] * last), 0), last - 1)
            rise = ocv_v[node + 1] - ocv_v[node]
            source[k] = ocv_v[node] + rise * (soc[k] * last - node) + decay * lag[k]
            siemens[k] = 1 / (r_ohm[k] + gain + rise * last * per_amp)
            total += siemens[k]
            weighted += siemens[k] * source[k]
        volts[row] = weighted / total
        for k in range(count):
            current = (volts[row] - source[k]) * siemens[k]
            soc[k] += per_amp * current
            lag[k] = decay * lag[k] + gain * current
    return volts


def weibull(count: int, least: float, scale: float, shape: float) -> Array:
    shares = (np.arange(count) + 0.5) / count
    return np.asarray(least + scale * (-np.log1p(-shares)) ** (1 / shape))


def run(job: Json) -> Json:
    ocv_v, cell, amps, volts = (np.array(job[k]) for k in ("ocv_v", "cell", "amps", "volts"))
    count, guess_ohm = job["bunches"], job["guess_ohm"]

    def residuals(r_ohm: Array) -> Array:
        return np.asarray(multibunch(r_ohm, ocv_v, cell, job["dt_s"], amps) - volts)

    def from_increments(steps: Array) -> Array:
        return np.asarray(guess_ohm / np.cumsum(steps))

    def fit() -> Array:
        first = least_squares(
            lambda x: residuals(guess_ohm * weibull(count, *x)), [0.5, 0.7, 2], bounds=(0.01, 20)
        )
        steps = np.diff(1 / weibull(count, *first.x)[::-1], prepend=0)
        free = least_squares(
            lambda x: residuals(from_increments(x)), steps, bounds=(0, 10), ftol=1e-4
        )
        return from_increments(free.x)[::-1].copy()

    residuals(np.full(count, guess_ohm))
    seconds, r_ohm = timed(fit, repeats=5)
    return {"seconds": seconds, "r_hf_ohm": r_ohm, "rms_v": rms(residuals(r_ohm))}


if __name__ == "__main__":
    serve(run)
