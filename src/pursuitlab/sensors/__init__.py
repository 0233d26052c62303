"""Sensor models, one to a file. `seam.py` says what they have in common."""

from pursuitlab.belief.sensors.normal import NEAREST
from pursuitlab.belief.sensors.paper import PaperSensor
from pursuitlab.belief.sensors.ranging import RangeSensor
from pursuitlab.belief.sensors.rssi import RssiSensor
from pursuitlab.belief.sensors.signals import Sensor

__all__ = ["NEAREST", "PaperSensor", "RangeSensor", "RssiSensor", "Sensor"]
