"""Build `tf2_msgs` and `vision_msgs` into the running venv, with ROS's own generators. There are no wheels of them.

Only the messages that the node reads are built. Their fields are those of ROS 2 Humble to Kilted.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

PACKAGES = {
    "tf2_msgs": {"TFMessage": ["geometry_msgs/TransformStamped[] transforms"]},
    "vision_msgs": {
        "ObjectHypothesis": ["string class_id", "float64 score"],
        "ObjectHypothesisWithPose": ["ObjectHypothesis hypothesis", "geometry_msgs/PoseWithCovariance pose"],
        "BoundingBox3D": ["geometry_msgs/Pose center", "geometry_msgs/Vector3 size"],
        "Detection3D": [
            "std_msgs/Header header",
            "ObjectHypothesisWithPose[] results",
            "BoundingBox3D bbox",
            "string id",
        ],
        "Detection3DArray": ["std_msgs/Header header", "Detection3D[] detections"],
    },
}
MANIFEST = """<package format="3"><name>{name}</name><version>0.0.0</version><description>For tests.</description>
<maintainer email="nobody@example.invalid">pursuitlab</maintainer><license>MIT</license>
<member_of_group>rosidl_interface_packages</member_of_group><export><build_type>ament_cmake</build_type></export>
</package>"""
CMAKE = """cmake_minimum_required(VERSION 3.16)
project({name})
foreach(needed ament_cmake rosidl_default_generators std_msgs geometry_msgs)
  find_package(${{needed}} REQUIRED)
endforeach()
# The wheels name the Python headers of the machine that built them.
foreach(used builtin_interfaces service_msgs std_msgs geometry_msgs)
  if(TARGET ${{used}}::${{used}}__rosidl_generator_py)
    set_property(TARGET ${{used}}::${{used}}__rosidl_generator_py PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES std_msgs geometry_msgs)
ament_package()
"""


def build(name, messages, folder):
    (folder / "msg").mkdir()
    for message, fields in messages.items():
        (folder / f"msg/{message}.msg").write_text("\n".join(fields) + "\n")
    (folder / "package.xml").write_text(MANIFEST.format(name=name))
    (folder / "CMakeLists.txt").write_text(CMAKE.format(name=name, files=" ".join(f"msg/{m}.msg" for m in messages)))
    places = [f"-DCMAKE_{key}={sys.prefix}" for key in ("PREFIX_PATH", "INSTALL_PREFIX")]
    configure = ["cmake", "-S", ".", "-B", "build", f"-DPython3_EXECUTABLE={sys.executable}", "-DBUILD_TESTING=OFF"]
    for command in ([*configure, *places], ["cmake", "--build", "build", "--parallel", "2", "--target", "install"]):
        done = subprocess.run(["env", f"AMENT_PREFIX_PATH={sys.prefix}", *command], cwd=folder, capture_output=True)
        if done.returncode:
            sys.exit((done.stdout + done.stderr).decode()[-4000:])


if __name__ == "__main__":
    for name, messages in PACKAGES.items():
        with tempfile.TemporaryDirectory() as folder:
            build(name, messages, Path(folder))
