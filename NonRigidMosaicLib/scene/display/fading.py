"""A grey veil over tissue that has not been seen for a while. The mosaic's own pixels stay true."""

import numpy as np

from ..background.ages import OLDEST
from ..mrml import nodes
from ..mrml.belonging import cast
from ..mrml.parameters import Parameters

_GREY, _MOST_OPAQUE = 0.3, 0.7


def create(parameters: Parameters) -> None:
    if parameters["AgeColours"] is None:
        greys = np.full((OLDEST + 1, 3), _GREY)
        cast(parameters, "AgeColours", nodes.add_colour_table(parameters.scene, "Mosaic age colours", greys))
    if parameters["Age"] is None:
        node = nodes.add_volume(parameters.scene, "vtkMRMLLabelMapVolume", "Mosaic age", parameters["AgeColours"])
        cast(parameters, "Age", node)


def show_options(parameters: Parameters) -> None:
    """The veil begins at `fade_seconds`, and is at its thickest at twice that."""
    seconds, table = parameters.options.fade_seconds, parameters["AgeColours"]
    if table is not None and table.GetAttribute("NonRigidMosaic.FadeSeconds") != str(seconds):
        blocked = table.StartModify()
        table.SetAttribute("NonRigidMosaic.FadeSeconds", str(seconds))
        for age, opacity in enumerate(_MOST_OPAQUE * np.clip(np.arange(OLDEST + 1) / seconds - 1, 0, 1)):
            table.SetColor(age, _GREY, _GREY, _GREY, opacity)
        table.EndModify(blocked)
