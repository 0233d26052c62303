"""From planned velocities to wheels: the local controller and the ROS 2 node."""
