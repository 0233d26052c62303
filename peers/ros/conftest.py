import itertools
import socket

import pytest
import rclpy
from robots import Robots

STARTING = 240  # seconds, which allow for compiling
SPACES = (f"run{number}" for number in itertools.count())


@pytest.fixture(scope="session", autouse=True)
def ros():
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == [], (
        "use make test-ros"
    )
    rclpy.init()
    yield
    rclpy.shutdown()


@pytest.fixture
def robots(tmp_path):
    played = Robots(tmp_path, next(SPACES))
    yield played
    played.close()
