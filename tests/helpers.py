from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
allow_trapped = pytest.mark.filterwarnings("ignore:.*still trapped:shsim.AccuracyWarning")
allow_markov = pytest.mark.filterwarnings("ignore:.*outside its limits:shsim.AccuracyWarning")


def channels(result):
    return np.hstack([result.transmitted, result.reflected])


def errors(result):
    return np.hstack([result.transmitted_error, result.reflected_error])


def assert_within(result, truth, bias=0.0):
    """Five standard errors (there are but 7 degrees of freedom), plus the method's allowed bias."""
    noise = errors(result)
    if not isinstance(truth, np.ndarray | list):
        noise, truth = np.hypot(noise, errors(truth)), channels(truth)
    one_count = 1 / result.settings["trajectories"]
    np.testing.assert_array_less(np.abs(channels(result) - truth), 5 * noise + bias + 2 * one_count)


def events(history, kind):
    return [event for event in history.events if event.kind == kind]
