"""Install the package into new environments outside the checkout, as a user would, and run it."""

import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import tomllib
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
print("solved on Python", sys.version.split()[0], "with NumPy", np.__version__, "and SciPy",
      scipy.__version__)
"""


class Environment:
    """A virtual environment in `folder`, where its commands also run."""

    def __init__(self, folder: Path, python: str = sys.executable) -> None:
        subprocess.run([python, "-m", "venv", str(folder / "venv")], check=True)
        self.folder = folder
        self.bin = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")

    def run(self, program: str, *arguments: object, compiler: bool, **options: object) -> str:
        """Run one of the environment's programs; without `compiler`, no other is on the PATH."""
        # The checkout's own tools are left out, since a user has none of them.
        tools = [name for name in os.get_exec_path() if not Path(name).is_relative_to(ROOT)]
        path = [str(self.bin), *(tools if compiler else [])]
        variables = {**os.environ, "PATH": os.pathsep.join(path)}
        variables.pop("PYTHONPATH", None)
        command = [str(self.bin / program), *map(str, arguments)]
        return subprocess.run(
            command, cwd=self.folder, env=variables, check=True, text=True, **options
        ).stdout

    def install(self, *requirements: object, compiler: bool = False) -> None:
        options = ["-qq", "--disable-pip-version-check", "--no-compile", "--prefer-binary"]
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

    def run_tests(self) -> None:
        options = ["-q", "-p", "no:cacheprovider", f"--basetemp={self.folder / 'pytest'}"]
        self.run("python", "-m", "pytest", *options, ROOT / "tests", compiler=True)


def lowest(requirements: list[str]) -> list[str]:
    return [bound.replace(">=", "==") for bound in requirements if ">=" in bound]


def check_wheel(folder: Path, wheel: Path) -> None:
    if platform.libc_ver()[0] == "glibc" and "manylinux_2_17_" not in wheel.name:
        sys.exit(
            f"{wheel.name} needs a newer glibc than 2.17. `auditwheel -v show` names the "
            "functions; add them to tools/old_glibc/meson.build"
        )
    newest = Environment(folder / "newest")
    newest.install(wheel)
    newest.run_main_job()
    # The oldest NumPy and SciPy have wheels only for the oldest Python.
    if PROJECT["requires-python"] != ">={}.{}".format(*sys.version_info):
        print("the oldest libraries were not tried: they need the oldest Python")
        return
    oldest = Environment(folder / "oldest")
    pins = lowest(PROJECT["dependencies"])
    oldest.install(wheel, *pins)
    oldest.run_main_job()
    for extra, requirements in PROJECT["optional-dependencies"].items():
        pins += [] if extra in ("test", "torch", "jax") else lowest(requirements)
    oldest.install(f"{wheel}[all,test]", *pins)
    oldest.run_tests()


def check_source(folder: Path, sdist: Path, python: str) -> None:
    environment = Environment(folder, python)
    environment.install(f"{sdist}[all,test]", compiler=True)
    environment.run_main_job()
    environment.run_tests()


def check_git(folder: Path) -> None:
    environment = Environment(folder)
    environment.install(f"git+{ROOT.as_uri()}", compiler=True)
    environment.run_main_job()


def main() -> None:
    def file(name: str) -> Path:
        return Path(name).resolve(strict=True)

    parser = argparse.ArgumentParser(description=__doc__)
    sources = parser.add_subparsers(dest="check", required=True)
    sources.add_parser("wheel", help="from a wheel").add_argument("wheel", type=file)
    source = sources.add_parser("source", help="from an sdist, for the given Python")
    source.add_argument("sdist", type=file)
    source.add_argument("python")
    sources.add_parser("git", help="from the last commit, through a git URL")
    arguments = vars(parser.parse_args())
    check = {"wheel": check_wheel, "source": check_source, "git": check_git}[arguments.pop("check")]
    with tempfile.TemporaryDirectory() as folder:
        check(Path(folder), **arguments)


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:
        sys.exit(f"failed: {' '.join(error.cmd)[:200]}")
