// Lets test_drive_law.py call the ros2_control controller's law, which needs no ROS.

#include <sstream>

#include "drive_law.hpp"

using namespace cfmpc_ros2_control;

namespace {

struct Message {
  std::vector<std::string> name;
  std::vector<double> position, velocity, effort;
};

struct Driver {
  CommandReader reader;
  DriveLaw law;
  std::size_t count;
  Command newest;
  std::string refusal;
};

std::vector<std::string> split(const char* text) {
  std::vector<std::string> words;
  std::istringstream stream(text);
  for (std::string word; stream >> word;) words.push_back(word);
  return words;
}

}  // namespace

extern "C" {

Driver* create(const char* joints, const double* limits, double period) {
  const auto names = split(joints);
  const DriveLaw law({limits, limits + names.size()}, period);
  return new Driver{CommandReader(names), law, names.size(), {}, {}};
}

void destroy(Driver* driver) { delete driver; }

// `values` has the position, velocity and effort in a row. It returns why it refused them, or "".
const char* receive(Driver* driver, bool is_gains, const char* names, const double* values,
                    const int* lengths, double age) {
  const double *second = values + lengths[0], *third = second + lengths[1];
  const double* end = third + lengths[2];
  const Message message{split(names), {values, second}, {second, third}, {third, end}};
  try {
    if (is_gains) {
      driver->reader.read_gains(message);
    } else {
      driver->newest = driver->reader.read_command(message, age);
    }
  } catch (const std::invalid_argument& error) {
    return (driver->refusal = error.what()).c_str();
  }
  return "";
}

void restart(Driver* driver) { driver->law.restart(driver->newest); }

void cycle(Driver* driver, double elapsed, const Reading* readings, DriveLaw::Output* outputs) {
  driver->law.advance(driver->newest, elapsed);
  for (std::size_t j = 0; j < driver->count; ++j) outputs[j] = driver->law.output(j, readings[j]);
}
}
