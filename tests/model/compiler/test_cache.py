"""A program's machine code is cached under a digest of its assembly."""

import os
import subprocess
import sys

PLAYER = """
from rhorule import Player

class Mine(Player):
    inherited = ("rho", "pull", "mood")

    def setup(self):
        self.pull, self.mood, self.marks = 0.5, "calm", [0, 0]

    def choose(self):
        low, high, step = 0, 1, 0.25
        for other in self.neighbors:
            if other.mood in ("calm", "glad"):
                low, high, step = low + step, high - other.pull, step / 2
        self.mood = "glad" if low > high else "sad"
        self.x = [1, 0.5][self.index]
        return {}
"""
PRINT_DIGESTS = """
import hashlib, sys
from rhorule import Parameters
from rhorule.model.compiler import program

for file in sys.argv[1:]:
    point = Parameters(player=file + ":Mine")
    classes = tuple(point.player_classes)
    request = program.Request(classes, point.primary, point.rule, "sync", 8, True)
    translation = program.translate(request, program.Environment(point, 1, point.game))
    assert not translation.refusals, translation.refusals
    print(hashlib.sha256(translation.ir.text().encode()).hexdigest())
"""


def test_the_assembly_is_the_same_in_every_process_and_so_is_its_key(tmp_path):
    one, remarked, other = (tmp_path / f"{name}.py" for name in ("one", "remarked", "other"))
    one.write_text(PLAYER.format(1))
    remarked.write_text("# a remark\n" + PLAYER.format(1))
    other.write_text(PLAYER.format(0))

    def digests(hash_seed, *files):
        command = [sys.executable, "-c", PRINT_DIGESTS, *files]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output(command, env=environment, text=True).split()

    first, second = digests("1", one, other), digests("2", other, remarked, one)
    assert first[0] == second[1] == second[2]
    assert first[1] == second[0] != first[0]
