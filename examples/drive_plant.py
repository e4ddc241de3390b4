#!/usr/bin/env python3
"""Drives a plant of your own with a loop's controller, through `plantfit control --stream`.

Here the plant is a small simulation of the van de Vusse reactor. For a rig, replace `Reactor` with code that reads your
sensors and writes your actuators, and wait for the sample time in `apply`.

    python3 drive_plant.py [STUDY [LOOP]]
"""

import json
import math
import subprocess
import sys


class Reactor:
    """Starts at rest at F = 34.3 l/h, while the feed's concentration swings."""

    def __init__(self) -> None:
        self.ca, self.cb, self.sample = 3.000693, 1.117160, 0

    def feed(self) -> float:
        return 10 - math.sin(2 * math.pi * self.sample / 100)

    def measure(self) -> dict[str, float]:
        return {"CB": self.cb, "CAf": self.feed()}

    def apply(self, moves: dict[str, float]) -> None:
        flow, hours = moves["F"], 0.001 / 100
        for _ in range(100):
            ca_rate = -50 * self.ca - 10 * self.ca**2 + flow * (self.feed() - self.ca)
            self.cb += hours * (50 * self.ca - (100 + flow) * self.cb)
            self.ca += hours * ca_rate
        self.sample += 1


def main(study: str = "van-de-vusse", loop: str = "governor") -> int:
    plant = Reactor()
    command = ["plantfit", "control", study, "--loop", loop, "--stream"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as controller:
        assert controller.stdin and controller.stdout
        print("k,CB,F,status")
        for k in range(300):
            measurements = plant.measure()
            print(json.dumps(measurements), file=controller.stdin, flush=True)
            line = controller.stdout.readline()
            if not line:  # plantfit has said why on standard error
                break
            reply = json.loads(line)
            plant.apply(reply["moves"])
            print(f"{k},{measurements['CB']:.4f},{reply['moves']['F']:.2f},{reply['status']}")
    return controller.returncode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
