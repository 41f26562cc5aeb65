import os
import subprocess
import sys

import numpy as np
import pytest

from cdgraph.base.arrays import Ints
from cdgraph.base.kernel import CapacityError, helper, kernel
from cdgraph.clustering.kernels import add_rows
from cdgraph.fst.buffers import InternTable, number_rows

STEPS = """
from cdgraph.base.kernel import helper
from constants import STEP

@helper
def step(x):
    return x + STEP
"""
KERNELS = """
from cdgraph.base.kernel import kernel
from steps import step

@kernel
def twice(x: int, half: float, negate: bool) -> tuple[bool, int, float]:
    return not negate, step(step(x)), half / 2
"""
PROGRAM = """
import logging, sys, kernels
logging.basicConfig(level="INFO")
print(kernels.twice(0, 3, True), "numba" in sys.modules)
"""


@pytest.mark.parametrize("linker", ["cc", "no-such-linker"])
def test_a_kernel_compiles_once_and_follows_a_constant_of_another_module(tmp_path, linker):
    (tmp_path / "steps.py").write_text(STEPS)
    (tmp_path / "kernels.py").write_text(KERNELS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "CC": linker}

    def run(step):
        (tmp_path / "constants.py").write_text(f"STEP = {step}")
        command = [sys.executable, "-Bc", PROGRAM]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return done.stdout.strip() or done.stderr, "Compiling kernels" in done.stderr

    assert run(1) == ("(False, 2, 1.5) False", True)
    assert run(1) == ("(False, 2, 1.5) False", False)
    assert run(10) == ("(False, 20, 1.5) False", True)


def test_an_array_of_another_layout_or_type_is_read_and_written():
    totals = np.zeros((2, 4))[:, ::2]
    add_rows(totals, np.array([1, 1, 0], np.int64), np.arange(6, dtype=np.float32).reshape(3, 2))
    assert totals.tolist() == [[4, 5], [2, 4]]


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(TypeError, match="2 dimensions"):
        add_rows(np.zeros(2), np.zeros(1, np.int32), np.zeros((1, 1)))
    with pytest.raises(TypeError, match="same_kind"):
        add_rows(np.zeros((2, 1)), np.zeros(1), np.zeros((1, 1)))


def test_a_full_workspace_raises():
    with pytest.raises(CapacityError):
        number_rows(InternTable.empty(2, 1), np.arange(3).reshape(3, 1))


def test_a_kernels_name_follows_its_code_and_types_but_not_its_docstring():
    def symbol(body, annotation="int"):
        names = {"kernel": kernel, "helper": helper, "Ints": Ints}
        exec(f"@kernel\ndef f(x: {annotation}) -> int:\n    {body}", names)
        return names["f"].symbol

    assert symbol("'one'; return 1") == symbol("'two'; return 1")
    assert len({symbol("return 1"), symbol("return 2"), symbol("return 1", "Ints")}) == 3
