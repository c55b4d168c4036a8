"""The rules of docs/architecture.md: what may import what, and what is private."""

import ast
from collections import Counter

import pytest

from Testing.support.system import ROOT, quick_tests

PACKAGE = ROOT / "NonRigidMosaicLib"
# Within each of these folders, a part may import only those before it.
ORDER = {
    (): """__init__ errors atomic still_images results settings compute steps geometry imaging phantom canvas model
        preprocessing slam picture measuring pipeline scan timeline following io
        mosaicker running scene gui cli __main__""",
    ("slam",): "__init__ registration map optimisation rig surface paper loops refinement tracking",
    ("scene",): """__init__ mrml persistence background inputs display markups operation measuring retiring arrivals
        presenter job states lifecycle looking_back logic standalone""",
    ("io",): """__init__ locking tables sources recordings lenses openigtlink tracking storage scan_file marks
        results""",
}
MODULES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def imports_of(module):
    """Paths within the package, down to the name imported. Those inside functions count too."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = module[: -node.level] + tuple(node.module.split(".") if node.module else ())
            yield from ((*base, alias.name) for alias in node.names if alias.name != "__version__")


def libraries_of(module):
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


def attributes_in(module):
    return [node for node in ast.walk(MODULES[module]) if isinstance(node, ast.Attribute)]


@pytest.mark.parametrize("folder", ORDER, ids=lambda folder: "/".join(folder) or "package")
def test_imports_point_one_way(folder):
    order, depth = ORDER[folder].split(), len(folder)
    inside = [module for module in MODULES if module[:depth] == folder]
    assert {module[depth] for module in inside} == set(order)
    backward = [
        (module, imported)
        for module in inside
        for imported in imports_of(module)
        if imported[:depth] == folder and order.index(imported[depth]) > order.index(module[depth])
    ]
    assert backward == []


def test_only_the_gui_knows_qt_and_only_the_scene_knows_mrml():
    for module in MODULES:
        libraries = set(libraries_of(module))
        assert PACKAGE.name not in libraries, module  # an absolute import would escape the order above
        assert module[0] == "gui" or not libraries & {"qt", "ctk"}, module
        assert module[0] in ("gui", "scene") or not libraries & {"slicer", "vtk"}, module


def test_no_module_uses_anothers_private_names():
    for module in MODULES:
        used = attributes_in(module)
        own = {node.attr for node in used if isinstance(node.value, ast.Name) and node.value.id == "self"}
        names = {node.attr for node in used} - own - {"_replace", "_getvalue", "_exit"}  # libraries' public ones
        names -= {"_cache"} if module == ("compute", "kernels") else set()  # numba has no other way to take a cache
        names |= {imported[-1] for imported in imports_of(module)}
        assert not {name for name in names if name.startswith("_") and not name.endswith("__")}, module


def test_storage_knows_the_model_and_no_stage():
    known = {imported[0] for module in MODULES if module[:2] == ("io", "storage") for imported in imports_of(module)}
    assert known.isdisjoint({"preprocessing", "slam", "picture", "measuring", "pipeline", "scan"})


def test_the_model_is_frozen_data_without_methods():
    for module in (module for module in MODULES if module[0] == "model" and module[1] != "rows"):
        for kind in (node for node in MODULES[module].body if isinstance(node, ast.ClassDef) and not node.bases):
            assert "frozen=True" in ast.unparse(kind.decorator_list[0]), kind.name
            assert not any(isinstance(node, ast.FunctionDef) for node in kind.body), kind.name


def test_no_two_public_classes_have_one_name():
    names = Counter(node.name for tree in MODULES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []


@pytest.mark.parametrize("line", quick_tests())
def test_the_quick_tests_exist(line):
    path, _, name = line.partition("::")
    file = ROOT / "Testing" / path
    assert file.exists()
    assert not name or f"def {name}" in file.read_text("utf-8")
