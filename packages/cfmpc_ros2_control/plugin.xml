<library path="cfmpc_ros2_control">
  <class name="cfmpc_ros2_control/JointCommandController"
         type="cfmpc_ros2_control::JointCommandController"
         base_class_type="controller_interface::ControllerInterface">
    <description>Obeys cfmpc's joint_commands, and damps the joints when they stop coming.</description>
  </class>
</library>
