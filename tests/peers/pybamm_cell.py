"""What PyBaMM's Thevenin model needs besides its circuit."""

import pybamm


def thevenin_values(capacity_ah: float, soc: float) -> pybamm.ParameterValues:
    """An isothermal cell with two RC pairs at rest, and no voltage limits."""
    values = pybamm.ParameterValues("ECM_Example")
    values.update(
        {
            "Cell capacity [A.h]": capacity_ah,
            "Nominal cell capacity [A.h]": capacity_ah,
            "Initial SoC": soc,
            "Element-2 initial overpotential [V]": 0.0,
            "Entropic change [V/K]": 0.0,
            "Cell thermal mass [J/K]": 1e12,
            "Lower voltage cut-off [V]": 0.0,
            "Upper voltage cut-off [V]": 10.0,
        }
    )
    return values
