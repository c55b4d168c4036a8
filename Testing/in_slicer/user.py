"""What a user does and sees: mouse and key events on the real widgets, and the pixels that those show."""

import time
from contextlib import contextmanager, nullcontext
from unittest import mock

import ctk
import numpy as np
import qt
import slicer
import vtk
from vtk.util import numpy_support

PATIENCE = 120


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        slicer.app.processEvents()


def look():
    """Long enough for layouts and views, which Slicer brings up to date on timers."""
    deadline = time.monotonic() + 0.3
    until(lambda: time.monotonic() > deadline)


def settle(logic):
    until(lambda: not logic.needsPolling)
    look()


def size_window(width, height):
    window = slicer.util.mainWindow()
    window.showNormal()
    window.setGeometry(0, 0, width, height)
    look()


def open_module():
    """Gives its panel."""
    slicer.util.selectModule("NonRigidMosaic")
    look()
    return slicer.util.getModuleWidget("NonRigidMosaic").panel


def load_sample(name):
    slicer.util.selectModule("SampleData")
    look()
    click(name, slicer.util.getModuleWidget("SampleData").parent)
    look()


def button(text, within=None):
    within = within or slicer.util.getModuleWidget("NonRigidMosaic").parent
    (found,) = [each for each in within.findChildren(qt.QAbstractButton) if each.text == text and each.visible]
    return found


def click(text, within=None):
    """A button, a check box or a section's title."""
    widget = button(text, within)
    assert widget.enabled, f"{text} is disabled"
    _click(widget, qt.QPoint(12, min(12, widget.height // 2)))


def type_into(widget, text):
    assert widget.enabled
    widget.selectAll()
    for key, letter in (*((0, letter) for letter in text), (qt.Qt.Key_Return, "")):
        for kind in (qt.QEvent.KeyPress, qt.QEvent.KeyRelease):
            qt.QApplication.sendEvent(widget, qt.QKeyEvent(kind, key, qt.Qt.NoModifier, letter))
    slicer.app.processEvents()


def place(kind, name, view, points):
    """As with the Markups toolbar. `points` are R + iA, as are all points in views."""
    node = slicer.mrmlScene.AddNewNodeByClass(f"vtkMRMLMarkups{kind}Node", name)
    node.CreateDefaultDisplayNodes()
    slicer.modules.markups.logic().SetActiveList(node)
    interaction = slicer.app.applicationLogic().GetInteractionNode()
    interaction.SwitchToPersistentPlaceMode()
    for point in points:
        click_view(view, point)
    interaction.SwitchToViewTransformMode()
    return node


def click_view(name, point):
    widget, position = _spot(name, point)
    _click(widget, position)
    _mouse(widget, qt.QEvent.MouseMove, qt.QPoint(1, 1))  # a point is highlighted until the mouse has left it


def drag(name, start, end):
    (widget, first), (_, last) = _spot(name, start), _spot(name, end)
    _mouse(widget, qt.QEvent.MouseMove, first)
    _mouse(widget, qt.QEvent.MouseButtonPress, first, qt.Qt.LeftButton, qt.Qt.LeftButton)
    for position in ((first + last) / 2, last):
        _mouse(widget, qt.QEvent.MouseMove, position, held=qt.Qt.LeftButton)
    _mouse(widget, qt.QEvent.MouseButtonRelease, last, qt.Qt.LeftButton)


def zoom_in(name, pixels):
    """By dragging with the right button."""
    widget = _canvas(slice_view(name))
    first = qt.QPoint(widget.width // 2, 10)
    _mouse(widget, qt.QEvent.MouseMove, first)
    _mouse(widget, qt.QEvent.MouseButtonPress, first, qt.Qt.RightButton, qt.Qt.RightButton)
    for step in range(0, pixels + 1, 20):
        _mouse(widget, qt.QEvent.MouseMove, last := first + qt.QPoint(0, step), held=qt.Qt.RightButton)
    _mouse(widget, qt.QEvent.MouseButtonRelease, last, qt.Qt.RightButton)


@contextmanager
def answering(path=None):
    """Agrees to every message box, and chooses `path` in every file dialog. Gives the boxes' icons as they come."""

    def answer():
        dialog = qt.QApplication.activeModalWidget()
        if dialog and dialog.inherits("QFileDialog"):
            dialog.findChild(qt.QLineEdit, "fileNameEdit").setText(str(path))
            dialog.accept()
        elif dialog and dialog.inherits("QMessageBox"):
            icons.append(dialog.icon)
            dialog.button(qt.QMessageBox.Ok).click()

    qt.QApplication.setAttribute(qt.Qt.AA_DontUseNativeDialogs)
    icons, timer = [], qt.QTimer()
    timer.timeout.connect(answer)
    timer.start(100)
    # Under CTest, Slicer shows no message box, and takes each question as declined.
    agreeing = mock.patch.object(slicer.util, "confirmOkCancelDisplay", return_value=True)
    try:
        with agreeing if slicer.app.testingEnabled() else nullcontext():
            yield icons
    finally:
        timer.stop()


def slice_view(name):
    return slicer.app.layoutManager().sliceWidget(name).sliceView()


def picture_of(widget):
    """RGB, with the top row first."""
    look()
    image = vtk.vtkImageData()
    slicer.qMRMLUtils().qImageToVtkImageData(ctk.ctkWidgetsUtils.grabWidget(widget), image)
    width, height, _ = image.GetDimensions()
    return numpy_support.vtk_to_numpy(image.GetPointData().GetScalars()).reshape(height, width, -1)[::-1, :, :3].copy()


def tissue_share(view):
    """Of the view's pixels, those that are red or yellow."""
    rgb = picture_of(view).astype(int)
    return np.mean((rgb[..., 0] > 80) & (rgb[..., 0] > rgb[..., 2] + 30))


def mark_pixels(view):
    """How many have the cyan of our marks."""
    red, green, blue = picture_of(view).astype(int).transpose(2, 0, 1)
    return np.count_nonzero((green > red + 80) & (blue > red + 80))


def _canvas(view):
    return view.VTKWidget()


def _spot(name, point):
    view = slice_view(name)
    x, y, _ = view.convertRASToXYZ([point.real, point.imag, view.mrmlSliceNode().GetSliceToRAS().GetElement(2, 3)])
    widget, ratio = _canvas(view), view.devicePixelRatioF()
    position = qt.QPoint(round(x / ratio), round(widget.height - 1 - y / ratio))
    assert widget.rect.contains(position), f"{point} is not in the {name} view"
    return widget, position


def _click(widget, position):
    _mouse(widget, qt.QEvent.MouseMove, position)
    _mouse(widget, qt.QEvent.MouseButtonPress, position, qt.Qt.LeftButton, qt.Qt.LeftButton)
    _mouse(widget, qt.QEvent.MouseButtonRelease, position, qt.Qt.LeftButton)


def _mouse(widget, kind, position, changed=qt.Qt.NoButton, held=qt.Qt.NoButton):
    positions = qt.QPointF(position), qt.QPointF(widget.mapToGlobal(position))
    qt.QApplication.sendEvent(widget, qt.QMouseEvent(kind, *positions, changed, held, qt.Qt.NoModifier))
    slicer.app.processEvents()
