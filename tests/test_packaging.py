import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
FIRST_USE = """
import sys, prisonq as pq
net = pq.netherlands_1995()
assert "site-packages" in pq.__file__ and "matplotlib" not in sys.modules
for result in pq.solve(net, method="paper"), pq.solve(net), pq.simulate(net):
    assert abs(result.table.loss["RC"] - 0.078) < 0.005
pq.plots.network(net), pq.fitting.dispersion(pq.synthetic.daily_inflow()["Arnhem"])
"""


def package(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def run(*command, **options):
    subprocess.run([*map(str, command)], check=True, **options)


@pytest.fixture
def wheel(tmp_path):
    source = tmp_path / "source"
    for folder in ("prisonq", "data"):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    run(sys.executable, "-c", build, cwd=source)
    return next(source.glob("dist/*.whl"))


def test_environment_yml_is_in_step_with_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    wanted = {*PROJECT["dependencies"], *EXTRAS["notebooks"], *EXTRAS["test"]}
    wanted |= {f"python{PROJECT['requires-python']}", "pip", "--editable ."}
    assert {*conda, *pip["pip"]} == wanted


def test_every_requirement_is_pinned():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if line[0] != "#"]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    needed = [*PROJECT["dependencies"], *(item for extra in EXTRAS.values() for item in extra)]
    assert set(map(package, needed)) <= set(map(package, lines))


def test_the_wheel_holds_every_module_and_table(wheel):
    expected = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("prisonq/**/*.py")}
    expected |= {f"prisonq/data/{path.name}" for path in ROOT.glob("data/*.csv")}
    assert expected <= set(zipfile.ZipFile(wheel).namelist())


def test_imports_run_one_way():
    manual = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`.*?) \|", manual.partition("## The library")[2], re.MULTILINE)
    order = re.findall(r"`(\w+)`", " ".join(rows))
    for path in set(ROOT.glob("prisonq/**/*.py")) - {ROOT / "prisonq" / "__init__.py"}:
        own = order.index(Path(path.relative_to(ROOT).parts[1]).stem)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("prisonq"):
                assert order.index(node.module.split(".")[1]) <= own, (path.name, node.module)


def test_kernels_compile_with_no_writable_cache(monkeypatch):
    from numba.core import caching

    from prisonq._support.jit import compiled

    def double(value):
        return 2 * value

    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert compiled()(double)(21) == 42


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_works_when_installed_read_only(source, wheel, tmp_path):
    home = tmp_path / "with space"
    run(sys.executable, "-m", "venv", home)
    python, target = home / "bin" / "python", wheel if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(python, "-m", "pip", "install", "-q", "-c", ROOT / "constraints.txt", target)
    (installed,) = home.glob("lib/*/site-packages")
    assert not [*installed.glob("jupyter*"), *installed.glob("pytest*")]
    # Root may write anywhere, so a plain file also stands where each cache folder would be.
    for cache in [*(installed / "prisonq").rglob("__pycache__")]:
        shutil.rmtree(cache)
        cache.touch()
    run("chmod", "-R", "a-w", installed)
    try:
        nowhere = {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull, "NUMBA_CACHE_DIR": ""}
        run(python, "-c", FIRST_USE, cwd=home, env=os.environ | nowhere)
    finally:
        run("chmod", "-R", "u+w", installed)
