"""Least-squares fits of curves, with honest uncertainties.

def model(values):  # one row for each linear parameter
    stack = Stack([Layer(values["thickness"], values["diffusivity"], 1.0)])
    return [drive.response(stack.rear()), np.ones(len(times))]

found = fit(model, data, [Parameter("diffusivity", 1e-8, 1e-3)],
            linear=["energy", "offset"], known={"thickness": (2e-3, 2e-5)})
found.values["diffusivity"], found.sigmas["diffusivity"], found.undetermined
"""

from thermorig.kernels.fitting.problem import FitError, Model, Parameter, Values
from thermorig.kernels.fitting.residuals import Residuals
from thermorig.kernels.fitting.result import Derived, Fit
from thermorig.kernels.fitting.solve import fit, scan

__all__ = ["Derived", "Fit", "FitError", "Model", "Parameter", "Residuals", "Values", "fit", "scan"]
