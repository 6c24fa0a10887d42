"""Fit a two-arc circuit to each spectrum with impedance.py, starting from the spectrum's size."""

import numpy as np
from common import Json, rms, serve, timed
from impedance.models.circuits import CustomCircuit

CIRCUIT = "L0-R0-p(R1,CPE1)-p(R2,CPE2)-CPE3"


def fit_spectrum(spectrum: Json) -> float:
    """The RMS residual, relative to the modulus."""
    hertz = np.array(spectrum["frequency_hz"])
    ohm = np.array(spectrum["real_ohm"]) + 1j * np.array(spectrum["imag_ohm"])
    arc = np.ptp(ohm.real) / 4
    start = [
        1e-7,
        ohm.real.min(),
        arc,
        1e-3**0.8 / arc,
        0.8,
        arc,
        0.1**0.8 / arc,
        0.8,
        5 / arc,
        0.5,
    ]
    circuit = CustomCircuit(CIRCUIT, initial_guess=start)
    # Tighter or unscaled, the search takes over ten times as long.
    circuit.fit(hertz, ohm, weight_by_modulus=True, x_scale=start, ftol=1e-3)
    return rms(circuit.predict(hertz) / ohm - 1)


def run(job: Json) -> Json:
    seconds, residuals = timed(lambda: [fit_spectrum(spectrum) for spectrum in job["spectra"]])
    return {"seconds": seconds, "residuals": residuals}


if __name__ == "__main__":
    serve(run)
