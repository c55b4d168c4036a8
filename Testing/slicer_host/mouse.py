"""What the mouse does in a slice view, through Slicer's own widgets and logic."""

import slicer
import vtk


def place_point(view, node, pixel):
    """A click in place mode, on that pixel of the view's uncalibrated volume."""
    renderer, window, widget = vtk.vtkRenderer(), vtk.vtkGenericOpenGLRenderWindow(), slicer.vtkSlicerPointsWidget()
    slice_node = view.GetSliceNode()
    window.AddRenderer(renderer)
    window.SetSize(*slice_node.GetDimensions()[:2])
    node.CreateDefaultDisplayNodes()
    widget.SetMRMLApplicationLogic(view.GetMRMLApplicationLogic())
    widget.CreateDefaultRepresentation(node.GetDisplayNode(), slice_node, renderer)
    position, to_screen = (-pixel[0], -pixel[1], slice_node.GetSliceToRAS().GetElement(2, 3)), vtk.vtkMatrix4x4()
    vtk.vtkMatrix4x4.Invert(slice_node.GetXYToRAS(), to_screen)
    event = slicer.vtkMRMLInteractionEventData()
    event.SetWorldPosition(position, True)
    event.SetDisplayPosition([round(value) for value in to_screen.MultiplyPoint((*position, 1))[:2]])
    widget.UpdatePreviewPoint(event, view.GetSliceCompositeNode().GetBackgroundVolumeID(), node.PositionPreview)
    assert widget.PlacePoint(event)


def click_point(host, view, node, index, centred=False):
    """Every other view of its group jumps to it."""
    slice_node = view.GetSliceNode()
    markups = host.application.GetModuleLogic("Markups")
    markups.JumpSlicesToNthPointInMarkup(node.GetID(), index, centred, slice_node.GetViewGroup(), slice_node)


def zoom(view, factor, centre=None):
    """Toward a pixel of the view's uncalibrated volume."""
    node = view.GetSliceNode()
    width, height, depth = node.GetFieldOfView()
    node.SetFieldOfView(width / factor, height / factor, depth)
    if centre is not None:
        node.JumpSliceByCentering(-centre[0], -centre[1], node.GetSliceToRAS().GetElement(2, 3))
