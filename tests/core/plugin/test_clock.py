"""A fit's clock, which stands still while anything is set up."""

import time

import pytest

import planefit
from planefit.plugin.clock import Clock


def test_nested_and_failing_set_ups_are_left_out_once(monkeypatch):
    now = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def wait(seconds):
        now[0] += seconds / 1000

    def set_up():
        wait(20)
        with planefit.setting_up():
            wait(300)
        assert clock.elapsed == pytest.approx(0.001, abs=1e-6)
        wait(20)
        raise KeyError

    clock = Clock()
    wait(1)
    with pytest.raises(KeyError), planefit.setting_up():
        set_up()
    wait(4)
    assert clock.elapsed == pytest.approx(0.005, abs=1e-6)
