"""The simulator: days of requests played against a plan, in compiled code."""
