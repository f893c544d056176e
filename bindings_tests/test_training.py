"""`make train`, at a token size."""

import json

import numpy as np
import pytest

from shamans_fast._methods.default.engine import FILE, networks

torch = pytest.importorskip("torch")


@pytest.fixture(scope="module")
def examples(data):
    from training import labels, run

    return lambda seed: run._examples(labels.examples, dict(np.load(FILE)), seed, range(6))


def test_scenes_depend_on_the_seed_alone(examples):
    first, again, other = (np.concatenate([e.own for e in examples(seed)]) for seed in (5, 5, 6))
    np.testing.assert_array_equal(first, again)
    assert first.tobytes() != other.tobytes()


def test_an_interrupted_fit_ends_as_a_whole_one_does(examples, tmp_path, monkeypatch):
    from training import classifier

    def interrupt(*_):
        raise KeyboardInterrupt

    given = examples(5)
    whole = classifier.fit([*given], 7, 0, tmp_path / "whole.pt")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(classifier, "_report", interrupt)  # After the fifth epoch.
        classifier.fit([*given], 7, 0, tmp_path / "cut.pt")
    for name, layer in classifier.fit([*given], 7, 0, tmp_path / "cut.pt").items():
        np.testing.assert_array_equal(layer, whole[name])


@pytest.mark.parametrize("n_steps", [1, 15])
def test_the_kernel_computes_what_was_fitted(data, n_steps, monkeypatch):
    """The engine keeps only fading sums, and the fit sees the zones themselves."""
    from shamans_fast._methods.default.engine import networks_from
    from training import classifier, labels, listening, scenes, venues

    rng = np.random.default_rng(3)
    venue = venues.draw_venue(rng)
    network = classifier.Network(classifier.batch_of(labels.examples(rng, venue, networks())))
    listener = listening.Listener(
        venue.array, networks_from(dict(np.load(FILE)) | network.export())
    )
    drawn = (scenes.draw_scene(rng, venue) for _ in range(99))
    scene = next(s for s in drawn if len(s.audio) >= 32_000 and len(s.sources) > 1)
    zones = labels.NO_ZONES
    for state, kept, _ in listener.follow(scene.audio[: 1600 * n_steps], 1600, 16_000, 0, False):
        zones = labels._inherited(zones, state, kept)
    monkeypatch.setattr(labels, "_MOST_ZONES", 1e9)
    truth = labels._truth(listener, state, scene, scene.sources, len(scene.bustle), True)
    count = len(truth.source)
    assert count > 1
    outputs = network(classifier.batch_of([labels._example(rng, state, zones, truth)])).detach()
    np.testing.assert_allclose(state.candidates.outputs[:count], outputs, atol=2e-3)


def test_the_shipped_weights_are_those_of_the_default_settings():
    from training.run import SETTINGS

    assert json.loads(np.load(FILE)["settings"].item()) == SETTINGS
