// The ros2_control controller that obeys joint_commands. docs/ros2_control.md is its manual.

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <optional>

#include <controller_interface/controller_interface.hpp>
#include <hardware_interface/component_parser.hpp>
#include <pluginlib/class_list_macros.hpp>
#include <realtime_tools/realtime_buffer.h>
#include <sensor_msgs/msg/joint_state.hpp>

#include "drive_law.hpp"
#include "resender_priority.hpp"

namespace cfmpc_ros2_control {

using controller_interface::CallbackReturn;
using controller_interface::InterfaceConfiguration;
using hardware_interface::parse_control_resources_from_urdf;
using rclcpp_lifecycle::State;
using sensor_msgs::msg::JointState;
using Hardware = std::vector<hardware_interface::HardwareInfo>;
using Names = std::vector<std::string>;

constexpr unsigned LOWEST_RATE = 200;   // [Hz] the lowest wbc.rate
constexpr unsigned EFFORT_RATE = 1000;  // [Hz] at which docs/driver.md wants the law to run
constexpr int LOG_PERIOD = 1000;        // [ms] between repeats of a warning

static bool has(const Names& names, const std::string& name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

// All that the callbacks share with the real-time loop. They own it too, because one may still be
// running while the controller is configured again.
struct Exchange {
  explicit Exchange(const Names& joints) : reader(joints) {}

  CommandReader reader;
  realtime_tools::RealtimeBuffer<Command> commands;
  std::atomic<double> gripper{NAN};  // the value for its interface, once there is one
  std::atomic<double> time{0.0};     // [s] of the last cycle, on the clock that stamps joint_states
  std::atomic<bool> has_timed_out{false};
  std::atomic<int> unsound_joint{-1};
};

class JointCommandController : public controller_interface::ControllerInterface {
 public:
  CallbackReturn on_init() override { return CallbackReturn::SUCCESS; }

  CallbackReturn on_configure(const State&) override {
    try {
      lower_resender_priority();
      read_parameters();
      const auto hardware = parse_control_resources_from_urdf(get_robot_description());
      law_.emplace(read_limits(hardware), 1.0 / get_update_rate());
      warn_of_unclaimed_interfaces(hardware);
      exchange_ = std::make_shared<Exchange>(joints_);
      subscriptions_ = {subscribe_to_gains(), subscribe_to_commands()};
      if (!gripper_.empty()) subscriptions_.push_back(subscribe_to_gripper());
      reporter_ = start_reporting();
    } catch (const std::exception& error) {
      RCLCPP_ERROR(get_node()->get_logger(), "%s", error.what());
      return CallbackReturn::FAILURE;
    }
    return CallbackReturn::SUCCESS;
  }

  InterfaceConfiguration command_interface_configuration() const override {
    auto configuration = for_each_joint(interfaces_);
    if (!gripper_.empty()) configuration.names.push_back(gripper_);
    return configuration;
  }

  InterfaceConfiguration state_interface_configuration() const override {
    return for_each_joint({"position", "velocity"});
  }

  CallbackReturn on_activate(const State&) override {
    const std::lock_guard lock(writing_);
    law_->restart(*exchange_->commands.readFromRT());
    is_active_ = true;
    write_joints();  // or the hardware would get what the last controller left, for a cycle
    return CallbackReturn::SUCCESS;
  }

  // It never fails, because the manager would deactivate it, and its timeout with it.
  controller_interface::return_type update(const rclcpp::Time& time,
                                           const rclcpp::Duration& period) override {
    const std::unique_lock lock(writing_, std::try_to_lock);
    if (lock && is_active_) {
      exchange_->time = time.seconds();
      const bool was_damping = law_->state() == DriveLaw::State::DAMPING;
      law_->advance(*exchange_->commands.readFromRT(), period.seconds());
      if (!was_damping && law_->state() == DriveLaw::State::DAMPING) {
        exchange_->has_timed_out = true;
      }
      write_joints();
      write_gripper();
    }
    return controller_interface::return_type::OK;
  }

  CallbackReturn on_deactivate(const State&) override { return let_go(); }
  CallbackReturn on_error(const State&) override { return let_go(); }
  CallbackReturn on_shutdown(const State&) override { return let_go(); }

  CallbackReturn on_cleanup(const State&) override {
    subscriptions_.clear();
    reporter_.reset();
    return CallbackReturn::SUCCESS;
  }

 private:
  // Leaves values that are safe to hold for ever: damping if the drives can do it, or no torque.
  CallbackReturn let_go() {
    const std::lock_guard lock(writing_);
    if (std::exchange(is_active_, false)) {
      law_->stop();
      write_joints();
      exchange_->time = 0.0;
    }
    return CallbackReturn::SUCCESS;
  }

  void write_joints() {
    for (std::size_t j = 0; j < joints_.size(); ++j) {
      const Reading reading{state_interfaces_[2 * j].get_value(),
                            state_interfaces_[2 * j + 1].get_value()};
      if (!is_sound(reading.position) || !is_sound(reading.velocity)) {
        exchange_->unsound_joint = static_cast<int>(j);
      }
      const auto [setpoint, torque] = law_->output(j, reading);
      std::size_t next = j * interfaces_.size();
      if (is_impedance_) {
        const auto& [position, velocity, effort, kp, kd] = setpoint;
        for (const double value : {position, velocity, effort, kp, kd}) write(next++, value);
      } else {
        write(next++, is_active_ ? torque : 0.0);
      }
      while (next < (j + 1) * interfaces_.size()) write(next++, 0.0);
    }
  }

  // After a timeout the gripper stays as it is, so that it drops nothing.
  void write_gripper() {
    const double value = exchange_->gripper;
    if (law_->state() == DriveLaw::State::FOLLOWING && is_sound(value)) {
      write(command_interfaces_.size() - 1, value);
    }
  }

  // This fails only while asynchronous hardware reads the value, and the next cycle writes again.
  void write(std::size_t index, double value) { (void)command_interfaces_[index].set_value(value); }

  InterfaceConfiguration for_each_joint(const Names& interfaces) const {
    Names names;
    for (const auto& joint : joints_) {
      for (const auto& interface : interfaces) names.push_back(joint + "/" + interface);
    }
    return {controller_interface::interface_configuration_type::INDIVIDUAL, names};
  }

  template <class T>
  T parameter(const std::string& name, const T& fallback) {
    try {
      return auto_declare<T>(name, fallback);
    } catch (const std::exception& error) {
      throw std::invalid_argument("The parameter `" + name + "` is wrong: " + error.what());
    }
  }

  // It takes 1 as well as 1.0, which ROS holds to be of different types.
  double gripper_value(const std::string& name) {
    rcl_interfaces::msg::ParameterDescriptor any_type;
    any_type.dynamic_typing = true;
    const auto node = get_node();
    if (!node->has_parameter(name)) {
      node->declare_parameter(name, rclcpp::ParameterValue(), any_type);
    }
    const auto given = node->get_parameter(name);
    if (given.get_type() == rclcpp::PARAMETER_INTEGER) return static_cast<double>(given.as_int());
    if (given.get_type() == rclcpp::PARAMETER_DOUBLE && is_sound(given.as_double())) {
      return given.as_double();
    }
    throw std::invalid_argument("Set `" + name + "` to the number that " + gripper_ + " takes.");
  }

  void read_parameters() {
    joints_ = parameter<Names>("joints", {});
    if (joints_.empty()) throw std::invalid_argument("List the joints to drive in `joints`.");

    // There is no default, because a drive in the wrong mode fights the commands.
    const auto mode = parameter<std::string>("mode", "");
    is_impedance_ = mode == "impedance";
    if (!is_impedance_ && mode != "effort") {
      throw std::invalid_argument(
          "Set `mode` to `impedance` if the drives take a position, a velocity, an effort and "
          "gains, or to `effort` if they take a torque alone.");
    }
    const Names terms{"position", "velocity", "effort", "kp", "kd"};  // as in a Setpoint
    interfaces_.clear();
    for (const auto& term : is_impedance_ ? terms : Names{"effort"}) {
      interfaces_.push_back(parameter("interfaces." + term, term));
    }
    for (const auto& name : parameter<Names>("zeroed_interfaces", {})) interfaces_.push_back(name);
    gripper_ = parameter<std::string>("gripper.interface", "");

    const unsigned rate = get_update_rate();
    if (rate < LOWEST_RATE) {
      throw std::invalid_argument("An `update_rate` of " + std::to_string(rate) +
                                  " Hz is too slow to balance a robot. Set the manager's to 1200.");
    }
    if (!is_impedance_ && rate < EFFORT_RATE) {
      RCLCPP_WARN(get_node()->get_logger(),
                  "At %u Hz the joints may oscillate. Raise `update_rate` to %u Hz or more.", rate,
                  EFFORT_RATE);
    }
  }

  // The joints' torque limits, from the manager's URDF.
  std::vector<double> read_limits(const Hardware& hardware) const {
    std::vector<double> limits;
    for (const auto& joint : joints_) {
      const auto part = std::find_if(hardware.begin(), hardware.end(),
                                     [&](const auto& each) { return each.limits.count(joint); });
      if (part == hardware.end()) {
        throw std::invalid_argument("`joints` has " + joint +
                                    ", which is in no <ros2_control> tag of the URDF.");
      }
      limits.push_back(part->limits.at(joint).max_effort);
      if (!(limits.back() > 0.0 && is_sound(limits.back()))) {
        throw std::invalid_argument("Give " + joint + " a <limit effort> above 0 in the URDF.");
      }
    }
    return limits;
  }

  // Some drivers ignore what is not claimed, and others go on acting on it. Nothing tells which.
  void warn_of_unclaimed_interfaces(const Hardware& hardware) const {
    std::string unclaimed;
    for (const auto& part : hardware) {
      for (const auto& joint : part.joints) {
        for (const auto& interface : joint.command_interfaces) {
          if (has(joints_, joint.name) && !has(interfaces_, interface.name)) {
            unclaimed += " " + joint.name + "/" + interface.name;
          }
        }
      }
    }
    RCLCPP_WARN_EXPRESSION(get_node()->get_logger(), !unclaimed.empty(),
                           "A drive that acts on one of these will fight the commands, unless you "
                           "change `mode` or `zeroed_interfaces`:%s",
                           unclaimed.c_str());
  }

  // `receive` refuses a message by throwing std::invalid_argument.
  template <class Receive>
  rclcpp::SubscriptionBase::SharedPtr subscribe(const char* topic, const rclcpp::QoS& qos,
                                                Receive receive) {
    const auto callback = [topic, receive, exchange = exchange_, logger = get_node()->get_logger(),
                           clock = std::make_shared<rclcpp::Clock>(RCL_STEADY_TIME)](
                              const JointState& message) {
      try {
        receive(*exchange, message);
      } catch (const std::invalid_argument& error) {
        RCLCPP_WARN_THROTTLE(logger, *clock, LOG_PERIOD, "Refused %s: %s", topic, error.what());
      }
    };
    return get_node()->create_subscription<JointState>(topic, qos, callback);
  }

  rclcpp::SubscriptionBase::SharedPtr subscribe_to_commands() {
    const auto receive = [](Exchange& exchange, const JointState& message) {
      const double stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec;
      const double age = stamp == 0.0 ? 0.0 : exchange.time - stamp;
      exchange.commands.writeFromNonRT(exchange.reader.read_command(message, age));
    };
    return subscribe("joint_commands", rclcpp::QoS(1).best_effort(), receive);
  }

  rclcpp::SubscriptionBase::SharedPtr subscribe_to_gains() {
    const auto receive = [logger = get_node()->get_logger(), count = joints_.size()](
                             Exchange& exchange, const JointState& message) {
      exchange.reader.read_gains(message);
      RCLCPP_INFO(logger, "Gains have come. This controller drives %zu of their %zu joints.", count,
                  message.name.size());
    };
    return subscribe("joint_gains", rclcpp::QoS(1).transient_local(), receive);
  }

  rclcpp::SubscriptionBase::SharedPtr subscribe_to_gripper() {
    const auto receive = [closed = gripper_value("gripper.closed"),
                          open = gripper_value("gripper.open")](Exchange& exchange,
                                                                const JointState& message) {
      const auto& values = message.position;
      if (message.name != Names{"gripper"} || values.size() != 1 ||
          (values[0] != 0.0 && values[0] != 1.0)) {
        throw std::invalid_argument("give `gripper` a position of 0 to hold, or 1 to let go.");
      }
      exchange.gripper = values[0] == 1.0 ? open : closed;
    };
    return subscribe("gripper_command", rclcpp::QoS(1).transient_local(), receive);
  }

  // Logs what the real-time loop has met, which may not log itself.
  rclcpp::TimerBase::SharedPtr start_reporting() {
    const auto report = [exchange = exchange_, logger = get_node()->get_logger(), names = joints_] {
      if (exchange->has_timed_out.exchange(false)) {
        RCLCPP_WARN(logger, "No usable command came for %g s, so the joints were damped.", TIMEOUT);
      }
      if (const int joint = exchange->unsound_joint.exchange(-1); joint >= 0) {
        RCLCPP_ERROR(logger, "The hardware gave %s a position or velocity that is not finite.",
                     names[joint].c_str());
      }
    };
    return get_node()->create_wall_timer(std::chrono::milliseconds(LOG_PERIOD), report);
  }

  Names joints_;
  Names interfaces_;     // each joint's command interfaces: those of the mode, then the zeroed ones
  std::string gripper_;  // its command interface, if there is one
  bool is_impedance_ = false;
  std::optional<DriveLaw> law_;
  std::shared_ptr<Exchange> exchange_;
  std::vector<rclcpp::SubscriptionBase::SharedPtr> subscriptions_;
  rclcpp::TimerBase::SharedPtr reporter_;

  // On Ctrl-C the manager deactivates controllers from another thread, in the middle of a cycle.
  std::mutex writing_;
  bool is_active_ = false;
};

}  // namespace cfmpc_ros2_control

PLUGINLIB_EXPORT_CLASS(cfmpc_ros2_control::JointCommandController,
                       controller_interface::ControllerInterface)
