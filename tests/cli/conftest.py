import sys

import pytest

from cdescent._cli import main


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    """Runs a command on a file with this content: (status, output, errors)."""
    monkeypatch.chdir(tmp_path)

    def run(name, content, *options):
        data = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "in.csv").write_bytes(data)
        status = main([name, "in.csv", *options])
        assert (tmp_path / "in.csv").read_bytes() == data
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def median(command, monkeypatch):
    """Runs `cdescent median` with pyarrow and without, which must make no difference."""

    def run(content, *options):
        outcome = command("median", content, *options)
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "pyarrow.csv", None)
            assert command("median", content, *options) == outcome
        return outcome

    return run
