"""Install the package into new environments outside the checkout, as a user would, and run it."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]

# One solve through the library, judged by NumPy alone.
SOLVE = """
import pathlib, sys
import numpy as np, scipy, mlpr
package = pathlib.Path(mlpr.__file__).resolve().parent
assert package.is_relative_to(pathlib.Path(sys.prefix).resolve()), package
for name in ("py.typed", "_core.pyi", "cython_api.pxd"):
    assert (package / name).is_file(), f"{name} is not installed"
R = np.random.default_rng(0).random((40, 1600)) ** 8
R /= R.sum(axis=0)
for method in ("auto", "newton", "perron-newton", "arclength", "anderson"):
    x = mlpr.solve(R, 0.99, method=method, tol=1e-12).x
    assert abs(0.99 * R @ np.kron(x, x) + 0.01 / 40 - x).sum() < 2e-12, method
print("solved with NumPy", np.__version__, "and SciPy", scipy.__version__)
"""


class Environment:
    """A virtual environment in `folder`, where its commands also run."""

    def __init__(self, folder: Path) -> None:
        venv.create(folder / "venv", with_pip=True)
        self.folder = folder
        self.bin = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")

    def run(self, program: str, *arguments: object, compiler: bool, **options: object) -> str:
        """Run one of the environment's programs; without `compiler`, no other is on the PATH."""
        path = [str(self.bin), os.environ["PATH"]] if compiler else [str(self.bin)]
        variables = {**os.environ, "PATH": os.pathsep.join(path)}
        variables.pop("PYTHONPATH", None)
        command = [str(self.bin / program), *map(str, arguments)]
        return subprocess.run(
            command, cwd=self.folder, env=variables, check=True, text=True, **options
        ).stdout

    def install(self, *requirements: object, compiler: bool = False) -> None:
        options = ["--quiet", "--disable-pip-version-check", "--no-compile", "--prefer-binary"]
        self.run("python", "-m", "pip", "install", *options, *requirements, compiler=compiler)

    def run_main_job(self) -> None:
        """Solve through the library and the command line, with only what is installed so far."""
        self.run("python", "-c", SOLVE, compiler=False)
        example = shutil.copy(ROOT / "examples" / "trips.csv", self.folder)
        output = self.run(
            "mlpr", "solve", example, "--format", "json", compiler=False, stdout=subprocess.PIPE
        )
        if not json.loads(output)["success"]:
            sys.exit(f"the example was not solved: {output}")

    def run_tests(self, *tests: str) -> None:
        paths = [ROOT / "tests" / test for test in tests]
        self.run("python", "-m", "pytest", "-q", "-p", "no:cacheprovider", *paths, compiler=True)


def lowest(requirements: list[str]) -> list[str]:
    return [bound.replace(">=", "==") for bound in requirements if ">=" in bound]


def check_wheel(wheel: Path, folder: Path, oldest: bool) -> None:
    pins = lowest(PROJECT["dependencies"]) if oldest else []
    environment = Environment(folder)
    environment.install(wheel, *pins)
    environment.run_main_job()
    if not oldest:
        # The newest libraries have had the whole suite in the checkout; what is new here is the
        # install that a downstream extension compiles against.
        environment.install(f"{wheel}[test]")
        environment.run_tests("test_cython_api.py")
        return
    for extra, requirements in PROJECT["optional-dependencies"].items():
        pins += [] if extra == "test" else lowest(requirements)
    # Dask needs pyarrow, whose later releases need NumPy 2 without declaring it.
    environment.install(f"{wheel}[all,test]", *pins, "pyarrow<18")
    environment.run_tests(".")


def check_git(folder: Path) -> None:
    environment = Environment(folder)
    environment.install(f"git+{ROOT.as_uri()}", compiler=True)
    environment.run_main_job()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    sources = parser.add_subparsers(dest="source", required=True)
    sources.add_parser("wheel", help="from a wheel").add_argument("wheel", type=Path)
    sources.add_parser("git", help="from the last commit, through a git URL")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if arguments.source == "git":
            check_git(folder)
            return
        check_wheel(arguments.wheel.resolve(), folder / "newest", oldest=False)
        # The oldest NumPy and SciPy have wheels only for the oldest Python.
        if PROJECT["requires-python"] == ">={}.{}".format(*sys.version_info):
            check_wheel(arguments.wheel.resolve(), folder / "oldest", oldest=True)
        else:
            print("the oldest NumPy and SciPy were not tried: they need the oldest Python")


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:
        sys.exit(f"failed: {' '.join(error.cmd)[:200]}")
