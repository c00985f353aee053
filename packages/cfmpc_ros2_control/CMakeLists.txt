cmake_minimum_required(VERSION 3.16)
project(cfmpc_ros2_control LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)  # colcon sets none, and the loop would not be optimised
endif()

find_package(ament_cmake REQUIRED)
foreach(package controller_interface hardware_interface pluginlib realtime_tools sensor_msgs)
  find_package(${package} REQUIRED)
endforeach()

add_library(${PROJECT_NAME} SHARED src/joint_command_controller.cpp)
target_compile_features(${PROJECT_NAME} PRIVATE cxx_std_17)
target_link_libraries(${PROJECT_NAME} PRIVATE
  controller_interface::controller_interface
  hardware_interface::hardware_interface
  pluginlib::pluginlib
  realtime_tools::realtime_tools
  ${sensor_msgs_TARGETS}
)
# Later releases of Jazzy deprecate get_value() and realtime_buffer.h, but the first has no others.
target_compile_options(${PROJECT_NAME} PRIVATE -Wall -Wextra -Wno-deprecated-declarations -Wno-cpp)

pluginlib_export_plugin_description_file(controller_interface plugin.xml)
install(TARGETS ${PROJECT_NAME} LIBRARY DESTINATION lib)
install(DIRECTORY config launch urdf DESTINATION share/${PROJECT_NAME})
ament_package()
