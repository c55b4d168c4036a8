"""A region through time, as a table and a plot."""

from typing import Any

import numpy as np
import vtk

from ...io.results.operation.tracks import REGION_COLUMNS, Region, region_rows
from ...results import Visibility
from ...timeline.review import Review
from ..mrml import belonging
from ..mrml.parameters import Parameters

TABLE, CHART = "RegionTable", "RegionChart"
_TEXT = "region", "visibility", "unit"
_SURE = "confidence, %"
_CURVES = {"brightness": (0, 0, 0), "red": (0.84, 0.37, 0), "green": (0, 0.62, 0.45), "blue": (0, 0.45, 0.7)}


def show_region(parameters: Parameters, review: Review, region: Region) -> None:
    """The roles go to the latest. Earlier ones stay in the scene."""
    scene, is_checked = parameters.scene, region.track.visibility != Visibility.UNCHECKED
    columns = dict(zip(REGION_COLUMNS, zip(*region_rows(review, region), strict=True), strict=True))
    columns |= {"time": tuple(review.clock.times - review.clock.zero), _SURE: tuple(100 * region.track.confidence)}
    table = belonging.cast(
        parameters, TABLE, scene.AddNewNodeByClass("vtkMRMLTableNode", f"{region.name} through time")
    )
    table.SetUseColumnTitleAsColumnHeader(True)
    table.SetLocked(True)
    for name, values in columns.items():
        (column := vtk.vtkStringArray() if name in _TEXT else vtk.vtkDoubleArray()).SetName(name)
        for row in np.flatnonzero(is_checked):
            column.InsertNextValue(values[row])
        table.AddColumn(column)
    chart = belonging.cast(parameters, CHART, scene.AddNewNodeByClass("vtkMRMLPlotChartNode", f"{region.name} plot"))
    chart.SetTitle(region.name)
    chart.SetXAxisTitle(f"Time, in {review.clock.unit}")
    chart.SetYAxisTitle("0 to 255")
    for name, colour in (_CURVES | {_SURE: (0.6, 0.6, 0.6)}).items():
        chart.AddAndObservePlotSeriesNodeID(_add_curve(table, name, colour).GetID())


def _add_curve(table: Any, column: str, colour: tuple[float, ...]) -> Any:
    series = table.GetScene().AddNewNodeByClass("vtkMRMLPlotSeriesNode", column)
    series.SetPlotType(series.PlotTypeScatter)
    series.SetAndObserveTableNodeID(table.GetID())
    series.SetXColumnName("time")
    series.SetYColumnName(column)
    series.SetMarkerStyle(series.MarkerStyleNone)
    series.SetLineStyle(series.LineStyleDash if column == _SURE else series.LineStyleSolid)
    series.SetColor(*colour)
    belonging.adopt(series, is_listed=False)
    return series
