"""A day's demand: hourly rates estimated from past trips, and days of requests sampled from them.

Start reading at `estimate.py`. A past day is known by its *age*: the service days from it to the planned day, so
yesterday's is 1. An array "by age" has the planned day at index 0.
"""
