"""The requests that recorded trips omit, estimated from when stations were empty or full. See `recover.py`."""
