"""Advice on docks and on the size of the fleet, from days that are played with other stations or another fleet."""
