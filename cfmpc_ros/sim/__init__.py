"""The MuJoCo plant, its sensors, scenarios, and the judge of a run."""
