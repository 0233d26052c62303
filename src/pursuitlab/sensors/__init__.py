"""Sensor models, one to a file. `interface.py` says what they have in common."""

from pursuitlab.sensors.normal import NEAREST
from pursuitlab.sensors.paper import PaperSensor
from pursuitlab.sensors.ranging import RangeSensor
from pursuitlab.sensors.rssi import RssiSensor
from pursuitlab.sensors.signals import Sensor

__all__ = ["NEAREST", "PaperSensor", "RangeSensor", "RssiSensor", "Sensor"]
