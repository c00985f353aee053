"""Turns the estimator's symptoms into a finding for each input."""

import math
from dataclasses import replace

from cfmpc_ros.core.findings import Finding, Level, as_reason
from cfmpc_ros.estimation import diagnosis
from cfmpc_ros.estimation import symptoms as s
from cfmpc_ros.estimation.inputs import Inputs

_REVIEW = 0.5  # [s] between two diagnoses. A symptom counts for one or two of these after its end.
_EXPLAIN = diagnosis.of_joints, diagnosis.of_imu, diagnosis.of_odometry, diagnosis.of_feet
_TOPICS = "joint_states", "imu", "odom", "foot_forces"
# For each input, the symptoms that make its finding a fault.
_FAULTS = (
    s.JOINTS_SILENT | s.JOINTS_LATE | s.JOINTS_LOST,
    s.NO_VERTICAL | s.IMU_OVERTURNED,
    s.NO_VERTICAL | s.NO_FRAME | s.ODOMETRY_JUMPED,
    0,
)
_ANY_FAULT = _FAULTS[0] | _FAULTS[1] | _FAULTS[2]


class Health:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._streams = inputs.joints, inputs.imu, inputs.odometry, inputs.feet
        self._symptoms = self._recent = self._earlier = 0  # now, in this review, and in the last
        self._reviewed_at = -math.inf
        self._findings = [Finding(topic) for topic in _TOPICS]
        self.fault, self.has_symptoms = "", False

    @property
    def findings(self) -> list[Finding]:
        joints, imu, odometry, feet = self._findings
        findings = [joints, imu] + [odometry] * self._inputs.uses_odometry
        return findings + [feet] * (self._inputs.feet.reading is not None)

    def update(self, time: float, symptoms: int, evidence: diagnosis.Evidence) -> None:
        is_due = time - self._reviewed_at > _REVIEW
        if is_due:
            self._earlier, self._recent, self._reviewed_at = self._recent, 0, time
        lingering, changed = self._recent | self._earlier, symptoms ^ self._symptoms
        self._symptoms, self._recent = symptoms, self._recent | symptoms
        self.has_symptoms = bool(symptoms | lingering)
        if not (is_due or changed & (_ANY_FAULT | ~lingering)):
            return
        inputs = zip(_TOPICS, _EXPLAIN, self._streams, _FAULTS, strict=True)
        for index, (topic, explain, stream, faults) in enumerate(inputs):
            cause, cure = explain(symptoms, stream, evidence)
            level = Level.FAULT if symptoms & faults else Level.WARNING
            if cause:
                self._findings[index] = Finding(topic, level, cause, cure)
            elif (old := self._findings[index]).cause and explain(lingering, stream, evidence)[0]:
                self._findings[index] = replace(old, level=Level.WARNING)
            else:
                self._findings[index] = Finding(topic)
        self.fault = as_reason(self.findings)
