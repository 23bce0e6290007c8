import ast
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ("analysis", "calibration", "config", "console", "daq", "formats", "simulators")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, source / layer, ignore=shutil.ignore_patterns("__pycache__"))
    for path in (
        *ROOT.glob("*.py"),
        *(ROOT / n for n in ("py.typed", "pyproject.toml", "README.md", "LICENSE")),
    ):
        shutil.copy(path, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    return next(source.glob("dist/*.whl"))


def test_the_wheel_holds_every_source_and_data_file_and_nothing_else(wheel):
    files = [
        p
        for layer in LAYERS
        for p in (ROOT / layer).rglob("*")
        if p.is_file() and "__pycache__" not in p.parts
    ]
    expected = {f"towtank/{path.relative_to(ROOT).as_posix()}" for path in files}
    shipped = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert shipped == expected | {f"towtank/{path.name}" for path in (*ROOT.glob("*.py"), ROOT / "py.typed")}


def test_the_wheel_works_outside_the_checkout(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    script = (
        "import sys, towtank; assert 'site' in towtank.__file__.replace('site-packages', ''), towtank.__file__\n"
        "from towtank.console.cli import app\n"
        "for line in ('init c', 'calibrate c drag --yes'): app(line.split(), standalone_mode=False)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "c" / "calibrations" / "drag-001.json").exists()


def test_no_folder_holds_more_than_25_modules_and_each_says_what_it_may_import():
    for package in (path.parent for layer in LAYERS for path in (ROOT / layer).rglob("__init__.py")):
        assert len(list(package.glob("*.py"))) <= 25, package
        assert "import" in ast.get_docstring(ast.parse((package / "__init__.py").read_text("utf-8"))), package
    for folder in {path.parent for top in ("tests", "benchmarks") for path in (ROOT / top).rglob("*.py")}:
        assert len(list(folder.glob("*.py"))) <= 25, folder


def test_help_imports_no_heavy_library():
    script = (
        "import sys, towtank.console.cli; print(*{'numpy', 'pandas', 'pydantic', 'h5py'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""
    )
