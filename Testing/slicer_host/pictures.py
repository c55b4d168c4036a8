"""Real slice views, and the panel, as arrays."""

import numpy as np
import slicer
import vtk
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


def rendered_picture(application, name):
    """The same with markups and models drawn over it, through OpenGL."""
    view = application.views[name]
    renderer, window, interactor = vtk.vtkRenderer(), vtk.vtkRenderWindow(), vtk.vtkRenderWindowInteractor()
    window.SetOffScreenRendering(True)
    window.SetSize(*view.GetSliceNode().GetDimensions()[:2])
    window.AddRenderer(renderer)
    window.SetInteractor(interactor)
    mapper, actor = vtk.vtkImageMapper(), vtk.vtkActor2D()
    mapper.SetInputConnection(view.GetImageDataConnection())
    mapper.SetColorWindow(255)
    mapper.SetColorLevel(127.5)
    actor.SetMapper(mapper)
    actor.GetProperty().SetDisplayLocationToBackground()
    renderer.AddViewProp(actor)
    factory = slicer.vtkMRMLSliceViewDisplayableManagerFactory.GetInstance()
    factory.SetMRMLApplicationLogic(application.mrml.application)
    for manager in ("vtkMRMLMarkupsDisplayableManager", "vtkMRMLModelSliceDisplayableManager"):
        if not factory.IsDisplayableManagerRegistered(manager):
            factory.RegisterDisplayableManager(manager)
    group = factory.InstantiateDisplayableManagers(renderer)
    group.SetMRMLDisplayableNode(view.GetSliceNode())
    window.Render()
    grabber = vtk.vtkWindowToImageFilter()
    grabber.SetInput(window)
    grabber.ReadFrontBufferOff()
    grabber.Update()
    picture = _pixels(grabber.GetOutput())
    group.SetMRMLDisplayableNode(None)
    return picture


def panel_picture(application):
    image = application.window.grab().toImage().convertToFormat(QtGui.QImage.Format.Format_RGBA8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].copy()
