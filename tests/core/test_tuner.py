import subprocess
import sys

from checkout import ROOT


def test_the_tuner_is_seeded_and_judges_on_held_out_meshes():
    words = ["forsyth", "--generations", "3", "--population", "6", "--triangles", "400"]
    command = [sys.executable, ROOT / "benchmarks/tune.py", *words]
    first, second = (subprocess.check_output(command, text=True) for _ in range(2))
    assert first == second and "held-out score" in first and "valence_boost_power" in first
