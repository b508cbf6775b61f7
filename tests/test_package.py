import ast
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

import narx
import subsetsearch as ss

ROOT = Path(__file__).parents[1]


def loaded_by(code):
    script = f"import sys\ntry: {code}\nfinally: print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


def test_a_search_loads_nothing_heavy():
    modules = loaded_by("import subsetsearch as ss; ss.search(ss.ERR([[1]], [1]), ss.OIF(), 1)")
    assert "numpy" in modules
    assert not modules & {"numba", "pandas", "sklearn", "matplotlib", "joblib", "rich", "narx"}


def test_a_request_that_cannot_fit_is_refused_before_anything_is_compiled():
    call = "narx.identify(range(999), range(999), y_lags=100, u_lags=100, degree=6)"
    assert "numba" not in loaded_by(
        f"import narx, pytest; pytest.raises(ValueError, lambda: {call})"
    )


@pytest.mark.parametrize("package", [ss, narx])
def test_every_public_name_is_documented(package):
    for name in package.__all__:
        assert getattr(package, name).__doc__


@pytest.mark.parametrize("package", ["subsetsearch", "narx"])
def test_a_module_has_an_underscore_if_only_its_folder_uses_it(package):
    public = re.findall(
        rf"^::: ({package}\S+)", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M
    )
    homes = {getattr(pkgutil.resolve_name(name), "__module__", None) for name in public}
    graph = grimp.build_graph(package, cache_dir=None)
    for module in graph.modules - {"narx.__main__"}:
        if not graph.find_children(module):
            folder, _, name = module.rpartition(".")
            own = {folder, *(m for m in graph.find_children(folder) if not graph.find_children(m))}
            is_shared = module in homes or graph.find_modules_that_directly_import(module) - own
            assert name.startswith("_") != bool(is_shared), module


def test_no_module_of_narx_reaches_for_the_underscored_members_of_another():
    reached = [
        f"{path.name}: {ast.unparse(node)}"
        for path in (ROOT / "narx").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute)
        and re.fullmatch("_.*[^_]", node.attr)
        and ast.unparse(node.value) not in ("self", "cls", "os")
    ]
    assert reached == []


@pytest.mark.parametrize("package", [ss, narx])
def test_no_module_shares_its_name_with_what_is_exported_beside_it(package):
    assert not {module.name for module in pkgutil.iter_modules(package.__path__)} & {
        *package.__all__
    }
