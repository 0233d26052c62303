"""Sensor models, motion models and the grid filters."""
