"""scripts/run's handling of CUDA toolkits, in a checkout that has only its build scripts and one kernel."""

import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
NVCC = """#!/bin/bash
echo "$*" >>"$(dirname "$0")/calls"
case $* in
--version) echo "Cuda compilation tools, release {version}, V{version}.1" ;;
--list-gpu-code) printf 'sm_%s\\n' 60 70 72 75 80 86 90 ;;
*) {compile}
   while (($#)); do [[ $1 != -o ]] || touch "$2"; shift; done ;;
esac
"""
TOO_NEW = "echo 'host_config.h:132:2: error: #error -- unsupported GNU version' && exit 1"


class Toolkits(unittest.TestCase):
    def setUp(self):
        self.folder = Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)
        for name in ("scripts", "cmake"):
            shutil.copytree(ROOT / name, self.folder / name)
        (self.folder / "kernels/cuda").mkdir(parents=True)
        shutil.copy(ROOT / "kernels/cuda/CMakeLists.txt", self.folder / "kernels/cuda")
        (self.folder / "kernels/cuda/kernel.cu").touch()
        (self.folder / "kernels/backend.h").touch()
        (self.folder / "CMakeLists.txt").write_text(
            "cmake_minimum_required(VERSION 3.22)\nproject(small NONE)\nadd_subdirectory(kernels/cuda)\n"
            "add_custom_target(suppleo ln -sf /bin/true suppleo)\n"
        )
        self.module = self.folder / "build/libsuppleo-cuda.so"

    def use_toolkit(self, version, compile_=""):
        self.bin = self.folder / version / "bin"
        self.bin.mkdir(parents=True)
        (self.bin / "../lib64").mkdir()
        (self.bin / f"../lib64/libcublas.so.{version[:2]}").touch()
        (self.bin / "nvcc").write_text(NVCC.format(version=version, compile=compile_))
        (self.bin / "nvcc").chmod(0o755)

    def start(self):
        environment = os.environ | {"PATH": f"{self.bin}:{os.environ['PATH']}", "SUPPLEO_CUDA": "ON"}
        done = subprocess.run([self.folder / "scripts/run"], env=environment, capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stderr

    def calls(self):
        return (self.bin / "calls").read_text()

    def assert_refused_once(self, reason):
        self.assertEqual(self.start().count(reason), 1)
        self.assertFalse(self.module.exists())
        calls = self.calls()
        self.assertEqual(self.start(), "")
        self.assertEqual(self.calls(), calls)

    def test_an_unusable_toolkit_is_tried_once_and_another_is_taken_up(self):
        self.use_toolkit("11.4")
        self.assert_refused_once("is of CUDA 11.4, and 11.8 or later is needed")
        self.use_toolkit("12.0", TOO_NEW)
        self.assert_refused_once("(unsupported GNU version)")
        self.use_toolkit("12.1", "[[ $* != *kernel.cu* ]] || exit 1")
        self.assert_refused_once("cuda.log")
        self.use_toolkit("12.2")
        self.start()
        self.assertTrue(self.module.exists())
        self.assertEqual(self.start(), "")

    def test_an_older_host_compiler_is_found_and_the_v100_included(self):
        self.use_toolkit("11.8", f"[[ $1 == -ccbin=g++-11 ]] || {{ {TOO_NEW}; }}")
        self.start()
        self.assertTrue(self.module.exists())
        self.assertIn("code=sm_70", self.calls())
        self.assertNotIn("code=sm_60", self.calls())


if __name__ == "__main__":
    unittest.main()
