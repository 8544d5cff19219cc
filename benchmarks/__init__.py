"""Speed and quality beside baselines and peers. Run as `python -m benchmarks`."""
