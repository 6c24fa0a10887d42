"""Time impedance.py on the spectra of the `eis` benchmark, with modulus weighting.

Usage: impedance_py.py POINTS.csv, where `cellfit eis` wrote POINTS.csv.
"""

import csv
import sys
import time
from collections import defaultdict

import numpy as np
from impedance.models.circuits import CustomCircuit

CIRCUIT = "L0-R0-p(R1,CPE1)-p(R2,CPE2)-CPE3"
# One start for the whole series, of the right size for an 18650 cell.
GUESS = [2e-7, 0.02, 0.01, 1.0, 0.7, 0.02, 5.0, 0.8, 300.0, 0.6]
LEAST_POINTS = 41
# With its default of 100 000, the batch does not end within minutes.
MOST_STEPS = 200


def main() -> None:
    spectra: dict[str, list[list[float]]] = defaultdict(list)
    with open(sys.argv[1], newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            point = [float(row[key]) for key in ("frequency_hz", "real_ohm", "imag_ohm")]
            spectra[row["file"]].append(point)
    residuals, unfinished = [], 0
    start = time.process_time()
    for points in spectra.values():
        if len(points) < LEAST_POINTS:
            continue
        hertz, real, imag = np.array(points).T
        measured = real + 1j * imag
        circuit = CustomCircuit(CIRCUIT, initial_guess=GUESS)
        try:
            circuit.fit(hertz, measured, weight_by_modulus=True, maxfev=MOST_STEPS)
        except RuntimeError:
            unfinished += 1
            continue
        residuals.append(np.sqrt(np.mean(np.abs(circuit.predict(hertz) / measured - 1) ** 2)))
    seconds = time.process_time() - start
    median = 100 * np.median(residuals)
    print(f"{len(residuals)} spectra: {seconds:.1f} s, median residual {median:.2f} %")
    print(f"{unfinished} more were given up after {MOST_STEPS} steps")


if __name__ == "__main__":
    main()
