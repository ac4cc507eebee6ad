import subprocess
import sys

import pytest

from cdescent._cli import main


def test_default_is_the_classic_run(tmp_path):
    command = [sys.executable, "-m", "cdescent", "rosenbrock"]
    output = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    assert "Converged" in output
    assert "iterations   6890" in output
    assert "1.00000976803595 1.0000195761036" in output


@pytest.mark.parametrize(
    ("flags", "status", "expected"),
    [
        ("--start 1 1 1", 0, "iterations   0"),
        ("--start -1.2 1 --step exact --tol 1e-2", 0, "tolerance 0.01"),
        ("--step barzilai-borwein short", 0, "Converged"),
        ("--method bfgs", 0, "Converged"),
        ("--step constant 1", 1, "Diverged"),
        ("--maxiter 2 --table", 1, "118.25447"),
        ("--step constant", 2, "--step constant takes t"),
        ("--step backtracking 1 2", 2, "alpha must lie"),
        ("--step sideways", 2, "--step must be one of"),
        ("--start 1", 2, "at least two"),
        ("--start 1 nan", 2, "must be finite"),
        ("--method powell", 2, "--method must be one of"),
    ],
)
def test_flags(flags, status, expected, capsys):
    assert main(["rosenbrock", *flags.split()]) == status
    assert expected in capsys.readouterr()[status == 2]


def test_plot(tmp_path):
    assert main(["rosenbrock", "--plot", str(tmp_path / "path.png")]) == 0
    assert (tmp_path / "path.png").read_bytes().startswith(b"\x89PNG")
