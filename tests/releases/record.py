"""Put a release under test: `python -m tests.releases.record COMMIT`.

Builds the commit in a fresh environment, and stores in tests/releases/stored/COMMIT what it
pickles, its signatures, and the Cython extension and declarations that its manual describes.
"""

import json
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

HERE = Path(__file__).parent
STORED = HERE / "stored"
# What users' extensions are compiled against, and where each lies in an installation.
DECLARATIONS = {
    "cdescent/__init__.pxd": "cdescent/__init__.pxd",
    "src/_cdescent/objectives/native_base.pxd": "_cdescent/objectives/native_base.pxd",
}


def record(revision):
    command = ["git", "rev-parse", "--short=7", "--verify", f"{revision}^{{commit}}"]
    commit = subprocess.check_output(command, cwd=HERE, text=True).strip()
    if (STORED / commit).exists():
        sys.exit(f"{commit} is stored already, and what a release wrote never changes")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        source, out = scratch / "source", scratch / commit
        subprocess.run(["git", "clone", "--quiet", HERE.parent.parent, source], check=True)
        subprocess.run(["git", "checkout", "--quiet", commit], cwd=source, check=True)
        venv.create(scratch / "venv", with_pip=True)
        python = scratch / "venv" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
        subprocess.run([python, "-m", "pip", "install", "--quiet", f"{source}[dask]"], check=True)

        # Away from this checkout, `import cdescent` finds the release.
        shutil.copytree(HERE, scratch / "tests" / "releases")
        out.mkdir()
        program = "import sys, tests.releases.record as r; r.write_samples(r.Path(sys.argv[1]))"
        subprocess.run([python, "-c", program, out], cwd=scratch, check=True)
        copy_extension(source, out)
        shutil.copytree(out, STORED / commit)


def write_samples(out):
    from tests.releases import description, samples

    objects = samples.objects()
    expected = {
        "objects": description.describe(objects),
        "signatures": description.signatures(objects.values()),
        "flags": description.flags(),
    }
    (out / "objects.pickle").write_bytes(pickle.dumps(objects))
    (out / "pending_work.pickle").write_bytes(pickle.dumps(samples.pending_work()))
    (out / "expected.json").write_text(json.dumps(expected) + "\n", encoding="utf-8")


def copy_extension(source, out):
    page = (source / "docs" / "native.md").read_text(encoding="utf-8")
    (out / "valley.pyx").write_text(re.search(r"```cython\n(.*?)```", page, re.S)[1], "utf-8")
    for path, installed in DECLARATIONS.items():
        target = out / "include" / installed
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / path, target)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    record(sys.argv[1])
