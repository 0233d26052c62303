"""From planned velocities to wheels: the local controller, the record of a live run, and the ROS 2 node."""
