import io

import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image, ImageSequence

from refugia.abm.scenario import Scenario
from refugia.presenting.figures import animation, style

RING = Scenario(title=r"$\oops$", landscape={"kind": "ring", "patches": 4})


def frames(times, counts):
    image = Image.open(io.BytesIO(animation.gif(RING, np.array(times, float), counts)))
    return [np.array(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(image)]


def prey_on_the_map(frame):
    left = frame[:, : int(0.36 * frame.shape[1])]
    return int((np.abs(left - 255 * np.array(to_rgb(style.PREY))).max(axis=2) < 12).sum())


def test_each_frame_shows_its_own_moment(monkeypatch):
    monkeypatch.setattr(animation, "MOST_FRAMES", 2)
    counts = np.zeros((4, 4, 2), int)
    for moment, occupied in enumerate([1, 2, 4, 0]):
        counts[moment, :occupied, 0] = 9
    one, four, none = map(prey_on_the_map, frames(range(4), counts))  # moments 0, 2 and the last
    assert one - none > 1000
    assert abs((four - none) / (one - none) - 4) < 0.1


def test_a_run_that_stopped_at_once_is_one_frame():
    assert len(frames([0], np.zeros((1, 4, 2), int))) == 1
