"""Speed, memory and reach, beside the real peers: `python -m tests.benchmarks --help`."""
