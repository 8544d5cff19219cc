"""The dictionaries and fields with which simpleFoam solves a case. Pressures are over density.

Where the releases of openfoam.com and openfoam.org name a key differently, both keys are written,
since each ignores the other's.
"""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from branchnet.cfd.cells.polyhedra import Polyhedra
from branchnet.cfd.flow import LOG_LAW_FACTOR, STEPS_A_PERIOD, Flow
from branchnet.cfd.profiles import Inflow
from branchnet.physics.fluid import Fluid

# A case that has not settled by its limit only goes on swinging about its mean.
ITERATIONS, TURBULENT_ITERATIONS, NEWTONIAN_ITERATIONS = 600, 300, 40
# Viscosity is kept within this factor of its value at the walls' typical shear rate.
_VISCOSITY_RANGE = 1e3
# A plug is a fluid with this many times that viscosity.
_PLUG = 100.0
_SAND = 0.5
Dictionaries = dict[str, dict[str, Any]]


def write_dictionaries(
    flow: Flow, expected: dict[str, Any], inlets: dict[str, Inflow], mesh: Polyhedra
) -> Dictionaries:
    """Return every dictionary and field by its path.

    A steady non-Newtonian run diverges from rest, so the files that end in `.start` run it as a
    Newtonian one first, and those that end in `.final` then take their places.
    """
    fluid = flow.fluid
    is_newtonian = fluid.rheology == "Newtonian"
    results = {name: patch["results"] for name, patch in expected["patches"].items()}
    files = physics(fluid, flow.shear_rate, is_newtonian, flow.is_rans)
    iterations = TURBULENT_ITERATIONS if flow.is_rans else ITERATIONS
    files["system/controlDict"] = control(results, list(expected["sites"]), iterations)
    files["system/fvSchemes"] = choose_schemes(flow.is_rans)
    files["system/fvSolution"] = solution(flow)
    if flow.waveform:
        files |= _make_transient(files, flow)
    elif not is_newtonian:
        start = physics(fluid, flow.shear_rate, True, flow.is_rans)
        start["system/controlDict"] = control({}, [], NEWTONIAN_ITERATIONS)
        for name, entries in start.items():
            if entries != files[name]:
                files |= {f"{name}.start": entries, f"{name}.final": files[name]}
    longest = np.arange(3) == np.ptp(mesh.points, axis=0).argmax()
    files["system/decomposeParDict.template"] = {
        "numberOfSubdomains": "CORES",
        "method": "simple",
        "simpleCoeffs": {"n": np.where(longest, "CORES", "1").tolist(), "delta": 0.001},
    }
    roughness = sand_roughness(flow.roughness, float(np.median(flow.viscous_length)))
    started = fields(expected, inlets, roughness)
    return files | {f"0/{name}": entries for name, entries in started.items()}


def _make_transient(steady: Dictionaries, flow: Flow) -> Dictionaries:
    """Return the dictionaries that differ for pimpleFoam. Ten fields of each period are kept."""
    assert flow.waveform
    period = flow.waveform.period
    times = {"application": "pimpleFoam", "endTime": flow.periods * period, "timePrecision": 9}
    times |= {"deltaT": period / STEPS_A_PERIOD, "writeInterval": STEPS_A_PERIOD // 10}
    solvers = steady["system/fvSolution"]["solvers"]
    settled = {"tolerance": 3e-4, "relTol": 0}
    # A step may carry the fluid over many cells, so each is iterated until it has settled.
    pimple: dict[str, Any] = {"consistent": True, "nOuterCorrectors": 20, "nCorrectors": 1}
    pimple |= {key: {"U": settled} for key in ["residualControl", "outerCorrectorResidualControl"]}
    return {
        "system/controlDict": steady["system/controlDict"] | times | {"purgeWrite": 10},
        "system/fvSchemes": steady["system/fvSchemes"] | {"ddtSchemes": {"default": "backward"}},
        "system/fvSolution": {
            "solvers": {'"p.*"': solvers["p"], '"(U|k|omega).*"': solvers['"(U|k|omega)"']},
            "PIMPLE": pimple,
            "relaxationFactors": {"equations": {'".*"': 0.95}},
        },
    }


def physics(fluid: Fluid, shear_rate: float, is_newtonian: bool, is_rans: bool) -> dict[str, Any]:
    """Return by file the fluid, or a Newtonian stand-in with its viscosity at this shear rate.

    openfoam.com reads the first two files, and openfoam.org the other two.
    """
    k = fluid.consistency / fluid.density
    stress = fluid.yield_stress / fluid.density
    n = fluid.flow_index
    nu = k * shear_rate ** (n - 1) + stress / shear_rate
    if is_newtonian:
        law, coefficients = "Newtonian", {}
    elif stress:
        nu *= _PLUG
        law = "HerschelBulkley"
        coefficients = {"k": k, "n": n, "tau0": stress, "nu0": nu}
    else:
        limits = {"nuMin": nu / _VISCOSITY_RANGE, "nuMax": nu * _VISCOSITY_RANGE}
        law, coefficients = "powerLaw", {"k": k, "n": n, **limits}
    viscosity = {"viscosityModel": law, **coefficients}
    if is_rans:
        model = {"RASModel": "kOmegaSST", "model": "kOmegaSST", "turbulence": "on"}
        turbulence = {"simulationType": "RAS", "RAS": model}
        momentum = turbulence | {"RAS": model | viscosity}
    else:
        turbulence = {"simulationType": "laminar"}
        laminar = {"model": "Stokes"} if is_newtonian else {"model": "generalisedNewtonian"}
        momentum = turbulence | {"laminar": laminar | viscosity}
    own = {"nu": nu} if is_newtonian else {f"{law}Coeffs": coefficients}
    return {
        "constant/transportProperties": {"transportModel": law, **own},
        "constant/turbulenceProperties": turbulence,
        "constant/physicalProperties": {"viscosityModel": "constant", "nu": nu},
        "constant/momentumTransport": momentum,
    }


def sand_roughness(roughness: float, viscous_length: float) -> float:
    """The Ks at which OpenFOAM's wall function has Colebrook's friction for this roughness.

    Colebrook's law divides the log law's argument by 1 + 0.3 k+. OpenFOAM follows sand grains,
    which do nothing below k+ = 2.25, and are fully rough from 90.
    """

    def factor(k: float) -> float:
        if k >= 90:
            return 1 + _SAND * k
        return float(((k - 2.25) / 87.75 + _SAND * k) ** np.sin(0.4258 * (np.log(k) - 0.811)))

    wanted = 1 + 0.3 * roughness / viscous_length
    if not roughness or wanted <= factor(2.26):
        return 0.0
    return viscous_length * brentq(lambda k: factor(k) - wanted, 2.26, 100 + 4 * wanted)


def fields(
    expected: dict[str, Any], inlets: dict[str, Inflow], roughness: float
) -> dict[str, dict[str, Any]]:
    """Return each field's entries by its name, given the developed profiles by inlet patch."""
    outlets = {name: patch for name, patch in expected["patches"].items() if name not in inlets}
    pressures = {name: patch["pressure"] / expected["density"] for name, patch in outlets.items()}

    def field(dimensions: str, start: str, at_inlets: Any, at_outlets: Any, at_wall: Any) -> Any:
        patches = dict.fromkeys(inlets, at_inlets) | dict.fromkeys(outlets, at_outlets)
        entries: dict[str, Any] = {"dimensions": dimensions, "internalField": f"uniform {start}"}
        return entries | {"boundaryField": patches | {"wall": at_wall}}

    def condition(kind: str, value: float, **more: Any) -> dict[str, Any]:
        return {"type": kind, **more, "value": f"uniform {value:.12g}"}

    free = {"type": "zeroGradient"}
    mapped = {"type": "timeVaryingMappedFixedValue", "mapMethod": "nearest"}
    # With no gradient, an inlet would have the pressure of its cells' centres, which is too low.
    sloped = {"type": "fixedFluxExtrapolatedPressure"}
    outflow = {"type": "inletOutlet", "inletValue": "uniform (0 0 0)", "value": "uniform (0 0 0)"}
    if "period" in expected:
        # A pulse may draw fluid back in.
        outflow = {"type": "pressureInletOutletVelocity", "value": "uniform (0 0 0)"}
    mean_pressure = np.mean(list(pressures.values()))
    made = {
        "U": field("[0 1 -1 0 0 0 0]", "(0 0 0)", mapped, outflow, {"type": "noSlip"}),
        "p": field("[0 2 -2 0 0 0 0]", f"{mean_pressure:.12g}", sloped, {}, free),
    }
    for name, pressure in pressures.items():
        made["p"]["boundaryField"][name] = condition("fixedValue", pressure)
    if expected["model"] == "RANS":
        sand: dict[str, Any] = {
            "roughnessHeight": roughness,
            "roughnessConstant": _SAND,
            "roughnessFactor": 1,
        }
        sand |= {"Ks": f"uniform {roughness:.12g}", "Cs": f"uniform {_SAND}"}
        at_wall = condition("nutURoughWallFunction", 0, E=LOG_LAW_FACTOR, **sand)
        derived = condition("calculated", 0)
        for name, dimensions, wall in (
            ("k", "[0 2 -2 0 0 0 0]", "kqRWallFunction"),
            ("omega", "[0 0 -1 0 0 0 0]", "omegaWallFunction"),
        ):
            value = float(np.median(inlets["inlet"].fields[name]))
            made[name] = field(dimensions, f"{value:.6g}", mapped, free, condition(wall, value))
        made["nut"] = field("[0 2 -1 0 0 0 0]", "0", derived, derived, at_wall)
    return made


def measured(region: str, operation: str, field: str, kind: str = "patch") -> dict[str, Any]:
    """Return the function object that reduces a field over a patch or a face zone."""
    return {
        "type": "surfaceFieldValue",
        "libs": ['"libfieldFunctionObjects.so"'],
        "regionType": kind,
        "name": region,
        kind: region,
        "operation": operation,
        "fields": [field],
        "writeFields": False,
        "log": False,
    }


def control(patches: dict[str, str], zones: list[str], iterations: int) -> dict[str, Any]:
    """Return the controlDict. `patches` has the word that names each one's results."""
    functions = {f"flow_{word}": measured(k, "sum", "phi") for k, word in patches.items()}
    functions |= {
        f"pressure_{word}": measured(k, "areaAverage", "p") for k, word in patches.items()
    }
    functions |= {f"flow_{zone}": measured(zone, "sum", "phi", "faceZone") for zone in zones}
    return {
        "application": "simpleFoam",
        "solver": "incompressibleFluid",
        "startFrom": "latestTime",
        "stopAt": "endTime",
        "endTime": iterations,
        "deltaT": 1,
        "writeControl": "timeStep",
        "writeInterval": iterations,
        "writeFormat": "binary",
        "writePrecision": 12,
        "functions": functions,
    }


def solution(flow: Flow) -> dict[str, Any]:
    """Choose the solvers. Non-linear cases need gentle steps, and a plug settles slowly."""
    is_gentle = flow.is_rans or flow.fluid.rheology != "Newtonian"
    # On the axis a power law's viscosity flickers, which keeps the residual from falling further.
    residual = 1e-4 if flow.fluid.rheology == "power-law" else 2e-5
    smoothed: dict[str, Any] = {"solver": "smoothSolver", "smoother": "symGaussSeidel"}
    smoothed |= {"tolerance": 1e-12, "relTol": 0.1}
    return {
        "solvers": {
            "p": {"solver": "GAMG", "smoother": "GaussSeidel", "tolerance": 1e-12, "relTol": 0.05},
            '"(U|k|omega)"': smoothed,
        },
        "SIMPLE": {"consistent": True, "residualControl": dict.fromkeys("pU", residual)},
        "relaxationFactors": {"equations": {'".*"': 0.8 if is_gentle else 0.9}},
    }


def choose_schemes(is_rans: bool) -> dict[str, Any]:
    """At high Re, upwinding would lose a twentieth of a dynamic pressure in every junction."""
    convection = "GammaV 1" if is_rans else "linearUpwind limited"
    return {
        "ddtSchemes": {"default": "steadyState"},
        "gradSchemes": {"default": "Gauss linear", "limited": "cellLimited Gauss linear 1"},
        "divSchemes": {
            "default": "none",
            "div(phi,U)": f"bounded Gauss {convection}",
            '"div\\(phi,(k|omega)\\)"': "bounded Gauss upwind",
            "div((nuEff*dev2(T(grad(U)))))": "Gauss linear",
        },
        "laplacianSchemes": {"default": "Gauss linear corrected"},
        "interpolationSchemes": {"default": "linear"},
        "snGradSchemes": {"default": "corrected"},
        "wallDist": {"method": "meshWave"},
    }
