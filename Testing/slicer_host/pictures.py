"""Real views, and the panel, as arrays."""

from contextlib import contextmanager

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
    view, renderer, mapper, actor = application.views[name], vtk.vtkRenderer(), vtk.vtkImageMapper(), vtk.vtkActor2D()
    mapper.SetInputConnection(view.GetImageDataConnection())
    mapper.SetColorWindow(255)
    mapper.SetColorLevel(127.5)
    actor.SetMapper(mapper)
    actor.GetProperty().SetDisplayLocationToBackground()
    renderer.AddViewProp(actor)
    factory = slicer.vtkMRMLSliceViewDisplayableManagerFactory.GetInstance()
    factory.SetMRMLApplicationLogic(application.mrml.application)
    managers = "vtkMRMLMarkupsDisplayableManager", "vtkMRMLModelSliceDisplayableManager"
    with _managed(renderer, view.GetSliceNode(), view.GetSliceNode().GetDimensions()[:2], factory, managers) as window:
        return _grab(window)


def model_picture(application, size, elevation):
    """A 3D view of the models, from so many degrees off the scope's side."""
    view, renderer = application.scene.AddNewNodeByClass("vtkMRMLViewNode"), vtk.vtkRenderer()
    factory = slicer.vtkMRMLThreeDViewDisplayableManagerFactory.GetInstance()
    factory.SetMRMLApplicationLogic(application.mrml.application)
    with _managed(renderer, view, size, factory, ["vtkMRMLModelDisplayableManager"]) as window:
        camera = renderer.GetActiveCamera()
        camera.SetPosition(0, 0, -1)
        camera.Elevation(elevation)
        renderer.ResetCameraScreenSpace()
        return _grab(window)


@contextmanager
def _managed(renderer, node, size, factory, managers):
    window, interactor = vtk.vtkRenderWindow(), vtk.vtkRenderWindowInteractor()
    window.SetOffScreenRendering(True)
    window.SetSize(*size)
    window.AddRenderer(renderer)
    window.SetInteractor(interactor)
    for manager in managers:
        if not factory.IsDisplayableManagerRegistered(manager):
            factory.RegisterDisplayableManager(manager)
    group = factory.InstantiateDisplayableManagers(renderer)
    group.SetMRMLDisplayableNode(node)
    yield window
    group.SetMRMLDisplayableNode(None)


def _grab(window):
    window.Render()
    grabber = vtk.vtkWindowToImageFilter()
    grabber.SetInput(window)
    grabber.ReadFrontBufferOff()
    grabber.Update()
    return _pixels(grabber.GetOutput())


def panel_picture(application):
    image = application.window.grab().toImage().convertToFormat(QtGui.QImage.Format.Format_RGBA8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].copy()
