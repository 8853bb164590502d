"""mpi-sppy's own PH on the built-in instance, under CVaR 0.9: python runs/ph_script.py

On two ranks: mpiexec -n 2 python -m mpi4py runs/ph_script.py
"""

import pyomo.environ as pyo
from mpisppy.opt.ph import PH
from mpisppy.utils import sputils
from mpisppy.utils.xhat_eval import Xhat_Eval

from fleetmix_sppy import _rho_setter, scenario_creator, scenario_setup

SOLVER = "fleetmix"  # integer units and PH's proximal term make an integer QP, which HiGHS lacks
names, kwargs = scenario_setup(alpha=0.9, num_scens=100, solver=SOLVER)
bundles = {f"bundle{n}": names[n::4] for n in range(4)}  # large enough to have a worst 10%


def bundle_creator(name):
    bundle = sputils.create_EF(bundles[name], scenario_creator, kwargs, name)
    sputils.attach_root_node(bundle, 0, list(bundle.ref_vars.values()))  # the units, then ξ
    return bundle


def fleet(model):
    return {level: round(units.value) for level, units in model.scen0.x.items()}


options = {"solver_name": SOLVER, "PHIterLimit": 100, "defaultPHrho": 1, "convthresh": 0.01}
options |= {"verbose": False, "display_progress": False, "turn_off_names_check": True}
ph = PH(options, list(bundles), bundle_creator, rho_setter=_rho_setter)
ph.ph_main()

# Agreement proves nothing with integers, so cost one bundle's plan on all, and bound the optimum.
first = next(iter(ph.local_scenarios.values()))
xhat = ph.mpicomm.bcast([variable.value for variable in first.ref_vars.values()])
plan = fleet(first) if ph.cylinder_rank == 0 else None  # the bound's solves overwrite it
cost = Xhat_Eval(options, list(bundles), bundle_creator).evaluate({"ROOT": xhat})
bound = ph.post_solve_bound()

if ph.cylinder_rank == 0:
    ef = sputils.create_EF(names, scenario_creator, kwargs)
    pyo.SolverFactory(SOLVER).solve(ef)
    print(f"PH: {plan} costs {cost:.2f}, and no plan costs less than {bound:.2f}")
    print(f"EF: {fleet(ef)} costs {pyo.value(ef.EF_Obj):.2f}")
