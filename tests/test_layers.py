"""The packages stand in one order, and keep out of each other's private members."""

import ast
from collections import defaultdict

from support import ROOT

PACKAGE = ROOT / "python" / "raresim"
ORDER = [
    *("_core", "_limits", "_errors", "_util", "_engine", "_model", "_analysis", "_builders"),
    *("_readers", "_results", "_planning", "_writers", "_methods", "_networks", "_api", "_paths"),
    *("_plots", "_cli", "__init__", "__main__"),
]
RUST_ORDER = [
    *("error", "runtime", "numeric", "model", "compile", "chain", "process", "path", "solve"),
    *("methods", "network", "fuzzing"),
]
OF_NAMED_TUPLES = {"_replace", "_asdict"}


def modules():
    for path in PACKAGE.rglob("*.py"):
        package = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        yield path, package, ast.parse(path.read_text())


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def test_each_package_imports_only_those_before_it():
    faults = []
    for path, package, tree in modules():
        # The one way back: a `plot` method loads the pictures when it is called.
        plots = [n for n in ast.walk(tree) if isinstance(n, ast.FunctionDef) and n.name == "plot"]
        in_plots = {node for function in plots for node in ast.walk(function)}
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("raresim"):
                for other in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    is_later = ORDER.index(other) > ORDER.index(package)
                    if is_later and not (other == "_plots" and node in in_plots):
                        faults.append(f"{path}:{node.lineno} imports {other}")
    assert faults == []


def test_no_package_uses_the_private_members_of_another():
    defined, used = defaultdict(set), []
    for path, package, tree in modules():
        for node in ast.walk(tree):
            match node:
                case ast.FunctionDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
                    defined[package].add(name)
                case ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store()):
                    defined[package].add(name)
                case ast.Attribute(attr=name) if is_private(name):
                    used.append((path, package, name))
                case ast.ImportFrom(module=module) if module.startswith("raresim."):
                    assert not [alias.name for alias in node.names if is_private(alias.name)], path
    faults = [(path, name) for path, own, name in used if name not in defined[own]]
    assert [fault for fault in faults if fault[1] not in OF_NAMED_TUPLES] == []


def test_each_rust_module_uses_only_those_before_it():
    source = ROOT / "rust" / "core" / "src"
    for path in set(source.rglob("*.rs")) - {source / "lib.rs"}:
        rank = RUST_ORDER.index(path.relative_to(source).parts[0].removesuffix(".rs"))
        later = [name for name in RUST_ORDER[rank + 1 :] if f"crate::{name}::" in path.read_text()]
        assert later == [], path
