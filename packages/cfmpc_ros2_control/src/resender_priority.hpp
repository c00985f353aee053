// Keeps a thread of Fast DDS from stalling a controller manager that was started with chrt.

#pragma once

#include <sched.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <string>

namespace cfmpc_ros2_control {

// Fast DDS's resending thread, which any reliable subscriber can wake, spins while another thread
// holds a publisher's lock. At the same real-time priority it keeps that thread off its core, for
// 100 ms under SCHED_RR and for good under SCHED_FIFO. So it gets the next lower priority.
inline void lower_resender_priority() {
  sched_param priority{};
  if (sched_getparam(getpid(), &priority) != 0 || priority.sched_priority == 0) return;
  const int policy = --priority.sched_priority ? sched_getscheduler(getpid()) : SCHED_OTHER;
  for (const auto& thread : std::filesystem::directory_iterator("/proc/self/task")) {
    std::string name;
    std::ifstream(thread.path() / "comm") >> name;
    if (name.rfind("dds.asyn", 0) == 0) {
      sched_setscheduler(std::stoi(thread.path().filename()), policy, &priority);
    }
  }
}

}  // namespace cfmpc_ros2_control
