"""PySide6 behind PythonQt's rules.

A Qt property is an attribute, so calling it fails. Keyword arguments, new attributes on stock widgets and indexed
signals are refused. `clicked` passes its argument to any slot that can take one.
"""

import inspect
import sys
import types

from PySide6 import QtCore, QtGui, QtWidgets

from NonRigidMosaicLib.scene.mrml.nodes import nodes_of

SLOT_ERRORS = []
_NOT_CALLABLE = {"setNodeTypes", "setNoneEnabled", "setAddEnabled", "setRemoveEnabled"}


def unwrap(value):
    return object.__getattribute__(value, "_real") if isinstance(value, Strict) else value


def _wrap(value):
    return Strict(value) if isinstance(value, QtCore.QObject) else value


def _positional(function):
    def call(*arguments, **keywords):
        if keywords:
            raise ValueError(f"PythonQt takes no keyword arguments: {', '.join(keywords)}")
        return _wrap(function(*map(unwrap, arguments)))

    return call


class _Signal:
    def __init__(self, signal, name):
        self._signal, self._name = signal, name

    def connect(self, slot):
        takes_one = bool(inspect.signature(slot).parameters)

        def relay(value=False):
            try:
                slot(*[value] * (takes_one and self._name != "timeout"))
            except Exception as error:  # Qt would only print it
                SLOT_ERRORS.append(error)

        self._signal.connect(relay)


class Strict:
    def __init__(self, real):
        object.__setattr__(self, "_real", real)

    def __getattr__(self, name):
        real = unwrap(self)
        if name in _NOT_CALLABLE:
            raise AttributeError(f"{name} is not a slot; assign the property")
        if real.metaObject().indexOfProperty(name) >= 0:
            return real.property(name)
        member = getattr(real, name)
        if isinstance(member, QtCore.SignalInstance):
            return _Signal(member, name)
        return _positional(member) if callable(member) else member

    def __setattr__(self, name, value):
        real = unwrap(self)
        if real.metaObject().indexOfProperty(name) >= 0:
            real.setProperty(name, unwrap(value))
        elif name in getattr(real, "PROPERTIES", ()):
            setattr(real, name, value)
        else:
            raise AttributeError(f"PythonQt cannot add the attribute {name!r} to a {type(real).__name__}")


class StrictClass:
    def __init__(self, real):
        self._real = real

    def __call__(self, *arguments, **keywords):
        return _positional(self._real)(*arguments, **keywords)

    def __getattr__(self, name):
        member = getattr(self._real, name)
        return _positional(member) if inspect.isroutine(member) else member


class CollapsibleButton(QtWidgets.QGroupBox):
    PROPERTIES = ("text", "collapsed")
    text = property(QtWidgets.QGroupBox.title, QtWidgets.QGroupBox.setTitle)

    @property
    def collapsed(self):
        return self.maximumHeight() < 100

    @collapsed.setter
    def collapsed(self, folded):
        assert self.isEnabled(), "a user cannot fold a section that is disabled"
        self.setMaximumHeight(22 if folded else 2**20)


class NodeComboBox(QtWidgets.QComboBox):
    """As qMRMLNodeComboBox: it falls back on a neighbour when its node goes, and rebuilds once a scene has loaded.

    It is its own proxy model.
    """

    PROPERTIES = ("nodeTypes", "noneEnabled", "addEnabled", "removeEnabled", "selectNodeUponCreation", "hiddenNodeIDs")
    currentNodeIDChanged, nodeActivated = QtCore.Signal(str), QtCore.Signal(object)

    def setMRMLScene(self, scene):
        self._scene, self._node, self._listed, self._hidden = scene, None, [], ()
        self.addItem("None")
        self._list()
        for event in (scene.NodeAddedEvent, scene.NodeRemovedEvent):
            scene.AddObserver(event, lambda *_: scene.IsBatchProcessing() or self._list())
        for event in (scene.EndImportEvent, scene.EndCloseEvent):
            scene.AddObserver(event, self._rebuild, -1)  # after the module's own observers

    @property
    def hiddenNodeIDs(self):
        return self._hidden

    @hiddenNodeIDs.setter
    def hiddenNodeIDs(self, hidden):
        self._hidden = tuple(hidden)
        self._list()

    def sortFilterProxyModel(self):
        return self

    def nodes(self):
        return self._listed

    def currentNode(self):
        return self._node

    def setCurrentNode(self, node):
        assert node is None or any(node.IsA(kind) for kind in self.nodeTypes), "the selector would not list this node"
        if self._select(node if node in self._listed else None) and self._node is not None:
            self.nodeActivated.emit(node)  # the real one presses Enter in its list

    def choose(self, node):
        """As a user does."""
        assert node is None or node in self._listed, "the selector does not offer this node"
        self._select(node)
        self.nodeActivated.emit(node)

    def _select(self, node):
        if has_changed := node is not self._node:
            self._node = node
            self.setItemText(0, node.GetName() if node else "None")
            self.currentNodeIDChanged.emit(node.GetID() if node else "")
        return has_changed

    def _list(self):
        nodes = [node for kind in self.nodeTypes for node in nodes_of(self._scene, kind)]
        before, self._listed = self._listed, [node for node in nodes if node.GetID() not in self._hidden]
        if self._node is not None and self._node not in self._listed:
            self._select([None, *self._listed][min(before.index(self._node) + 1, len(self._listed))])

    def _rebuild(self, *_):
        self._select(None)
        self._list()


def install():
    """Provide the `qt` and `ctk` modules."""
    qt, ctk = types.ModuleType("qt"), types.ModuleType("ctk")

    def find(name):
        for module in (QtWidgets, QtGui, QtCore):
            if name.startswith("Q") and hasattr(module, name):
                return getattr(module, name) if name == "Qt" else StrictClass(getattr(module, name))
        raise AttributeError(name)

    qt.__getattr__ = find
    ctk.ctkCollapsibleButton = StrictClass(CollapsibleButton)
    sys.modules.setdefault("qt", qt)
    sys.modules.setdefault("ctk", ctk)
