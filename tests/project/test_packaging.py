"""The installed package stands without the checkout, and the Compose file is well formed."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
import yaml

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
SOURCES = ("pipeline", "sql", "dags", "pyproject.toml", "README.md", ".gitignore")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def environment_with_our_dependencies(folder):
    """They are lent by path, which leaves out the checkout: that is hooked in by a .pth file."""
    venv.create(folder)
    (next(folder.glob("lib/*/site-packages")) / "lent.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "bin"


def install(bin_folder, what):
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        bin_folder / "python",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        what,
    )


def installed_files(bin_folder):
    package = next(bin_folder.parent.glob("lib/*/site-packages/pipeline"))
    return {
        str(path.relative_to(package)): path.read_bytes()
        for path in package.rglob("*")
        if path.is_file() and path.suffix != ".pyc"
    }


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)  # the wheel is built from the sdist
    (wheel,) = folder.glob("*.whl")
    assert "pipeline/_bundled/dags/daily_valuation.py" in zipfile.ZipFile(wheel).namelist()
    bin_folder = environment_with_our_dependencies(folder / "environment")
    install(bin_folder, wheel)
    return bin_folder


@pytest.mark.sweep
def test_the_demo_runs_from_a_wheel(from_wheel, tmp_path):
    environment = os.environ | {"FAIRNAV_HOME": str(tmp_path / "home")}
    assert "site-packages" in run(
        from_wheel / "python", "-c", "import pipeline; print(pipeline.__file__)", cwd=tmp_path
    )
    report = (
        run(from_wheel / "fairnav", "demo", cwd=tmp_path, env=environment).splitlines()[-1].removeprefix("Report: ")
    )
    assert Path(report).stat().st_size > 50_000


def test_an_install_from_a_git_url_is_the_same_as_the_wheels(from_wheel, tmp_path):
    repository = tmp_path / "repository"
    repository.mkdir()
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, repository / name)
    for command in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m test"):
        run("git", *command.split(), cwd=repository)
    bin_folder = environment_with_our_dependencies(tmp_path / "environment")
    install(bin_folder, f"git+{repository.as_uri()}")
    assert installed_files(bin_folder) == installed_files(from_wheel)


def test_the_compose_file_fits_its_schema_and_has_no_default_secret():
    path = ROOT / "docker-compose.yml"
    run(sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", path)
    text = path.read_text(encoding="utf-8")
    assert set(re.findall(r"\$\{\w*(?:PASSWORD|SECRET|KEY)\w*(:?.)", text)) == {":?"}
    services = yaml.safe_load(text)["services"]
    assert [name for name, service in services.items() if "healthcheck" not in service] == ["set-up"]
    assert {
        port.rpartition(":")[0].partition(":")[0] for service in services.values() for port in service.get("ports", ())
    } == {"127.0.0.1"}
