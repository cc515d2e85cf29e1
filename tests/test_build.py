"""The build reads the NumPy and SciPy of the Python that it is for."""

import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def test_cython_reads_the_probed_libraries_and_not_its_own(tmp_path, compiler):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    variables = {**os.environ, "PATH": path}
    native, build = tmp_path / "native.ini", tmp_path / "build"
    native.write_text(f"[binaries]\npython = '{Path(sys.executable).as_posix()}'", "utf-8")
    meson = [sys.executable, "-m", "mesonbuild.mesonmain"]
    setup = [*meson, "setup", build, ROOT, f"--native-file={native}", "--vsenv"]
    subprocess.run(setup, env=variables, check=True)

    # The Cython of another Python finds other libraries first; these declare nothing.
    foreign = tmp_path / "foreign"
    for package in ("numpy", "scipy", "scipy/linalg"):
        (foreign / package).mkdir(parents=True)
        (foreign / package / "__init__.pxd").touch()
    (foreign / "scipy/linalg/cython_lapack.pxd").touch()
    steps = json.loads((build / "compile_commands.json").read_text("utf-8"))
    outputs = {Path(step["file"]).name: step["output"] for step in steps}
    targets = f"--ninja-args={outputs['lapack.pyx']},{outputs['arrays.pyx']}"
    variables["PYTHONPATH"] = str(foreign)
    subprocess.run([*meson, "compile", "-C", build, targets], env=variables, check=True)
