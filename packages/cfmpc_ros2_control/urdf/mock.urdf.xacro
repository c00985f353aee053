<?xml version="1.0"?>
<!-- The built-in robot, standing, on ros2_control's mock hardware. That has no physics: it reports
     each command back as the state of the same name. -->
<robot name="mock" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="$(find cfmpc_ros)/urdf/anymal_c_dynaarm.urdf"/>

  <xacro:macro name="state" params="name value:=0">
    <state_interface name="${name}"><param name="initial_value">${value}</param></state_interface>
  </xacro:macro>

  <xacro:macro name="drive" params="name rest">
    <joint name="${name}">
      <command_interface name="position"/>
      <command_interface name="velocity"/>
      <command_interface name="effort"/>
      <command_interface name="kp"/>
      <command_interface name="kd"/>
      <xacro:state name="position" value="${rest}"/>
      <xacro:state name="velocity"/>
      <xacro:state name="effort"/>
      <xacro:state name="kp"/>
      <xacro:state name="kd"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="leg" params="name left front">
    <xacro:drive name="${name}_HAA" rest="${-0.1 * left}"/>
    <xacro:drive name="${name}_HFE" rest="${0.7 * front}"/>
    <xacro:drive name="${name}_KFE" rest="${-1.0 * front}"/>
  </xacro:macro>

  <ros2_control name="mock" type="system">
    <hardware><plugin>mock_components/GenericSystem</plugin></hardware>
    <xacro:leg name="LF" left="1" front="1"/>
    <xacro:leg name="RF" left="-1" front="1"/>
    <xacro:leg name="LH" left="1" front="-1"/>
    <xacro:leg name="RH" left="-1" front="-1"/>
    <xacro:drive name="shoulder_rotation" rest="0.0"/>
    <xacro:drive name="shoulder_flexion" rest="-0.5"/>
    <xacro:drive name="elbow_flexion" rest="2.0"/>
    <xacro:drive name="forearm_rotation" rest="0.0"/>
    <sensor name="imu">
      <xacro:state name="orientation.x"/>
      <xacro:state name="orientation.y"/>
      <xacro:state name="orientation.z"/>
      <xacro:state name="orientation.w" value="1"/>
      <xacro:state name="angular_velocity.x"/>
      <xacro:state name="angular_velocity.y"/>
      <xacro:state name="angular_velocity.z"/>
      <xacro:state name="linear_acceleration.x"/>
      <xacro:state name="linear_acceleration.y"/>
      <xacro:state name="linear_acceleration.z" value="9.81"/>
    </sensor>
  </ros2_control>
</robot>
