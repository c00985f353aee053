"""The benchmarks of `cfmpc bench`. docs/benchmark.md has their methods."""
