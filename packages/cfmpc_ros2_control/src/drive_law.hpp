// The control law and the timeout of docs/driver.md. Nothing here depends on ROS.
//
// Units are rad, rad/s and N·m, or m, m/s and N for a joint that slides. Every vector has an entry
// for each of the controller's joints.

#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace cfmpc_ros2_control {

constexpr double TIMEOUT = 0.05;  // [s] for which a command holds
constexpr double LARGEST = 1e6;   // No real value comes near it, and its square fits in a float.

// Whether a number can be used. NaN and infinity cannot.
inline bool is_sound(double value) { return std::abs(value) <= LARGEST; }

struct Reading {
  double position, velocity;
};

// What one drive is asked for. The default asks for no torque.
struct Setpoint {
  double position = 0.0, velocity = 0.0, effort = 0.0, kp = 0.0, kd = 0.0;

  double torque(Reading joint) const {
    return effort + kp * (position - joint.position) + kd * (velocity - joint.velocity);
  }
};

struct Command {
  std::uint64_t number = 0;  // tells one message from the next
  std::vector<Setpoint> setpoints;
  std::vector<double> damping;  // the kd that brakes each joint once the command has timed out
};

// Makes commands from messages that have the fields of a sensor_msgs/JointState. A bad message
// throws std::invalid_argument and changes nothing. It allocates, so it is not for real time.
class CommandReader {
 public:
  explicit CommandReader(std::vector<std::string> joints) : joints_(std::move(joints)) {}

  template <class Message>
  void read_gains(const Message& message) {
    if (message.position.empty() || message.velocity.empty()) {
      throw std::invalid_argument("it lacks a gain. Give kp in `position` and kd in `velocity`.");
    }
    auto kp = pick(message.name, message.position), kd = pick(message.name, message.velocity);
    for (std::size_t j = 0; j < joints_.size(); ++j) {
      if (kp[j] < 0.0 || kd[j] < 0.0) {
        throw std::invalid_argument("a gain of " + joints_[j] + " is negative.");
      }
    }
    kp_ = std::move(kp);
    kd_ = std::move(kd);
  }

  // `age` [s] is the time since the joint states that the message answers.
  template <class Message>
  Command read_command(const Message& message, double age) {
    if (kd_.empty()) {  // without them, the timeout could not brake
      throw std::invalid_argument("no gains have come on joint_gains yet.");
    }
    if (age > TIMEOUT) {
      throw std::invalid_argument(
          "its stamp is " + std::to_string(std::lround(1e3 * age)) +
          " ms old. The sender has stalled, or joint_states has stamps from another clock.");
    }
    const auto position = pick(message.name, message.position);
    const auto velocity = pick(message.name, message.velocity);
    const auto effort = pick(message.name, message.effort);
    Command command{++count_, {}, kd_};
    for (std::size_t j = 0; j < joints_.size(); ++j) {
      const double kp = message.position.empty() ? 0.0 : kp_[j];
      const double kd = message.velocity.empty() ? 0.0 : kd_[j];
      command.setpoints.push_back({position[j], velocity[j], effort[j], kp, kd});
    }
    return command;
  }

 private:
  // The values of our joints, in our order. An empty array gives zeros.
  std::vector<double> pick(const std::vector<std::string>& names,
                           const std::vector<double>& values) const {
    if (!values.empty() && values.size() != names.size()) {
      throw std::invalid_argument("an array has the wrong length. Give a value for each `name`.");
    }
    // Other joints count too, so that the controllers of the legs and the arm refuse together.
    if (!std::all_of(values.begin(), values.end(), is_sound)) {
      throw std::invalid_argument("a value is not finite, or is over a million.");
    }
    std::vector<double> picked;
    for (const auto& joint : joints_) {
      if (std::count(names.begin(), names.end(), joint) != 1) {
        throw std::invalid_argument("`name` must have " + joint + " exactly once.");
      }
      const auto place = std::find(names.begin(), names.end(), joint) - names.begin();
      picked.push_back(values.empty() ? 0.0 : values[place]);
    }
    return picked;
  }

  std::vector<std::string> joints_;
  std::vector<double> kp_, kd_;
  std::uint64_t count_ = 0;
};

// Decides what each drive gets in each cycle. Only its constructor allocates.
class DriveLaw {
 public:
  enum class State { WAITING, FOLLOWING, DAMPING };

  // The same request, for drives that run the law themselves and for those that take a torque.
  struct Output {
    Setpoint setpoint;
    double torque;
  };

  // `limits` are the greatest torques, and `period` [s] is the nominal time between cycles.
  DriveLaw(std::vector<double> limits, double period)
      : limits_(std::move(limits)), positions_(limits_.size()), period_(period) {}

  State state() const { return state_; }

  // Asks for no torque until a command comes that is newer than this one.
  void restart(const Command& newest) {
    command_ = &newest;
    number_ = newest.number;
    state_ = State::WAITING;
  }

  // Begins a cycle, `elapsed` [s] after the last. `newest` must stay valid until the next call.
  void advance(const Command& newest, double elapsed) {
    command_ = &newest;
    if (newest.number != number_) {
      number_ = newest.number;
      state_ = State::FOLLOWING;
      age_ = 0.0;  // It may have come just after the last cycle, so this one counts.
    }
    // A clock that stands still or goes back must not keep a command alive.
    age_ += elapsed > 0.0 ? elapsed : period_;
    if (state_ == State::FOLLOWING && age_ > TIMEOUT) stop();
  }

  // Brakes the joints until the next command, if there has been one.
  void stop() {
    if (state_ == State::FOLLOWING) state_ = State::DAMPING;
  }

  // The output for joint `j`, which is finite whatever the reading. A bad reading makes it brake.
  Output output(std::size_t j, Reading reading) {
    const bool has_position = is_sound(reading.position), has_speed = is_sound(reading.velocity);
    if (has_position) positions_[j] = reading.position;
    Setpoint setpoint;
    if (state_ == State::FOLLOWING && has_position && has_speed) {
      setpoint = command_->setpoints[j];
    } else if (state_ != State::WAITING) {
      setpoint.kd = command_->damping[j];
    }
    // A drive that gets its own stiffness back must not jump to an old target.
    if (setpoint.kp == 0.0) setpoint.position = positions_[j];

    const double torque = setpoint.torque({positions_[j], has_speed ? reading.velocity : 0.0});
    // A drive's own limit may be higher than the URDF's, so all three terms are scaled to fit.
    if (std::abs(torque) > limits_[j]) {
      const double share = limits_[j] / std::abs(torque);
      setpoint.effort *= share;
      setpoint.kp *= share;
      setpoint.kd *= share;
    }
    return {setpoint, std::clamp(torque, -limits_[j], limits_[j])};
  }

 private:
  std::vector<double> limits_;
  std::vector<double> positions_;  // the last that were sound
  double period_;
  const Command* command_ = nullptr;
  std::uint64_t number_ = 0;
  State state_ = State::WAITING;
  double age_ = 0.0;  // [s] of the command
};

}  // namespace cfmpc_ros2_control
