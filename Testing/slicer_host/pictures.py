"""Real views, and the panel, as arrays."""

import numpy as np
from PySide6 import QtGui
from vtk.util import numpy_support


def _pixels(image):
    width, height, _ = image.GetDimensions()
    return numpy_support.vtk_to_numpy(image.GetPointData().GetScalars()).reshape(height, width, -1)[::-1, :, :3].copy()


def slice_picture(view):
    """The view's volumes, blended by Slicer's own pipeline. Needs no OpenGL."""
    producer = view.GetImageDataConnection().GetProducer()
    producer.Update()
    return _pixels(producer.GetOutputDataObject(0))


def panel_picture(application):
    image = application.window.grab().toImage().convertToFormat(QtGui.QImage.Format.Format_RGBA8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].copy()
