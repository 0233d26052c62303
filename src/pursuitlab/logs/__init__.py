"""Turning CSV logs, bags, ROS messages and JSON requests into stamped events."""
