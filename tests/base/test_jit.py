import subprocess
import sys

PROGRAM = """
from typing import NamedTuple
from cdgraph.base.jit import kernel

class {0}(NamedTuple):
    x: int

@kernel
def double(pair):
    return 2 * pair.x

print(double({0}(21)))
"""


def test_a_cached_kernel_survives_the_renaming_of_its_argument_class(tmp_path):
    for name in ("Old", "New"):
        (tmp_path / "program.py").write_text(PROGRAM.format(name))
        done = subprocess.run([sys.executable, "program.py"], cwd=tmp_path, capture_output=True)
        assert done.stdout == b"42\n", done.stderr.decode()
