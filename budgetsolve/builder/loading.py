"""Reading a problem's fields and tables into the context in which it is built."""

import shapely

from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.directions import read_round
from budgetsolve.builder.files import layer_fields
from budgetsolve.builder.metric import raster_of
from budgetsolve.builder.rasters import Rasters
from budgetsolve.builder.tables import Table
from budgetsolve.builder.zones import field_of
from budgetsolve.model.cost_model import Op


def load_inputs(context: BuildContext) -> None:
    rasters = Rasters(context.config, context.area, context.span)
    for key, raster in rasters.loaded.items():
        if raster.values.ndim <= context.grid.ndim:
            context.rasters[key] = raster
        local = raster_of(raster, context.grid)
        if raster.circle is None or raster.nearest:
            value = context.graph.read(local, Op.NEAREST if raster.nearest else Op.LINEAR)
        else:
            value = read_round(context.graph, local, raster.circle)
        context.scope.values[key] = value
        if key in rasters.classes:
            context.scope.smooth[value] = context.graph.read(local, Op.LINEAR)
        context.files += raster.files
        context.warnings += raster.warnings
        if context.grid.ndim == 2 and not raster.blocked.is_empty:
            context.gaps.append(
                shapely.transform(raster.blocked, lambda points: points - context.grid.origin)
            )
    context.warnings += [*rasters.warnings, *(context.span.warnings if context.span else ())]
    for key, field in layer_fields(context.config).items():
        context.scope.values[key] = field_of(context, key, field)
    context.graph.gather_forecasts()
    context.scope.tables = {name: Table(context, name, it) for name, it in context.spec.tables.items()}
