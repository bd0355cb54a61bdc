"""The default way to solve the day model: small programs for HiGHS, grown by column generation.

`search.py` is the way in. Every part offers the plans that it finds, and the bounds that it proves, to one record
(`record.py`). So the search can be stopped at any time, and the record holds the answer.
"""
