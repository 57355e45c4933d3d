"""The wheel, away from the checkout. It borrows the libraries that it declares, so that the test needs no network."""

import filecmp
import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.installs import lend
from tests.support import ROOT, free_port, get, log_rows, program, sentence, until
from wakelog.page.manual import files

EVERY_MODULE = """
import importlib, pkgutil, daq, analytics, simulator, wakelog
for root in (daq, analytics, simulator, wakelog):
    for module in pkgutil.walk_packages(root.__path__, root.__name__ + "."):
        if not any(word in module.name for word in ("shore", "opcua", "signalk", "demo", "__main__")):
            importlib.import_module(module.name)
"""


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_replays_and_runs_the_demo(tmp_path, monkeypatch, source):
    monkeypatch.delenv("PYTHONPATH", raising=False)  # it may lead back to the checkout

    def run(*command, cwd=tmp_path):
        subprocess.run(command, cwd=cwd, check=True, capture_output=True)

    run(sys.executable, "-m", "venv", "--without-pip", "env")
    python, wakelog = tmp_path / "env/bin/python", tmp_path / "env/bin/wakelog"
    # A plain path, so the .pth file that points at the checkout is not followed.
    borrowed = next(tmp_path.glob("env/lib/*/site-packages")) / "borrowed.pth"
    borrowed.write_text(sysconfig.get_path("purelib"))
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
        package = next(tmp_path.glob("*.whl"))
    else:
        shutil.copytree(ROOT, tmp_path / "copy", ignore=shutil.ignore_patterns(".*", "data", "wheels", "__pycache__"))
        for arguments in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=t", "-c", "user.email=t@example.invalid", "commit", "-m", "t"],
        ):
            run(program("git"), *arguments, cwd=tmp_path / "copy")
        package = f"git+file://{tmp_path}/copy"
    run(
        python, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed", package
    )
    borrowed.write_text(str(lend(tmp_path / "for-a-ship")))
    run(python, "-c", "import sys, wakelog; assert wakelog.__file__.startswith(sys.prefix)")
    manual = "from wakelog.page.manual import files; print(*sorted(files()))"
    served = subprocess.check_output([python, "-I", "-c", manual], cwd=tmp_path, text=True)
    assert served.split() == sorted(files())
    (tmp_path / "a.nmea").write_text(
        "\n".join(sentence(f"GPRMC,1200{n:02},A,5130.0,N,00300.0,E,12,90,150126,,,A") for n in range(9))
    )
    run(wakelog, "replay", "a.nmea")
    assert float(log_rows(tmp_path / "data")[0]["sog_kn"]) == 12
    (tmp_path / "t.csv").write_text("Time,M/E FOC (kg/h)\n2026-01-14 12:00,1200\n2026-01-14 12:05,1200\n")
    run(wakelog, "import", "t.csv", "--accept")  # by the vocabulary, which must be in the wheel
    assert float(log_rows(tmp_path / "data")[0]["me_fuel_kg"]) == 100
    run(wakelog, "install", "--root", tmp_path)
    if source == "wheel":
        # Every module but the extras' own loads with a ship's libraries.
        run(python, "-c", EVERY_MODULE)
        # An office of release 1 that is upgraded without the extra is told what to install, and is left as it was.
        old = shutil.copy(ROOT / "tests/stored/1/fleet.sqlite", tmp_path / "data")
        (tmp_path / "t.parquet").write_bytes(b"PAR1")
        for command, extra in (
            ("shore --broker mqtt://127.0.0.1:1", "office"),
            ("install --shore --root .", "office"),
            ("demo", "demo"),
            ("import t.parquet", "parquet"),
        ):
            done = subprocess.run([wakelog, *command.split()], cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 2 and f"{python} -m pip install 'wakelog[{extra}]'" in done.stderr, done.stderr
        assert filecmp.cmp(old, ROOT / "tests/stored/1/fleet.sqlite", shallow=False)
    borrowed.write_text(str(lend(tmp_path / "for-the-demo", "demo")))
    port = free_port()
    with subprocess.Popen([wakelog, "demo", "--port", str(port)], cwd=tmp_path, stdout=subprocess.DEVNULL) as demo:
        try:
            assert until(lambda: (get(port, "/api/v1/status") or {}).get("values", {}).get("sog_kn"), 180) > 10
        finally:
            demo.terminate()
    assert demo.returncode == 0
