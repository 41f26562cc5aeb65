"""Hatchling's build backend, with a hook that puts the compiled kernels into a wheel.

An editable install compiles nothing: there kernels follow their source, and compile on first use.
"""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from hatchling import build as hatchling
from hatchling.build import *  # noqa: F403
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_NOT_FOR_KERNELS = ("click", "pynini", "rich")
_COMPILE = """
import pathlib, sys
sys.path.insert(0, sys.argv[2])  # pip takes an editable install's folder out of PYTHONPATH
from cdgraph.base.native.build import build_library
build_library(pathlib.Path(sys.argv[1]))
"""


def get_requires_for_build_wheel(config_settings=None):
    """Compiling kernels imports their modules, and so takes most of what cdgraph itself does."""
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    needed = [name for name in project["dependencies"] if not name.startswith(_NOT_FOR_KERNELS)]
    return [*hatchling.get_requires_for_build_wheel(config_settings), *needed]


class CompileKernels(BuildHookInterface):
    folder = None

    def initialize(self, version, build_data):
        if version == "editable":
            return
        self.folder = tempfile.mkdtemp(prefix="cdgraph-kernels-")
        source = Path(self.root, "src")
        subprocess.run([sys.executable, "-Bc", _COMPILE, self.folder, source], check=True)
        build_data["force_include"][self.folder] = "cdgraph/base/native/compiled"
        build_data |= {"pure_python": False, "infer_tag": True}

    def finalize(self, version, build_data, artifact_path):
        if self.folder:
            shutil.rmtree(self.folder)
