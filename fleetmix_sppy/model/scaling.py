"""Solvers' tolerances are absolute: at costs of billions, their plans and bounds are false."""

from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from fleetmix_sppy.model.recourse_block import recourse_blocks

_ORDINARY_COST = 1e5  # of a unit over all periods


def scale_money(model: Any) -> Any:
    """Where costs are large, count `recourse_cost` and `v` in units' costs. It is done only once.

    The objective, x and xi keep their values, but the closed form no longer applies.
    """
    blocks = recourse_blocks(model)
    unit = blocks[0].problem.service.xi_unit
    if unit <= _ORDINARY_COST or hasattr(model, "component_scaling_factor_map"):
        return model
    model.del_component("scaling_factor")
    factor = model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for block in blocks:
        for variable in (block.output, *(block.parent_block().v for _ in block.threshold)):
            factor[variable] = 1 / unit
    for row in model.component_data_objects(pyo.Constraint, active=True):
        form = generate_standard_repn(row.body, quadratic=False)
        terms = zip(form.linear_coefs, form.linear_vars, strict=True)
        factor[row] = 1 / max((abs(value) / factor.get(v, 1) for value, v in terms), default=1)
    pyo.TransformationFactory("core.scale_model").apply_to(model, rename=False)
    model.del_component(factor)
    return model
